//! The handle through which other parts read and change the list of devices.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{broadcast, mpsc, watch};

use super::advertiser::Advertiser;
use super::device::{Aliases, BluetoothContact, Device};
use super::list::{DeviceList, Sighting};
use super::store::DeviceStore;
use super::target::same_name;
use crate::api::{Error, ErrorCode, Link, Peer, PeerId, Result};
use crate::base::identity::Fingerprint;
use crate::base::tag::{Tag, TagKey};
use crate::base::text::device_name;

#[derive(Clone)]
pub(crate) struct Directory(Arc<Inner>);

struct Inner {
    list: Mutex<DeviceList>,
    store: DeviceStore,
    advertiser: Advertiser,
    peers: watch::Sender<Vec<Peer>>,
    unpairings: Mutex<Vec<mpsc::UnboundedSender<PeerId>>>,
    heard: broadcast::Sender<Heard>,
}

/// An advertisement from anything but this process.
#[derive(Clone)]
pub(crate) struct Heard {
    pub(crate) addresses: Vec<SocketAddr>,
    /// Its tag was made with this device's own key, so it is not listed.
    pub(crate) is_own_key: bool,
}

impl Directory {
    pub(crate) fn new(store: DeviceStore, devices: Vec<Device>, advertiser: Advertiser) -> Self {
        let list = DeviceList {
            devices: devices.into_iter().map(|it| (it.key.id(), it)).collect(),
            ..DeviceList::default()
        };
        Self(Arc::new(Inner {
            peers: watch::Sender::new(list.list()),
            list: Mutex::new(list),
            store,
            advertiser,
            unpairings: Mutex::default(),
            heard: broadcast::Sender::new(256),
        }))
    }

    pub(crate) fn advertiser(&self) -> &Advertiser {
        &self.0.advertiser
    }

    /// Paired devices first, then by name.
    pub(crate) fn peers(&self) -> Vec<Peer> {
        self.0.peers.borrow().clone()
    }

    pub(crate) fn peer(&self, id: &PeerId) -> Option<Peer> {
        self.0
            .peers
            .borrow()
            .iter()
            .find(|peer| peer.id == *id)
            .cloned()
    }

    /// Also wakes for a sighting that leaves the list as it is.
    pub(crate) fn watch(&self) -> watch::Receiver<Vec<Peer>> {
        self.0.peers.subscribe()
    }

    /// Yields each device that is unpaired from now on.
    pub(crate) fn unpairings(&self) -> mpsc::UnboundedReceiver<PeerId> {
        let (sender, receiver) = mpsc::unbounded_channel();
        self.0.unpairings.lock().push(sender);
        receiver
    }

    /// A reader that falls behind misses some.
    pub(crate) fn heard(&self) -> broadcast::Receiver<Heard> {
        self.0.heard.subscribe()
    }

    /// Fails with how to pair.
    pub(crate) fn device(&self, id: &PeerId) -> Result<Device> {
        let device = self.0.list.lock().devices.get(id).cloned();
        device.ok_or_else(|| self.not_paired(id))
    }

    pub(crate) fn devices(&self) -> Vec<Device> {
        self.0.list.lock().devices.values().cloned().collect()
    }

    pub(crate) fn keys(&self) -> Vec<Fingerprint> {
        self.0
            .list
            .lock()
            .devices
            .values()
            .map(|it| it.key)
            .collect()
    }

    /// The paired device that made a tag or, for a stranger, the tag itself.
    pub(crate) fn owner(&self, tag: Tag) -> PeerId {
        self.0.list.lock().owner(tag)
    }

    /// Where to look for a device on a network, the likeliest first.
    pub(crate) fn addresses(&self, id: &PeerId) -> Vec<SocketAddr> {
        self.0.list.lock().addresses(id)
    }

    /// For each paired device, the sightings that may mean a new name or address.
    pub(crate) fn unconfirmed(&self) -> HashMap<PeerId, Vec<Sighting>> {
        self.0.list.lock().unconfirmed()
    }

    /// The paired devices that used to have this name.
    pub(crate) fn renamed_from(&self, name: &str) -> Vec<Peer> {
        let had_it = |it: &Device| it.aliases.former_names.iter().any(|it| same_name(it, name));
        let renamed = self.devices().into_iter().filter(had_it);
        renamed.filter_map(|it| self.peer(&it.key.id())).collect()
    }

    /// The name of a paired device that has had one of a host's addresses.
    pub(crate) fn last_at(&self, host: &[SocketAddr]) -> Option<String> {
        let had_it = |device: &Device| {
            let current = self
                .addresses(&device.key.id())
                .into_iter()
                .map(|it| it.ip());
            let mut known = current.chain(device.aliases.addresses.iter().copied());
            !device.demo && known.any(|ip| host.iter().any(|it| it.ip().to_canonical() == ip))
        };
        Some(self.devices().into_iter().find(had_it)?.name)
    }

    pub(crate) fn not_paired(&self, id: &PeerId) -> Error {
        let peer = self.peer(id);
        if let Some(guest) = peer.as_ref().filter(|it| it.guest) {
            let message = format!(
                "{} does not run Nearwave, so it cannot be paired.",
                guest.name
            );
            return Error::new(ErrorCode::NotPaired, message);
        }
        let name = peer.map_or_else(|| "That device".to_owned(), |peer| peer.name);
        let message = format!(
            "{name} is not paired with this device. Pair first: click it under Nearby, or run `nearwave pair {id}`."
        );
        Error::new(ErrorCode::NotPaired, message)
    }

    /// Pins a newly paired device. Pairing again with a known key keeps the user's choices for it.
    /// Gives the older entry that it may have replaced.
    pub(crate) fn add(&self, mut device: Device) -> Result<Option<PeerId>> {
        self.change(|list| {
            let id = device.key.id();
            if let Some(known) = list.devices.get(&id) {
                let bluetooth = device.aliases.bluetooth;
                device.always_accept = known.always_accept;
                device.aliases = Aliases {
                    bluetooth,
                    ..known.aliases.clone()
                };
            }
            list.confirm(&mut device);
            self.0.store.save(&device)?;
            let stale = list.stale_namesake(&device);
            list.devices.insert(id, device);
            Ok(stale)
        })
    }

    /// Gives the device as the stranger that it now is.
    pub(crate) fn unpair(&self, peer: Peer) -> Result<Peer> {
        let device = self.device(&peer.id).map_err(|error| {
            let message = format!(
                "{} is not paired, so there is nothing to forget.",
                peer.name
            );
            Error::new(error.code, message)
        })?;
        // Under one lock, or a session that opens meanwhile would store the device again.
        self.change(|list| {
            let removed = self.0.store.remove(&device.key);
            removed.map(|()| list.devices.remove(&peer.id))
        })?;
        self.0
            .unpairings
            .lock()
            .retain(|part| part.send(peer.id.clone()).is_ok());
        Ok(Peer {
            paired: false,
            verified: false,
            always_accept: false,
            ..peer
        })
    }

    pub(crate) fn set_always_accept(&self, id: &PeerId, always: bool) -> Result<()> {
        self.edit(id, |_, device| device.always_accept = always)?
            .ok_or_else(|| self.not_paired(id))
    }

    /// Notes what a paired device said inside TLS, and its address if that is on a network.
    pub(crate) fn met(
        &self,
        id: &PeerId,
        name: &str,
        bluetooth: Option<BluetoothContact>,
        address: Option<SocketAddr>,
    ) {
        let noted = self.edit(id, |list, device| {
            device.rename(device_name(name));
            device.aliases.note_bluetooth(bluetooth);
            if address.is_some() {
                device.last_address = address;
                list.confirm(device);
            }
        });
        if let Err(error) = noted {
            tracing::warn!("{error}");
        }
    }

    /// Replaces the guests of one protocol, and leaves the others' alone.
    pub(crate) fn list_guests(&self, link: Link, guests: Vec<Peer>) {
        self.change(|list| list.guests.insert(link, guests));
    }

    /// Lists the devices anew, as those that had this one's old key are now strangers.
    pub(crate) fn key_replaced(&self) {
        self.change(|_| ());
    }

    /// Labels the device with these keys as the demo's, wherever it shows.
    pub(crate) fn set_demo(&self, key: Fingerprint, tag_key: TagKey) {
        self.change(|list| list.demo = Some((key, tag_key)));
    }

    pub(crate) fn is_demo(&self, key: Fingerprint) -> bool {
        let list = self.0.list.lock();
        list.demo.iter().any(|(demo, _)| *demo == key)
    }

    pub(super) fn sight(&self, sighting: Sighting) -> Option<PeerId> {
        let tag = sighting.advertisement.tag;
        if self.advertiser().issued(tag) {
            return None;
        }
        let (addresses, is_own_key) = (sighting.addresses.clone(), self.advertiser().signed(tag));
        _ = self.0.heard.send(Heard {
            addresses,
            is_own_key,
        });
        Some(self.change(|list| list.sight(sighting))).filter(|_| !is_own_key)
    }

    pub(super) fn forget_sightings(&self, gone: impl Fn(&Sighting) -> bool) {
        if self.0.list.lock().sightings.iter().any(&gone) {
            self.change(|list| list.sightings.retain(|seen| !gone(seen)));
        }
    }

    /// Changes the list and publishes it, in that order also among several threads.
    fn change<T>(&self, change: impl FnOnce(&mut DeviceList) -> T) -> T {
        let mut list = self.0.list.lock();
        let outcome = change(&mut list);
        // A stranger's id is its tag, and what has this device's key is no other device.
        let mut peers = list.list();
        peers.retain(|peer| {
            !peer
                .id
                .0
                .parse()
                .is_ok_and(|tag| self.advertiser().signed(tag))
        });
        self.0.peers.send_replace(peers);
        outcome
    }

    /// Changes and stores a paired device; `None` if there is none with that id.
    fn edit(
        &self,
        id: &PeerId,
        edit: impl FnOnce(&mut DeviceList, &mut Device),
    ) -> Result<Option<()>> {
        self.change(|list| {
            let Some(mut edited) = list.devices.get(id).cloned() else {
                return Ok(None);
            };
            edit(list, &mut edited);
            if list.devices.get(id) != Some(&edited) {
                self.0.store.save(&edited)?;
                list.devices.insert(id.clone(), edited);
            }
            Ok(Some(()))
        })
    }
}

pub(crate) fn out_of_reach(name: &str) -> Error {
    let message =
        format!("{name} is out of reach. Check that it is on, nearby and running Nearwave.");
    Error::new(ErrorCode::Unreachable, message)
}
