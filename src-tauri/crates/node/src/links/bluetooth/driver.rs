//! Keeps an adapter's advertisement, scan and callability in line with what is wanted.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::{OptionFuture, join_all};
use nearwave_radio::bluetooth::{Adapter, Error, Event};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until};

use super::beacon;
use super::neighbours::Neighbours;
use super::policy::Situation;
use super::rfcomm::Endpoint;
use crate::base::holds::Holds;
use crate::directory::{Advertisement, BluetoothContact, Device, Directory};
use crate::links::connection::Connection;

/// How long calls are still taken after the last reason for it, since another often follows.
const LINGER: Duration = Duration::from_secs(20);

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Status {
    /// The node does not announce itself or look for others.
    Unused,
    Starting,
    /// By the user's setting.
    Off,
    Unavailable(Error),
    Ready(Ready),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Ready {
    /// Such as `hci0`.
    pub(crate) name: String,
    pub(crate) endpoint: Endpoint,
    pub(crate) is_callable: bool,
    pub(crate) is_advertising: bool,
    /// The desktop asks its user about calls.
    pub(crate) asks: bool,
    /// Every paired device can call this one, so its Wi-Fi need not listen for them.
    pub(crate) suffices: bool,
    /// The latest request that the adapter turned down.
    pub(crate) fault: Option<Error>,
}

/// What the driver shares with the medium.
pub(super) struct Shared {
    pub(super) directory: Directory,
    pub(super) neighbours: Neighbours,
    pub(super) status: watch::Sender<Status>,
    pub(super) looking: Holds,
    pub(super) inviting: Holds,
    pub(super) expecting: Holds,
    pub(super) incoming: mpsc::Sender<Connection>,
}

/// Runs until the adapter fails or, giving `None`, until `stop`. It is then as it was found.
pub(super) async fn run(
    shared: &Shared,
    adapter: Adapter,
    stop: impl Future<Output = ()>,
) -> Option<Error> {
    let (endpoint, mut incoming) = match Endpoint::of_node(adapter.address()) {
        Ok(listening) => listening,
        Err(error) => return Some(error.into()),
    };
    let mut driver = Driver {
        shared,
        adapter,
        endpoint,
        asked_callable: None,
        callable_until: None,
        advertised: None,
        scanning: false,
        fault: None,
    };
    let accept = async {
        while let Some(connection) = incoming.next().await {
            _ = shared.incoming.try_send(connection);
        }
    };
    let knock = async {
        loop {
            shared.looking.until(true).await;
            tokio::select! {
                () = shared.neighbours.knock(endpoint) => {}
                () = shared.looking.until(false) => {}
            }
        }
    };
    let failure = tokio::select! {
        failure = driver.run(stop) => failure,
        never = async { tokio::join!(accept, knock).1 } => never,
    };
    shared.directory.advertiser().set_bluetooth(None);
    shared.neighbours.clear();
    driver.adapter.stop_advertising().await;
    _ = driver.adapter.set_callable(false).await;
    failure
}

struct Driver<'a> {
    shared: &'a Shared,
    adapter: Adapter,
    endpoint: Endpoint,
    /// What was last asked of the adapter. A request that fails is not repeated until things change.
    asked_callable: Option<bool>,
    callable_until: Option<Instant>,
    /// With whether the adapter took calls then, which decides the address that it goes out under.
    advertised: Option<(Advertisement, bool)>,
    scanning: bool,
    fault: Option<Error>,
}

impl Driver<'_> {
    async fn run(&mut self, stop: impl Future<Output = ()>) -> Option<Error> {
        let Shared {
            directory,
            neighbours,
            looking,
            inviting,
            expecting,
            ..
        } = self.shared;
        let (advertiser, mut peers, mut stop) = (
            directory.advertiser(),
            directory.watch(),
            std::pin::pin!(stop),
        );
        loop {
            peers.mark_unchanged();
            let (advertisement, devices) = (advertiser.current(), self.paired_devices());
            let situation = Situation {
                hidden: advertisement.name.is_none(),
                inviting: inviting.is_held(),
                expects_call: expecting.is_held(),
                has_paired_devices: !devices.is_empty(),
                has_callers: devices.iter().any(|it| it.aliases.bluetooth.is_some()),
            };
            let (address, asks) = (self.endpoint.adapter, self.asks(&devices).await);
            advertiser.set_bluetooth(Some(BluetoothContact { address, asks }));
            self.adjust_scan(looking.is_held()).await;
            self.adjust_calls(situation.takes_calls()).await;
            let advertises = situation.advertises(self.adapter.is_anonymous());
            self.adjust_advertisement(advertises.then(|| advertisement.clone()))
                .await;
            self.publish(&devices, asks);

            let timer = [neighbours.expire(), self.callable_until]
                .into_iter()
                .flatten()
                .min();
            tokio::select! {
                event = self.adapter.next() => match event {
                    Ok(Event::Heard(heard)) => neighbours.hear(heard),
                    Ok(Event::Changed) => self.asked_callable = None,
                    Err(error) => return Some(error),
                },
                _ = advertiser.other_than(&advertisement) => {}
                _ = peers.changed() => {}
                () = looking.until(!self.scanning) => {}
                () = inviting.until(!situation.inviting) => {}
                () = expecting.until(!situation.expects_call) => {}
                Some(()) = OptionFuture::from(timer.map(sleep_until)) => {}
                () = &mut stop => return None,
            }
        }
    }

    fn paired_devices(&self) -> Vec<Device> {
        let mut devices = self.shared.directory.devices();
        devices.retain(|device| !device.demo);
        devices
    }

    async fn asks(&self, devices: &[Device]) -> bool {
        if !self.adapter.has_agent() {
            return false;
        }
        let callers = devices.iter().filter_map(|it| it.aliases.bluetooth);
        let bonds =
            join_all(callers.map(|it| self.adapter.is_bonded_with(it.contact.address))).await;
        bonds.is_empty() || bonds.contains(&false)
    }

    async fn adjust_scan(&mut self, wanted: bool) {
        if std::mem::replace(&mut self.scanning, wanted) != wanted {
            let outcome = self.adapter.scan(wanted.then_some(beacon::SERVICE)).await;
            self.note(outcome);
        }
    }

    async fn adjust_calls(&mut self, mut wanted: bool) {
        let now = Instant::now();
        if wanted || !self.adapter.is_callable() {
            self.callable_until = None;
        } else if self.asked_callable != Some(false) {
            wanted = now < *self.callable_until.get_or_insert(now + LINGER);
            self.callable_until.take_if(|_| !wanted);
        }
        if self.asked_callable.replace(wanted) == Some(wanted) {
            return;
        }
        if wanted && !self.adapter.is_callable() {
            self.adjust_advertisement(None).await;
        }
        let outcome = self.adapter.set_callable(wanted).await;
        self.note(outcome);
    }

    async fn adjust_advertisement(&mut self, wanted: Option<Advertisement>) {
        let wanted = wanted.map(|it| (it, self.adapter.is_callable()));
        if self.advertised == wanted {
            return;
        }
        match &wanted {
            Some((Advertisement { tag, name }, _)) => {
                let data = beacon::encode(*tag);
                let outcome = self
                    .adapter
                    .advertise(beacon::SERVICE, data, name.as_deref())
                    .await;
                self.fault = None;
                self.note(outcome);
            }
            None => self.adapter.stop_advertising().await,
        }
        self.advertised = wanted;
    }

    fn note(&mut self, outcome: Result<(), Error>) {
        if let Err(error) = outcome {
            tracing::info!("{error}");
            self.fault = Some(error);
        }
    }

    fn publish(&self, devices: &[Device], asks: bool) {
        let can_call = |it: &Device| it.aliases.bluetooth.is_some_and(|it| it.was_on);
        let is_callable = self.adapter.is_callable();
        self.shared.show(Status::Ready(Ready {
            name: self.adapter.name().to_owned(),
            endpoint: self.endpoint,
            is_callable,
            is_advertising: self.adapter.is_advertising(),
            asks,
            suffices: is_callable && !asks && !devices.is_empty() && devices.iter().all(can_call),
            fault: self.fault.clone(),
        }));
    }
}

impl Shared {
    pub(super) fn show(&self, status: Status) {
        self.status.send_if_modified(|shown| {
            let is_news = *shown != status;
            if is_news {
                tracing::debug!("Bluetooth: {status:?}");
            }
            *shown = status;
            is_news
        });
    }
}

impl Status {
    pub(crate) fn ready(&self) -> Option<&Ready> {
        match self {
            Self::Ready(ready) => Some(ready),
            _ => None,
        }
    }
}
