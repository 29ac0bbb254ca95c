//! Runs LocalSend while it is switched on, or while something is being sent over it.

use std::convert::Infallible;
use std::sync::{Arc, OnceLock};

use nearwave_guests::Sender;
use nearwave_guests::localsend::{Device, Identity, LocalSend as Endpoint, PORT, Profile};
use nearwave_net::tcp::first_to_open;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use super::phones::Phones;
use crate::api::{CheckId, Link, Peer, PeerId, Result};
use crate::base::identity::{OwnKey, read_or_create};
use crate::base::notices::Notices;
use crate::base::state_dir::{damaged, unusable};
use crate::base::text::device_name;
use crate::base::{net, tasks};
use crate::directory::Directory;
use crate::links::Listener;
use crate::sharing::guest::{GuestError, Guests};

pub(super) struct Runner {
    guests: Guests,
    phones: Phones,
    directory: Directory,
    key: OwnKey,
    notices: Notices,
    discovering: watch::Receiver<bool>,
    running: watch::Sender<Option<Result<Arc<Endpoint>>>>,
    leases: watch::Sender<usize>,
}

/// Keeps LocalSend running, whatever the setting, until it is dropped.
pub(super) struct Lease {
    pub(super) endpoint: Arc<Endpoint>,
    _counted: Counted,
}

struct Counted(watch::Sender<usize>);

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.send_modify(|leases| *leases -= 1);
    }
}

impl Lease {
    pub(super) fn device(&self, id: &PeerId) -> Option<Device> {
        let devices = self.endpoint.devices();
        devices
            .borrow()
            .iter()
            .find(|device| peer(device).id == *id)
            .cloned()
    }
}

impl Runner {
    pub(super) fn new(
        guests: Guests,
        phones: Phones,
        directory: Directory,
        key: OwnKey,
        notices: Notices,
        discovering: watch::Receiver<bool>,
    ) -> Arc<Self> {
        let (running, leases) = Default::default();
        Arc::new(Self {
            guests,
            phones,
            directory,
            key,
            notices,
            discovering,
            running,
            leases,
        })
    }

    pub(super) async fn lease(&self) -> Result<Lease> {
        self.leases.send_modify(|leases| *leases += 1);
        let (_counted, mut running) = (Counted(self.leases.clone()), self.running.subscribe());
        let started = running
            .wait_for(Option::is_some)
            .await
            .ok()
            .and_then(|it| it.clone());
        let endpoint = started.ok_or_else(tasks::stopping)??;
        Ok(Lease { endpoint, _counted })
    }

    /// `None` unless LocalSend is running, or about to.
    pub(super) async fn probe(&self, host: &str) -> Option<Result<Peer>> {
        let lease = match self.is_wanted() {
            true => self.lease().await.ok()?,
            false => return None,
        };
        let ask = async {
            let addresses = net::lookup(host, PORT).await?;
            let found = first_to_open(&addresses, |it| lease.endpoint.probe(it)).await;
            let device = found.map_err(|error| error.explain(host))?;
            self.publish(&lease.endpoint.devices().borrow());
            Ok(self.phones.recognise(peer(&device)))
        };
        Some(ask.await)
    }

    pub(super) async fn follow_demand(self: Arc<Self>) {
        let mut key = self.key.watch();
        loop {
            self.until_wanted(true).await;
            key.mark_unchanged();
            let serve = async {
                let Err(error) = self.run().await;
                let _notice = self.notices.hold(CheckId::Ports, error.message.clone());
                self.running.send_replace(Some(Err(error)));
                std::future::pending().await
            };
            tokio::select! {
                () = serve => {}
                () = self.until_wanted(false) => {}
                // A new identity comes with a new certificate.
                _ = key.changed() => {}
            }
            if let Some(Ok(endpoint)) = self.running.send_replace(None) {
                endpoint.cancel_incoming();
            }
            self.publish(&[]);
        }
    }

    async fn until_wanted(&self, wanted: bool) {
        let (mut settings, mut leases) = (self.guests.settings.watch(), self.leases.subscribe());
        let mut discovering = self.discovering.clone();
        while self.is_wanted() != wanted {
            tokio::select! {
                _ = settings.changed() => {}
                _ = leases.changed() => {}
                Ok(()) = discovering.changed() => {}
            }
        }
    }

    fn is_wanted(&self) -> bool {
        self.is_on() || *self.leases.borrow() > 0
    }

    /// LocalSend has no way to be seen by some devices only, so it rests while this one is hidden.
    fn is_on(&self) -> bool {
        let settings = self.guests.settings.get();
        settings.localsend && !settings.hidden && *self.discovering.borrow()
    }

    async fn run(&self) -> Result<Infallible> {
        let path = self.key.localsend_file();
        let pem = read_or_create(&path, Identity::generate_pem)
            .map_err(|error| unusable(&path, error))?;
        let identity = Identity::from_pem(&pem).map_err(|error| damaged(&path, error))?;
        let (listener, taken) = Listener::bind(PORT)?;
        let (port, complain) = (listener.port, |text| {
            self.notices.hold(CheckId::Ports, text)
        });
        let _notice = taken.map(|error| complain(format!(
            "LocalSend's TCP port {PORT} cannot be used ({error}), so Nearwave answers it on {port} for now. If the LocalSend app runs here, quit it."
        )));

        let (mut settings, mut discovering) =
            (self.guests.settings.watch(), self.discovering.clone());
        let (profile, (offers, mut offered)) =
            (watch::Sender::new(self.profile()), mpsc::channel(1));
        let endpoint = Endpoint::new(identity, port, net::is_nearby, profile.subscribe(), offers);
        let follow_settings = || {
            endpoint.set_hidden(self.guests.settings.get().hidden);
            profile.send_replace(self.profile());
        };
        follow_settings();
        self.running.send_replace(Some(Ok(endpoint.clone())));

        let (deaf, mut devices, mut connections) =
            (OnceLock::new(), endpoint.devices(), JoinSet::new());
        let discover = endpoint.discover(|error| {
            _ = deaf.set(complain(format!(
                "LocalSend's UDP port {PORT} cannot be used ({error}), so its devices may take 20 seconds to appear. Quit the program that holds it."
            )));
        });
        tokio::pin!(discover);
        let mut phones = self.phones.watch();
        loop {
            tokio::select! {
                () = &mut discover => {}
                (stream, from, slot) = listener.accept() => {
                    let served = endpoint.clone().serve(stream, from);
                    connections.spawn(async { (served.await, drop(slot)) });
                }
                Some(_) = connections.join_next() => {}
                Some(offer) = offered.recv() => if let Sender::LocalSend(device) = offer.sender() {
                    // Any caller can name a fingerprint, and with it a remembered phone's id.
                    let from = match offer.is_proved() {
                        true => self.phones.recognise(peer(device)),
                        false => peer(device),
                    };
                    self.guests.receive(&from, Link::Localsend, offer).await;
                },
                _ = phones.changed() => self.publish(&endpoint.devices().borrow().clone()),
                _ = devices.changed() => self.publish(&devices.borrow_and_update().clone()),
                _ = settings.changed() => follow_settings(),
                Ok(()) = discovering.changed() => follow_settings(),
            }
        }
    }

    fn profile(&self) -> Profile {
        let settings = self.guests.settings.get();
        Profile {
            receives: self.is_on(),
            pin: Some(settings.localsend_pin).filter(|pin| !pin.is_empty()),
            alias: settings.name,
        }
    }

    fn publish(&self, devices: &[Device]) {
        let peers = devices.iter().map(|it| self.phones.recognise(peer(it)));
        self.directory.list_guests(Link::Localsend, peers.collect());
    }
}

/// A device as the list shows it. No node's id has a hyphen, so this one can be no node's.
fn peer(device: &Device) -> Peer {
    let id = PeerId(format!("localsend-{}", device.id));
    Peer {
        addresses: device.addresses.iter().map(ToString::to_string).collect(),
        encrypted: device.is_encrypted(),
        ..Peer::guest(id, device_name(&device.alias), Link::Localsend)
    }
}
