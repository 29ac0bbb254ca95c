//! Bluetooth as a medium and as a source of sightings. It outlasts adapters and bluetoothd.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream};
use nearwave_radio::bluetooth::{Bluez, Error as RadioError};
use parking_lot::Mutex;
use tokio::sync::{mpsc, watch};
use tokio::time::{sleep, timeout};

use super::driver::{self, Shared, Status};
use super::neighbours::Neighbours;
use super::rfcomm::Endpoint;
use crate::api::{Error, ErrorCode, Link, Peer, Result, Settings};
use crate::base::holds::{Hold, Holds};
use crate::base::settings::{BLUETOOTH_OFF, bluetooth_adapter};
use crate::base::tasks::Tasks;
use crate::directory::{Directory, Discovery, Search};
use crate::links::connection::Connection;
use crate::links::medium::{Choice, Medium, Prospect};

/// How long an adapter may take to say whether it can be used, or to become callable.
const START_WAIT: Duration = Duration::from_secs(5);
/// How long hearing a device that is there may take.
const SCAN_WAIT: Duration = Duration::from_secs(8);
/// Lets bluetoothd finish with whatever ended an adapter's use.
const SETTLE: Duration = Duration::from_millis(500);
/// How often to try again where no signal would tell of a change.
const RETRY: Duration = Duration::from_secs(30);
const MAX_WAITING: usize = 16;

pub(crate) struct Bluetooth {
    shared: Shared,
    incoming: Mutex<Option<mpsc::Receiver<Connection>>>,
    settings: watch::Receiver<Settings>,
    tasks: Tasks,
}

impl Bluetooth {
    pub(crate) fn new(
        directory: Directory,
        settings: watch::Receiver<Settings>,
        tasks: Tasks,
    ) -> Arc<Self> {
        let (sender, incoming) = mpsc::channel(MAX_WAITING);
        Arc::new(Self {
            shared: Shared {
                neighbours: Neighbours::new(directory.clone()),
                directory,
                status: watch::Sender::new(Status::Unused),
                looking: Holds::default(),
                inviting: Holds::default(),
                expecting: Holds::default(),
                incoming: sender,
            },
            incoming: Mutex::new(Some(incoming)),
            settings,
            tasks,
        })
    }

    pub(crate) fn watch(&self) -> watch::Receiver<Status> {
        self.shared.status.subscribe()
    }

    /// Once it is known.
    pub(crate) async fn status(&self) -> Status {
        let mut status = self.watch();
        _ = timeout(START_WAIT, status.wait_for(|it| *it != Status::Starting)).await;
        status.borrow().clone()
    }

    /// Scans while the result is held.
    pub(crate) fn look(&self) -> Hold {
        self.shared.looking.hold()
    }

    /// Lets strangers find and call this device while the result is held, unless it is hidden.
    pub(crate) fn invite(&self) -> Hold {
        self.shared.inviting.hold()
    }

    /// Where a device that is told of it can call this one.
    pub(crate) fn endpoint(&self) -> Option<Endpoint> {
        let status = self.shared.status.borrow();
        status
            .ready()
            .filter(|it| it.is_callable)
            .map(|it| it.endpoint)
    }

    /// Takes calls from whoever has the address while the result is held. It comes once that has
    /// taken effect, or cannot.
    pub(crate) async fn take_calls(&self) -> Hold {
        let hold = self.shared.expecting.hold();
        let is_settled =
            |it: &Status| *it != Status::Starting && it.ready().is_none_or(|it| it.is_callable);
        _ = timeout(START_WAIT, self.watch().wait_for(is_settled)).await;
        hold
    }

    async fn follow_setting(self: Arc<Self>) {
        let mut settings = self.settings.clone();
        loop {
            let choice = settings.borrow_and_update().bluetooth.clone();
            let stop = || {
                let (mut settings, choice, tasks) =
                    (settings.clone(), choice.clone(), self.tasks.clone());
                async move {
                    tokio::select! {
                        _ = settings.wait_for(|now| now.bluetooth != choice) => {}
                        () = tasks.stopping() => {}
                    }
                }
            };
            if choice == BLUETOOTH_OFF {
                self.shared.show(Status::Off);
                stop().await;
            } else {
                self.shared.show(Status::Starting);
                self.use_adapters(bluetooth_adapter(&choice), stop).await;
            }
            if self.tasks.is_stopping() {
                return;
            }
        }
    }

    /// Sleeps until bluetoothd has news whenever there is no adapter to use.
    async fn use_adapters<F: Future<Output = ()>>(&self, name: Option<&str>, stop: impl Fn() -> F) {
        let mut bluez = None;
        loop {
            let opening = async {
                match &mut bluez {
                    Some(bluez) => bluez,
                    none => none.insert(Bluez::connect().await?),
                }
                .open(name)
                .await
            };
            let opened = tokio::select! {
                opened = opening => opened,
                () = stop() => return,
            };
            let (error, pause) = match opened {
                Ok(adapter) => {
                    let failure = tokio::select! {
                        failure = driver::run(&self.shared, adapter, stop()) => failure,
                        never = async { loop { news(&mut bluez).await } } => never,
                    };
                    match failure {
                        None => return,
                        Some(error @ RadioError::InUse) => (error, Some(RETRY)),
                        Some(error) => (error, Some(SETTLE)),
                    }
                }
                Err(error @ RadioError::Refused(_)) => (error, Some(RETRY)),
                Err(error) => (error, bluez.is_none().then_some(RETRY)),
            };
            self.shared.show(Status::Unavailable(error));
            tokio::select! {
                () = sleep(pause.unwrap_or_default()), if pause.is_some() => {}
                () = news(&mut bluez) => {}
                () = stop() => return,
            }
        }
    }

    async fn connect(&self, peer: &Peer) -> Result<Connection> {
        let unavailable = |message: &str| Err(Error::new(ErrorCode::Unavailable, message));
        let own = match self.status().await {
            Status::Ready(ready) => ready.endpoint,
            Status::Off => {
                return unavailable(
                    "Nearwave is set not to use Bluetooth. Run `nearwave settings --bluetooth on`.",
                );
            }
            Status::Unavailable(error) => return unavailable(&error.to_string()),
            Status::Unused | Status::Starting => {
                return unavailable("Bluetooth has not started. Try again.");
            }
        };
        let (who, directory) = (&peer.name, &self.shared.directory);
        let known = directory
            .device(&peer.id)
            .ok()
            .and_then(|it| it.aliases.bluetooth);
        let address = match known {
            Some(known) => known.contact.address,
            None => {
                let _looking = self.look();
                let heard = timeout(SCAN_WAIT, self.shared.neighbours.address_of(&peer.id)).await;
                heard.map_err(|_| {
                    let message = format!("{who} cannot be called over Bluetooth yet. Start the pairing on that device, or run `nearwave pair --wait` there with Bluetooth on.");
                    Error::new(ErrorCode::Unreachable, message)
                })?
            }
        };
        own.connect_to_node(address)
            .await
            .map_err(|error| explain(who, &error))
    }
}

/// Waits until bluetoothd or an adapter changes, and forgets a bus that has gone.
async fn news(bluez: &mut Option<Bluez>) {
    match bluez {
        Some(watch) => {
            if !watch.changed().await {
                *bluez = None;
            }
        }
        None => std::future::pending().await,
    }
}

fn explain(who: &str, error: &io::Error) -> Error {
    tracing::debug!("RFCOMM: {error}");
    let (code, message) = match error.kind() {
        io::ErrorKind::ResourceBusy => (
            ErrorCode::Busy,
            format!("All Bluetooth channels to {who} are in use. Let something finish."),
        ),
        io::ErrorKind::ConnectionRefused => (
            ErrorCode::Unreachable,
            format!("{who} refused the Bluetooth connection. Check that Nearwave runs there."),
        ),
        io::ErrorKind::PermissionDenied => (
            ErrorCode::Unreachable,
            format!(
                "{who} did not allow the Bluetooth connection. Accept its desktop's question, or pair the two in the system's Bluetooth settings."
            ),
        ),
        _ => (
            ErrorCode::Unreachable,
            format!(
                "{who} does not answer over Bluetooth. Check that it is within a few metres, with Bluetooth on and Nearwave running."
            ),
        ),
    };
    Error::new(code, message)
}

impl Discovery for Bluetooth {
    fn start(self: Arc<Self>) {
        self.shared.show(Status::Starting);
        self.tasks.clone().spawn_graceful(self.follow_setting());
    }

    fn search(&self) -> BoxFuture<'_, Option<Search>> {
        Box::pin(async {
            let _held = Box::new(self.look());
            let patience = self.status().await.ready().map(|_| SCAN_WAIT)?;
            Some(Search { patience, _held })
        })
    }
}

impl Medium for Bluetooth {
    fn link(&self) -> Link {
        Link::Bluetooth
    }

    fn prospect(&self, _: &Peer) -> Prospect {
        Prospect::LastResort
    }

    fn dial<'a>(&'a self, peer: &'a Peer, choice: Choice) -> BoxStream<'a, Result<Connection>> {
        // A device that has never shown an adapter is not worth a scan that nobody asked for.
        let has_adapter = peer.links.contains(&Link::Bluetooth)
            || (self.shared.directory.device(&peer.id))
                .is_ok_and(|it| it.aliases.bluetooth.is_some());
        match has_adapter || choice == Choice::Explicit {
            true => Box::pin(stream::once(self.connect(peer))),
            false => Box::pin(stream::empty()),
        }
    }

    fn incoming(&self) -> BoxStream<'static, Connection> {
        match self.incoming.lock().take() {
            Some(mut incoming) => Box::pin(stream::poll_fn(move |cx| incoming.poll_recv(cx))),
            None => Box::pin(stream::empty()),
        }
    }
}
