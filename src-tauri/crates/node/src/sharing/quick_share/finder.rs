//! Looks for phones while someone wants one, and lists them.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use mdns_sd::{ResolvedService, ServiceEvent};
use nearwave_guests::quick_share::{Endpoint, QrKey, SERVICE};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use super::found::{Found, Record};
use super::trigger::Trigger;
use crate::api::{CheckId, Link, PeerId, PhoneSearch, Result};
use crate::base::holds::{Hold, Holds};
use crate::base::notices::Notices;
use crate::base::settings::SettingsStore;
use crate::base::{qr, tasks};
use crate::directory::{DISCOVERY_WAIT, Directory, Discovery, Search};
use crate::links::bluetooth::Bluetooth;
use crate::links::mdns::{self, Daemon};

/// How long the list outlasts the last need for it, since a `send` often follows a `peers`.
const LINGER: Duration = Duration::from_secs(30);
/// A phone scans for the trigger only now and then, and announces itself after that.
const TRIGGERED_WAIT: Duration = Duration::from_secs(15);

pub(crate) struct Finder {
    directory: Directory,
    settings: SettingsStore,
    notices: Notices,
    /// These count only while Quick Share is on.
    looking: Holds,
    /// These have asked for Quick Share by name.
    seeking: Holds,
    found: watch::Sender<Found>,
    pub(super) trigger: Trigger,
}

impl Finder {
    pub(crate) fn new(
        directory: Directory,
        settings: SettingsStore,
        notices: Notices,
        bluetooth: Arc<Bluetooth>,
    ) -> Arc<Self> {
        let (looking, seeking, found): (_, Holds, _) = Default::default();
        Arc::new(Self {
            trigger: Trigger::new(bluetooth, settings.clone(), seeking.clone()),
            directory,
            settings,
            notices,
            looking,
            seeking,
            found,
        })
    }

    /// Looks while the result is held, if Quick Share is on.
    pub(crate) fn look(&self) -> impl Send + use<> {
        (self.looking.hold(), self.trigger.for_list())
    }

    /// Looks while the result is held, whatever the setting.
    pub(super) fn seek(&self) -> Hold {
        self.seeking.hold()
    }

    /// How long a phone that is there may take to be listed.
    pub(super) fn patience(&self) -> Duration {
        match self.trigger.is_possible() {
            true => TRIGGERED_WAIT,
            false => DISCOVERY_WAIT,
        }
    }

    /// Seeks, and tells of the QR code and of who has scanned it, until `updates` is closed.
    pub(crate) async fn show_code(&self, updates: mpsc::Sender<PhoneSearch>) -> Result<()> {
        let (_seeking, key) = (self.seek(), Arc::new(QrKey::generate()));
        self.found.send_modify(|found| found.add_key(key.clone()));
        let (url, mut found, mut shown) = (key.url(), self.found.subscribe(), None);
        let qr = qr::rows(&url);
        loop {
            let now = PhoneSearch {
                url: url.clone(),
                qr: qr.clone(),
                scanned_by: found.borrow_and_update().scanner_of(&key),
            };
            if shown.replace(now.clone()).as_ref() != Some(&now) && updates.send(now).await.is_err()
            {
                return Ok(());
            }
            found.changed().await.or(Err(tasks::stopping()))?;
        }
    }

    /// The key of a QR code that this phone has scanned.
    pub(super) fn key_for(&self, id: &PeerId) -> Option<Arc<QrKey>> {
        self.found.borrow().key_scanned_by(id)
    }

    pub(super) async fn follow_demand(self: Arc<Self>) {
        loop {
            self.until(Self::is_wanted).await;
            let browse = async {
                let Err(error) = self.browse().await;
                let text = format!("Quick Share devices cannot be discovered ({error}).");
                let _notice = self.notices.hold(CheckId::Network, text);
                std::future::pending().await
            };
            tokio::select! {
                () = browse => {}
                () = self.until_needless() => {}
            }
            self.change(Found::forget_records);
        }
    }

    fn is_on(&self) -> bool {
        self.settings.get().shares_by_quick_share()
    }

    fn is_wanted(&self) -> bool {
        self.seeking.is_held() || self.looking.is_held() && self.is_on()
    }

    async fn until(&self, holds: impl Fn(&Self) -> bool) {
        let mut settings = self.settings.watch();
        loop {
            let (looking, seeking) = (self.looking.is_held(), self.seeking.is_held());
            if holds(self) {
                return;
            }
            tokio::select! {
                _ = settings.changed() => {}
                () = self.looking.until(!looking) => {}
                () = self.seeking.until(!seeking) => {}
            }
        }
    }

    /// Switching Quick Share off empties the list at once.
    async fn until_needless(&self) {
        loop {
            let was_on = self.is_on();
            self.until(|it| !it.is_wanted()).await;
            let is_decided = |it: &Self| it.is_wanted() || was_on && !it.is_on();
            if timeout(LINGER, self.until(is_decided)).await.is_err() || !self.is_wanted() {
                return;
            }
        }
    }

    async fn browse(&self) -> mdns_sd::Result<Infallible> {
        let daemon = Daemon::start()?;
        let events = daemon.browse(SERVICE)?;
        loop {
            let event = events
                .recv_async()
                .await
                .or(Err(mdns_sd::Error::DaemonShutdown))?;
            match event {
                ServiceEvent::ServiceResolved(service) if let Some(record) = read(&service) => {
                    self.change(|found| found.add(record));
                }
                ServiceEvent::ServiceRemoved(_, name) => self.change(|found| found.remove(&name)),
                _ => {}
            }
        }
    }

    /// Lists the phones first, so that one that a QR code's watcher hears of can be sent to.
    fn change(&self, change: impl FnOnce(&mut Found)) {
        self.found.send_modify(|found| {
            change(found);
            self.directory.list_guests(Link::QuickShare, found.peers());
        });
    }
}

impl Discovery for Finder {
    fn start(self: Arc<Self>) {}

    fn search(&self) -> BoxFuture<'_, Option<Search>> {
        Box::pin(async {
            let hold = || Box::new((self.looking.hold(), self.trigger.for_search()));
            let _held = self.is_on().then(hold)?;
            self.trigger.settled().await;
            Some(Search {
                patience: self.patience(),
                _held,
            })
        })
    }
}

fn read(service: &ResolvedService) -> Option<Record> {
    let (name, text) = (service.get_fullname(), service.get_property_val_str("n")?);
    let record = Record {
        name: name.to_owned(),
        endpoint: Endpoint::from_mdns(name.split('.').next()?, text)?,
        addresses: mdns::nearby_addresses(service),
    };
    (!record.endpoint.is_nearwave() && !record.addresses.is_empty()).then_some(record)
}
