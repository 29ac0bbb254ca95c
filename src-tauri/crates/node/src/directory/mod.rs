//! The list of devices, and the commands that name one.

mod directory;
mod probe;
mod resolve;
mod target;
mod verify;

use std::net::SocketAddr;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use self::directory::Directory;
pub(crate) use self::directory::{Advertisement, Device, Sighting, Source, stranger};
pub(crate) use self::probe::probe;
pub(crate) use self::resolve::{
    DISCOVERY_WAIT, resolve, resolve_guest, resolve_node, resolve_pairable,
};
pub(crate) use self::target::Target;
use crate::api::{Error, ErrorCode, Peer, PeerId, Result};
use crate::core::Core;
use crate::identity::Fingerprint;
use crate::tag::{ROTATION, Tag};
use crate::text::device_name;
use crate::{transfers, twin};

pub(crate) struct Peers {
    directory: Mutex<Directory>,
    /// The tag that this node advertises.
    tag: watch::Sender<Tag>,
    started: Instant,
}

impl Peers {
    pub(crate) fn new(devices: Vec<Device>, tag: Tag) -> Self {
        let devices = devices
            .into_iter()
            .map(|device| (device.key.id(), device))
            .collect();
        let directory = Directory {
            devices,
            ..Directory::default()
        };
        Self {
            directory: Mutex::new(directory),
            tag: watch::Sender::new(tag),
            started: Instant::now(),
        }
    }

    pub(crate) fn list(&self) -> Vec<Peer> {
        self.directory.lock().list()
    }

    pub(crate) fn device(&self, id: &PeerId) -> Option<Device> {
        self.directory.lock().devices.get(id).cloned()
    }

    pub(crate) fn keys(&self) -> Vec<Fingerprint> {
        self.directory
            .lock()
            .devices
            .values()
            .map(|device| device.key)
            .collect()
    }

    pub(crate) fn owner(&self, tag: Tag) -> PeerId {
        self.directory.lock().owner(tag)
    }

    pub(crate) fn addresses(&self, id: &PeerId) -> Vec<SocketAddr> {
        self.directory.lock().addresses(id)
    }

    /// The present name of a paired device that used to have this one.
    pub(crate) fn renamed_from(&self, name: &str) -> Option<String> {
        let directory = self.directory.lock();
        let had_it = |device: &&Device| {
            device
                .aliases
                .former_names
                .iter()
                .any(|it| target::same_name(it, name))
        };
        Some(directory.devices.values().find(had_it)?.name.clone())
    }

    /// The name of a paired device that has had one of a host's addresses.
    pub(crate) fn last_at(&self, host: &[SocketAddr]) -> Option<String> {
        let directory = self.directory.lock();
        let had_it = |(id, device): &(&PeerId, &Device)| {
            let current = directory.addresses(id).into_iter().map(|it| it.ip());
            let mut known = current.chain(device.aliases.addresses.iter().copied());
            !device.demo && known.any(|ip| host.iter().any(|it| it.ip().to_canonical() == ip))
        };
        let (_, device) = directory.devices.iter().find(had_it)?;
        Some(device.name.clone())
    }
}

impl Core {
    pub(crate) fn advertisement(&self) -> Advertisement {
        let settings = self.settings();
        Advertisement {
            tag: *self.peers.tag.borrow(),
            name: (!settings.hidden).then_some(settings.name),
        }
    }

    /// Waits until the advertisement is another than `current`.
    pub(crate) async fn advertisement_after(&self, current: &Advertisement) -> Advertisement {
        let (mut state, mut tag) = (self.watch(), self.peers.tag.subscribe());
        loop {
            let now = self.advertisement();
            if now != *current {
                return now;
            }
            tokio::select! {
                _ = state.changed() => {}
                _ = tag.changed() => {}
            }
        }
    }
}

pub(crate) fn start(core: &Arc<Core>) {
    probe::start(core);
    core.spawn(verify::run(core.clone()));
    let rotating = core.clone();
    core.spawn(async move {
        loop {
            sleep(ROTATION).await;
            rotate_tag(&rotating);
        }
    });
}

pub(crate) fn rotate_tag(core: &Core) {
    let tag = core.identity().tag_key.new_tag();
    core.twins.issued(tag);
    core.peers.tag.send_replace(tag);
}

pub(crate) async fn unpair(core: &Arc<Core>, peer: String) -> Result<Peer> {
    let peer = resolve::resolve_paired(core, peer).await?;
    let device = core.peers.device(&peer.id).ok_or_else(|| {
        Error::new(
            ErrorCode::NotPaired,
            format!(
                "{} is not paired, so there is nothing to forget.",
                peer.name
            ),
        )
    })?;
    change(core, |directory| {
        core.store.remove_device(&device.key)?;
        directory.devices.remove(&peer.id);
        Ok::<_, Error>(())
    })?;
    core.sessions.end(|live| live.peer == peer.id);
    transfers::forget_peer(core, &peer.id);
    Ok(Peer {
        paired: false,
        verified: false,
        always_accept: false,
        ..peer
    })
}

pub(crate) async fn set_always_accept(core: &Arc<Core>, peer: PeerId, always: bool) -> Result<()> {
    edit(core, &peer, |_, device| device.always_accept = always)?
        .ok_or_else(|| not_paired(core, &peer))
}

/// Pins a newly paired device. Pairing again with a known key keeps the user's choices for it.
/// Gives the older entry that it may have replaced.
pub(crate) fn add(core: &Core, mut device: Device) -> Result<Option<PeerId>> {
    change(core, |directory| {
        let id = device.key.id();
        if let Some(known) = directory.devices.get(&id) {
            (device.always_accept, device.aliases) = (known.always_accept, known.aliases.clone());
        }
        directory.confirm(&mut device);
        core.store.save_device(&device)?;
        let stale = directory.stale_namesake(&device);
        directory.devices.insert(id, device);
        Ok(stale)
    })
}

/// Notes the name that a paired device gave inside TLS, and its address if that is on a network.
pub(crate) fn met(core: &Core, id: &PeerId, name: &str, address: Option<SocketAddr>) {
    let noted = edit(core, id, |directory, device| {
        device.rename(device_name(name));
        if address.is_some() {
            device.last_address = address;
            directory.confirm(device);
        }
    });
    if let Err(error) = noted {
        tracing::warn!("{error}");
    }
}

/// Records an advertisement and says whose it is, unless it is this node's own.
pub(crate) fn sight(core: &Core, sighting: Sighting) -> Option<PeerId> {
    let tag = sighting.advertisement.tag;
    if core.twins.is_own(tag) {
        return None;
    }
    if core.identity().tag_key.made(tag) {
        core.twins.suspect(sighting.addresses);
        return None;
    }
    twin::forget_at(core, &sighting.addresses);
    Some(change(core, |directory| directory.sight(sighting)))
}

pub(crate) fn list_guests(core: &Core, guests: Vec<Peer>) {
    change(core, |directory| directory.guests = guests);
}

pub(crate) fn lose(core: &Core, source: &Source) {
    if core
        .peers
        .directory
        .lock()
        .sightings
        .iter()
        .any(|seen| seen.source == *source)
    {
        change(core, |directory| {
            directory.sightings.retain(|seen| seen.source != *source)
        });
    }
}

pub(crate) fn not_paired(core: &Core, id: &PeerId) -> Error {
    let name = core
        .peer(id)
        .map_or_else(|| "That device".to_owned(), |peer| peer.name);
    let message = format!(
        "{name} is not paired with this device. Pair first: click it under Nearby, or run `nearwave pair {id}`."
    );
    Error::new(ErrorCode::NotPaired, message)
}

pub(crate) fn out_of_reach(name: &str) -> Error {
    let message =
        format!("{name} is out of reach. Check that it is on, nearby and running Nearwave.");
    Error::new(ErrorCode::Unreachable, message)
}

/// Changes the directory and publishes the list, in that order also among several threads.
fn change<T>(core: &Core, change: impl FnOnce(&mut Directory) -> T) -> T {
    let mut directory = core.peers.directory.lock();
    let outcome = change(&mut directory);
    let peers = directory.list();
    core.update(|state| state.peers = peers);
    outcome
}

/// Changes and stores a paired device; `None` if there is none with that id.
fn edit(
    core: &Core,
    id: &PeerId,
    edit: impl FnOnce(&mut Directory, &mut Device),
) -> Result<Option<()>> {
    change(core, |directory| {
        let Some(mut edited) = directory.devices.get(id).cloned() else {
            return Ok(None);
        };
        edit(directory, &mut edited);
        if directory.devices.get(id) != Some(&edited) {
            core.store.save_device(&edited)?;
            directory.devices.insert(id.clone(), edited);
        }
        Ok(Some(()))
    })
}
