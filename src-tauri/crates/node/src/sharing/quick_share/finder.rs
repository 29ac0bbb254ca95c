//! Looks for phones while someone wants one, and lists them.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use mdns_sd::{ResolvedService, ServiceEvent};
use nearwave_guests::quick_share::{Endpoint, Kind, QrKey, SERVICE};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use crate::api::{CheckId, Link, Peer, PeerId, PhoneSearch, Result};
use crate::base::holds::{Hold, Holds};
use crate::base::notices::Notices;
use crate::base::settings::SettingsStore;
use crate::base::text::device_name;
use crate::base::{qr, tasks};
use crate::directory::{DISCOVERY_WAIT, Directory, Discovery, Search};
use crate::links::mdns::{self, Daemon};

/// How long the list outlasts the last need for it, since a `send` often follows a `peers`.
const LINGER: Duration = Duration::from_secs(30);
const MAX_PHONES: usize = 64;

pub(crate) struct Finder {
    directory: Directory,
    settings: SettingsStore,
    notices: Notices,
    /// These count only while Quick Share is on.
    looking: Holds,
    /// These have asked for Quick Share by name.
    seeking: Holds,
    /// `None` while nothing is looked for.
    found: watch::Sender<Option<Found>>,
}

struct Found {
    key: Arc<QrKey>,
    /// By their names in mDNS.
    phones: BTreeMap<String, Phone>,
}

struct Phone {
    peer: Peer,
    has_scanned: bool,
}

impl Finder {
    pub(crate) fn new(
        directory: Directory,
        settings: SettingsStore,
        notices: Notices,
    ) -> Arc<Self> {
        let (looking, seeking, found) = Default::default();
        Arc::new(Self {
            directory,
            settings,
            notices,
            looking,
            seeking,
            found,
        })
    }

    /// Looks while the result is held, if Quick Share is on.
    pub(crate) fn look(&self) -> Hold {
        self.looking.hold()
    }

    /// Looks while the result is held, whatever the setting.
    pub(super) fn seek(&self) -> Hold {
        self.seeking.hold()
    }

    /// How long a phone that is there may take to be listed.
    pub(super) fn patience(&self) -> Duration {
        DISCOVERY_WAIT
    }

    /// Seeks, and tells of the QR code and of who has scanned it, until `updates` is closed.
    pub(crate) async fn show_code(&self, updates: mpsc::Sender<PhoneSearch>) -> Result<()> {
        let (_seeking, mut found, mut shown) = (self.seek(), self.found.subscribe(), None);
        loop {
            let now = found.borrow_and_update().as_ref().map(Found::describe);
            if let Some(now) = now.filter(|now| shown.as_ref() != Some(now))
                && updates.send(shown.insert(now).clone()).await.is_err()
            {
                return Ok(());
            }
            found.changed().await.or(Err(tasks::stopping()))?;
        }
    }

    /// The key of the QR code, if that phone has scanned it.
    pub(super) fn key_for(&self, id: &PeerId) -> Option<Arc<QrKey>> {
        let found = self.found.borrow();
        let Found { key, phones } = found.as_ref()?;
        let has_scanned = phones
            .values()
            .any(|it| it.has_scanned && it.peer.id == *id);
        has_scanned.then(|| key.clone())
    }

    pub(super) async fn follow_demand(self: Arc<Self>) {
        loop {
            self.until(Self::is_wanted).await;
            let key = Arc::new(QrKey::generate());
            self.found.send_replace(Some(Found {
                key,
                phones: BTreeMap::new(),
            }));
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
            self.found.send_replace(None);
            self.directory.list_guests(Link::QuickShare, Vec::new());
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
            self.found.send_if_modified(|found| {
                let Some(found) = found.as_mut().filter(|_| is_about_a_device(&event)) else {
                    return false;
                };
                found.take_in(event);
                self.directory.list_guests(Link::QuickShare, found.peers());
                true
            });
        }
    }
}

impl Discovery for Finder {
    fn start(self: Arc<Self>) {}

    fn search(&self) -> BoxFuture<'_, Option<Search>> {
        let search = || Search {
            patience: self.patience(),
            _held: Box::new(self.look()),
        };
        Box::pin(std::future::ready(self.is_on().then(search)))
    }
}

impl Found {
    fn take_in(&mut self, event: ServiceEvent) {
        match event {
            ServiceEvent::ServiceResolved(service) => {
                self.phones.remove(service.get_fullname());
                if let Some(phone) = self
                    .read(&service)
                    .filter(|_| self.phones.len() < MAX_PHONES)
                {
                    // One that has just restarted Quick Share said no goodbye under its old name.
                    let is_same = |old: &Peer| {
                        old.id == phone.peer.id || old.addresses == phone.peer.addresses
                    };
                    self.phones.retain(|_, old| !is_same(&old.peer));
                    self.phones.insert(service.get_fullname().to_owned(), phone);
                }
            }
            ServiceEvent::ServiceRemoved(_, name) => _ = self.phones.remove(&name),
            _ => {}
        }
    }

    fn read(&self, service: &ResolvedService) -> Option<Phone> {
        let instance = service.get_fullname().split('.').next()?;
        let endpoint = Endpoint::from_mdns(instance, service.get_property_val_str("n")?)?;
        let addresses = mdns::nearby_addresses(service);
        if endpoint.is_nearwave() || addresses.is_empty() {
            return None;
        }
        let recognised = self.key.recognise(&endpoint);
        Some(Phone {
            has_scanned: recognised.is_some(),
            peer: Peer {
                addresses: addresses.iter().map(SocketAddr::to_string).collect(),
                ..peer(&recognised.unwrap_or(endpoint))
            },
        })
    }

    fn peers(&self) -> Vec<Peer> {
        self.phones.values().map(|it| it.peer.clone()).collect()
    }

    fn describe(&self) -> PhoneSearch {
        let (url, scanned) = (
            self.key.url(),
            self.phones.values().find(|it| it.has_scanned),
        );
        PhoneSearch {
            qr: qr::rows(&url),
            url,
            scanned_by: scanned.map(|it| it.peer.clone()),
        }
    }
}

/// A device as the list shows it. No node's id has a hyphen, so this one can be no node's.
pub(super) fn peer(endpoint: &Endpoint) -> Peer {
    let hidden = match endpoint.kind {
        Kind::Phone => "Hidden phone",
        Kind::Tablet => "Hidden tablet",
        Kind::Laptop => "Hidden computer",
        Kind::Other => "Hidden device",
    };
    let name = device_name(endpoint.name.as_deref().unwrap_or(hidden));
    Peer::guest(peer_id(&endpoint.id()), name, Link::QuickShare)
}

pub(super) fn peer_id(digits: &str) -> PeerId {
    PeerId(format!("quick-share-{digits}"))
}

fn is_about_a_device(event: &ServiceEvent) -> bool {
    matches!(
        event,
        ServiceEvent::ServiceResolved(_) | ServiceEvent::ServiceRemoved(..)
    )
}
