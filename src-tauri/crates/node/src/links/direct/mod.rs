//! Links with no router: MS-WFDAA over Wi-Fi Direct.
//!
//! A link ends in an IPv6 link-local address of the other node. Pairing and sessions then use that
//! address as they would one on a network.

mod beacon;
mod credentials;
mod establish;
mod faster;
mod handshake;
mod hotspot;
mod members;
mod memory;
mod plan;
mod radio;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use nearwave_proto::nfpb::DeviceInfo;
use nearwave_radio::Error as RadioError;
use nearwave_radio::direct::Adapter;
use tokio::sync::{Notify, mpsc, oneshot, watch};
use tokio::time::{sleep, timeout};

use self::establish::Intent;
use self::hotspot::Hotspots;
pub(crate) use self::hotspot::{answer_hotspot, join_hotspot, start_hotspot};
use self::radio::Radio;
use crate::api::{DirectCause, DirectProblem, DirectStatus, Error, ErrorCode, PeerId, Result};
use crate::core::Core;

/// How long finding a device over the air may take.
pub(crate) const SEARCH_WAIT: Duration = Duration::from_secs(20);
/// How soon to look again at a radio that could not be used: a daemon may be back in a moment,
/// while a card or a package takes a person.
const RETRY_SOON: Duration = Duration::from_secs(2);
const RETRY_LATER: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Direct {
    status: watch::Sender<DirectStatus>,
    radio: watch::Sender<Option<Arc<Radio>>>,
    /// Each [`Search`] holds a receiver.
    lookers: watch::Sender<()>,
    seekers: watch::Sender<()>,
    /// Has the need for a search looked at again.
    reconsider: Notify,
    search_begun: Notify,
    hotspots: Hotspots,
}

/// Keeps the radio searching until it is dropped.
pub(crate) struct Search {
    _held: watch::Receiver<()>,
}

impl Direct {
    /// Searches for a list that someone is looking at, except while that would slow a link.
    pub(crate) fn look(&self) -> Search {
        self.hold(&self.lookers)
    }

    /// Searches for a device that is needed.
    pub(crate) fn seek(&self) -> Search {
        self.hold(&self.seekers)
    }

    /// Why the radio cannot be used, once that is known.
    pub(crate) async fn problem(&self) -> Option<DirectProblem> {
        let mut status = self.status.subscribe();
        match timeout(
            SEARCH_WAIT,
            status.wait_for(|status| status.ready || status.problem.is_some()),
        )
        .await
        {
            Ok(Ok(status)) => status.problem.clone(),
            _ => Some(explain(&RadioError::Refused(
                "it does not answer".to_owned(),
            ))),
        }
    }

    /// The device's address in the group, if it is in it.
    pub(crate) fn address_of(&self, peer: &PeerId, core: &Core) -> Option<SocketAddr> {
        self.radio.borrow().as_ref()?.members.address_of(peer, core)
    }

    /// Whether the link to that member has measured faster than the network.
    pub(crate) fn is_faster(&self, address: SocketAddr) -> bool {
        self.radio
            .borrow()
            .as_ref()
            .is_some_and(|radio| radio.members.is_preferred(address))
    }

    /// Whether traffic with `address` goes over the group or the hotspot.
    pub(crate) fn carries(&self, address: SocketAddr) -> bool {
        let zone = self.radio.borrow().as_ref().and_then(|radio| radio.zone());
        matches!(address, SocketAddr::V6(address) if [zone, *self.hotspots.zone.lock()].contains(&Some(address.scope_id())))
    }

    /// Notes that the device at `address` has proved its key there.
    pub(crate) fn vouch_for(&self, address: SocketAddr) {
        if let Some(radio) = &*self.radio.borrow()
            && let Some(device) = radio.members.vouch_for(address)
        {
            radio.throttle.lock().forgive(device);
        }
    }

    /// This card, for MS-NFPB's OOB connector.
    pub(crate) fn device_info(&self, name: String) -> Option<DeviceInfo> {
        /// WSC's push-button method, the only one that Nearwave uses.
        const PUSH_BUTTON: u16 = 0x0080;
        let address = self.radio.borrow().as_ref()?.address;
        Some(DeviceInfo {
            address,
            config_methods: PUSH_BUTTON,
            device_type: Default::default(),
            capabilities: 0,
            name,
        })
    }

    fn hold(&self, holders: &watch::Sender<()>) -> Search {
        let search = Search {
            _held: holders.subscribe(),
        };
        self.reconsider.notify_one();
        self.search_begun.notify_waiters();
        search
    }

    async fn radio(&self) -> Result<Arc<Radio>> {
        let problem = self.problem().await;
        self.radio.borrow().clone().ok_or_else(|| {
            let problem =
                problem.unwrap_or_else(|| explain(&RadioError::Stopped("Wi-Fi Direct".to_owned())));
            Error::new(ErrorCode::Unavailable, problem.message)
        })
    }

    fn show(&self, change: impl FnOnce(&mut DirectStatus)) {
        self.status.send_if_modified(|status| {
            let before = status.clone();
            change(status);
            *status != before
        });
    }
}

pub(crate) fn start(core: &Arc<Core>) {
    if !core.config.discoverable {
        let message = "This node was started without discovery.".to_owned();
        return core.direct.show(|status| {
            status.problem = Some(DirectProblem {
                cause: DirectCause::NoCard,
                message,
            })
        });
    }
    core.spawn(faster::watch(core.clone()));
    core.spawn(hotspot::watch(core.clone()));
    let core = core.clone();
    core.clone().spawn_tidy(async move {
        while let Some(error) = use_radio(&core).await {
            let problem = explain(&error);
            let pause = match problem.cause {
                DirectCause::NoCard
                | DirectCause::NoHelper
                | DirectCause::Denied
                | DirectCause::Iwd => RETRY_LATER,
                _ => RETRY_SOON,
            };
            core.direct.show(|status| {
                if status.problem.as_ref() != Some(&problem) && problem.cause != DirectCause::NoCard
                {
                    tracing::info!("Wi-Fi Direct is not available. {error}");
                }
                *status = DirectStatus {
                    problem: Some(problem),
                    last_fault: status.last_fault.take(),
                    hotspot: status.hotspot.take(),
                    ..DirectStatus::default()
                };
            });
            tokio::select! {
                () = sleep(pause) => {}
                () = core.stopping() => break,
            }
        }
    });
}

/// Makes a link to the device unless there is one, and gives its address. Dropping the future
/// cancels the attempt.
pub(crate) async fn connect(core: &Arc<Core>, peer: &PeerId) -> Result<SocketAddr> {
    let radio = core.direct.radio().await?;
    let (mut reply, outcome) = oneshot::channel();
    let (node, peer) = (core.clone(), peer.clone());
    core.spawn(async move {
        let address = establish::run(&node, &radio, Intent::Call(peer), reply.closed()).await;
        _ = reply.send(address);
    });
    outcome
        .await
        .unwrap_or_else(|_| Err(establish::cancelled()))
}

/// Like [`connect`], for a user who asked for a direct link and may have to make do with a hotspot.
pub(crate) async fn insist(core: &Arc<Core>, peer: &PeerId) -> Result<SocketAddr> {
    let stands_in = core
        .direct
        .problem()
        .await
        .is_some_and(|problem| problem.cause.allows_hotspot());
    match stands_in || core.direct.status.borrow().hotspot.is_some() {
        true => hotspot::connect(core, peer).await,
        false => connect(core, peer).await,
    }
}

pub(crate) async fn close_direct(core: &Arc<Core>) -> Result<()> {
    hotspot::close(core).await;
    let Some(radio) = core.direct.radio.borrow().clone() else {
        return Ok(());
    };
    radio.cancel.notify_waiters();
    let _turn = radio.turn.lock().await;
    radio.close_group(core).await;
    Ok(())
}

pub(crate) async fn subscribe(
    core: &Core,
    search: bool,
    updates: mpsc::Sender<DirectStatus>,
) -> Result<()> {
    let _search = search.then(|| core.direct.look());
    let mut status = core.direct.status.subscribe();
    loop {
        let now = status.borrow_and_update().clone();
        if updates.send(now).await.is_err() || status.changed().await.is_err() {
            return Ok(());
        }
    }
}

/// Runs the radio until it fails or, giving `None`, until the node stops.
async fn use_radio(core: &Arc<Core>) -> Option<RadioError> {
    let opening = async {
        let (adapter, events) = Adapter::open().await?;
        Ok((Radio::new(adapter).await?, events))
    };
    let (radio, events) = tokio::select! {
        opened = opening => match opened {
            Ok(opened) => opened,
            Err(error) => return Some(error),
        },
        () = core.stopping() => return None,
    };
    let failure = tokio::select! {
        error = radio.run(core, events) => Some(error),
        () = core.stopping() => None,
    };
    if let Some(error) = failure.as_ref().filter(|_| !radio.members.is_empty()) {
        radio.members.report_loss(core, &error.to_string());
    }
    core.direct.radio.send_replace(None);
    radio.shut_down(core).await;
    failure
}

fn explain(error: &RadioError) -> DirectProblem {
    let cause = match error {
        RadioError::NoCard => DirectCause::NoCard,
        RadioError::NoNetworkManager => DirectCause::NoNetworkManager,
        RadioError::SwitchedOff => DirectCause::SwitchedOff,
        RadioError::Iwd => DirectCause::Iwd,
        RadioError::NoSupplicant => DirectCause::NoSupplicant,
        RadioError::NoP2p => DirectCause::NoP2p,
        RadioError::NoHelper => DirectCause::NoHelper,
        RadioError::Denied => DirectCause::Denied,
        RadioError::InUse => DirectCause::InUse,
        _ => DirectCause::Interrupted,
    };
    DirectProblem {
        cause,
        message: error.to_string(),
    }
}

impl From<RadioError> for Error {
    fn from(error: RadioError) -> Self {
        Self::new(ErrorCode::Unavailable, error.to_string())
    }
}
