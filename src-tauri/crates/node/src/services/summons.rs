//! A device whose Wi-Fi is busy or at rest does not listen for direct links, so it is asked to, over
//! a network or Bluetooth.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::api::{DirectCause, DirectProblem, DirectStatus, HotspotStage, Link, PeerId};
use crate::base::net;
use crate::directory::Discovery;
use crate::links::bluetooth::{Bluetooth, Status};
use crate::links::direct::Direct;
use crate::trust::{Service, Session, Sessions, service};

/// Longer than a search and a call together.
const TIME_LIMIT: Duration = Duration::from_secs(120);
/// An attempt is not shown for a moment between its stages.
const GAP: Duration = Duration::from_secs(1);
/// How long Wi-Fi has to itself before a call that the other desktop would ask its user about.
const BEFORE_ASKING: Duration = Duration::from_secs(10);
const CUT_OFF_CHECK: Duration = Duration::from_secs(3);
/// From the caller: look for a hotspot as well.
const HOTSPOT: u8 = 1;
/// From the device that is called: it cannot use Wi-Fi Direct.
const NO_DIRECT: u8 = 1;

/// Listens for as long as a paired device keeps its session open.
pub(crate) struct Summons(pub(crate) Arc<Direct>);

impl Service for Summons {
    fn name(&self) -> &'static str {
        service::LISTEN
    }

    fn serve(&self, mut session: Session) -> BoxFuture<'_, ()> {
        let obey = async move {
            let problem = self.0.watch().borrow().problem.clone();
            if problem.is_some_and(|it| !is_passing(&it)) {
                session.write_u8(NO_DIRECT).await?;
                session.flush().await?;
            }
            if session.read_u8().await? == HOTSPOT {
                let _searching = self.0.search().await;
                session.read_u8().await?;
            }
            Ok::<_, std::io::Error>(())
        };
        Box::pin(async { _ = self.0.listen_during(timeout(TIME_LIMIT, obey)).await })
    }
}

#[derive(Clone, PartialEq)]
struct Call {
    peer: PeerId,
    to_hotspot: bool,
}

/// Asks each device that is being called to listen, until the call ends.
pub(crate) async fn summon_those_called(direct: Arc<Direct>, sessions: Sessions) {
    let mut statuses = direct.watch();
    loop {
        let call = Call::of(&statuses.borrow_and_update());
        let summon = async {
            if let Some(call) = &call {
                let device = sessions.directory.device(&call.peer);
                let over_bluetooth = async {
                    if let Some(adapter) = device.ok().and_then(|it| it.aliases.bluetooth) {
                        sleep(BEFORE_ASKING * u32::from(adapter.contact.asks)).await;
                        call.summon(&direct, &sessions, Link::Bluetooth).await;
                    }
                };
                tokio::join!(call.summon(&direct, &sessions, Link::Lan), over_bluetooth);
            }
            std::future::pending().await
        };
        tokio::select! {
            () = summon => {}
            () = other_than(call.as_ref(), &mut statuses) => {}
        }
    }
}

/// Has the Wi-Fi card rest while every paired device can wake it over Bluetooth.
pub(crate) async fn rest_while_callable(direct: Arc<Direct>, bluetooth: Arc<Bluetooth>) {
    let suffices = |status: &Status| status.ready().is_some_and(|it| it.suffices);
    let mut statuses = bluetooth.watch();
    while statuses.wait_for(suffices).await.is_ok() {
        let woken = async { _ = statuses.wait_for(|it| !suffices(it)).await };
        direct.rest_during(woken).await;
    }
}

/// Lets strangers call over Bluetooth, which shows the adapter's lasting address, whenever they
/// have neither a network nor Wi-Fi Direct to do it with.
pub(crate) async fn invite_while_cut_off(direct: &Direct, bluetooth: &Bluetooth) -> Infallible {
    let mut inviting = None;
    loop {
        let problem = direct.problem().await.filter(|it| !is_passing(it));
        match problem.is_some() && net::networks().next().is_none() {
            true => _ = inviting.get_or_insert_with(|| bluetooth.invite()),
            false => inviting = None,
        }
        sleep(CUT_OFF_CHECK).await;
    }
}

fn is_passing(problem: &DirectProblem) -> bool {
    problem.cause == DirectCause::Interrupted
}

async fn other_than(call: Option<&Call>, statuses: &mut watch::Receiver<DirectStatus>) {
    loop {
        _ = statuses
            .wait_for(|now| Call::of(now).as_ref() != call)
            .await;
        let next = async {
            statuses
                .wait_for(|now| Call::of(now).is_some())
                .await
                .map(|now| Call::of(&now))
        };
        if !matches!(timeout(GAP, next).await, Ok(Ok(next)) if next.as_ref() == call) {
            return;
        }
    }
}

impl Call {
    fn of(status: &DirectStatus) -> Option<Self> {
        let hosted = status
            .hotspot
            .as_ref()
            .filter(|it| it.hosting && it.stage != HotspotStage::Asking);
        let attempt = status.attempt.as_ref().filter(|it| !it.incoming);
        let (peer, to_hotspot) = match hosted {
            Some(hotspot) => (hotspot.peer.clone()?, true),
            None => (attempt?.peer.clone(), false),
        };
        Some(Self { peer, to_hotspot })
    }

    async fn summon(&self, direct: &Direct, sessions: &Sessions, via: Link) {
        let mut session = match sessions
            .connect(&self.peer, service::LISTEN, Some(via))
            .await
        {
            Ok(session) => session,
            Err(error) => return tracing::debug!("it was not asked to listen. {error}"),
        };
        tracing::debug!(
            "asked {} to listen, over {}",
            session.peer.name,
            via.title()
        );
        if self.to_hotspot {
            // The session would keep a hotspot open that nobody uses.
            _ = session.write_u8(HOTSPOT).await.and(session.flush().await);
            return direct.hotspots.joined_by(&self.peer).await;
        }
        if session.read_u8().await.is_ok_and(|word| word == NO_DIRECT) {
            direct.give_up_on(&self.peer);
        }
    }
}
