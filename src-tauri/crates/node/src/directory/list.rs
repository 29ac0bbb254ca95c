//! Joins paired devices with what is heard on each link into one list. No I/O.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::SocketAddr;

use super::advertiser::Advertisement;
use super::device::Device;
use super::target::same_name;
use crate::api::{Link, Peer, PeerId};
use crate::base::identity::Fingerprint;
use crate::base::tag::{Tag, TagKey};
use crate::base::text::device_name;

/// Strangers past this many are not listed. Paired devices always are.
const MAX_SIGHTINGS: usize = 256;
const MAX_SIGHTINGS_PER_DEVICE: usize = 16;
const MAX_ADDRESSES: usize = 16;

/// A key has one sighting at a time.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct SightingKey {
    pub(super) source: u32,
    /// What the source knows it by, such as an mDNS instance or a radio's address.
    pub(super) name: String,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Sighting {
    pub(super) key: SightingKey,
    pub(super) link: Link,
    pub(super) advertisement: Advertisement,
    pub(super) addresses: Vec<SocketAddr>,
    pub(super) signal_dbm: Option<i32>,
}

#[derive(Default)]
pub(super) struct DeviceList {
    pub(super) devices: BTreeMap<PeerId, Device>,
    /// Oldest first.
    pub(super) sightings: Vec<Sighting>,
    /// Each protocol's own. They are never merged with a node.
    pub(super) guests: BTreeMap<Link, Vec<Peer>>,
    /// The demo device's key, and what its tags are known by.
    pub(super) demo: Option<(Fingerprint, TagKey)>,
}

impl DeviceList {
    /// Records a sighting, and says whose it is.
    pub(super) fn sight(&mut self, mut new: Sighting) -> PeerId {
        new.addresses.truncate(MAX_ADDRESSES);
        let id = self.owner(new.advertisement.tag);
        let paired = self.devices.contains_key(&id);
        // A node that crashed said no goodbye, and is back at the same address under a new tag. Only
        // strangers are displaced like this, so that nobody can crowd a paired device out.
        let displaced = |old: &Sighting| {
            old.advertisement.tag != new.advertisement.tag
                && old.advertisement.name == new.advertisement.name
                && old
                    .addresses
                    .iter()
                    .any(|address| new.addresses.contains(address))
                && !self
                    .devices
                    .contains_key(&self.owner(old.advertisement.tag))
        };
        let kept = self
            .sightings
            .iter()
            .filter(|old| old.key != new.key && !displaced(old));
        self.sightings = kept.cloned().collect();
        if paired {
            self.make_room_for(&id);
        }
        if paired || self.sightings.len() < MAX_SIGHTINGS {
            self.sightings.push(new);
        }
        id
    }

    /// Anyone can replay a tag, but only after the device has sent it. So repeats go first, and a
    /// sighting of the address where the device last proved its key goes last.
    fn make_room_for(&mut self, id: &PeerId) {
        let sightings: Vec<_> = self.sightings_of(id).collect();
        if sightings.len() < MAX_SIGHTINGS_PER_DEVICE {
            return;
        }
        let last = self.devices.get(id).and_then(|device| device.last_address);
        let worth = |(age, seen): &(usize, &&Sighting)| {
            let is_repeat =
                |earlier: &&Sighting| earlier.advertisement.tag == seen.advertisement.tag;
            let is_proved = last.is_some_and(|last| seen.addresses.contains(&last));
            (is_proved, !sightings[..*age].iter().any(is_repeat))
        };
        let least = sightings.iter().enumerate().min_by_key(worth);
        let key = least.map(|(_, seen)| seen.key.clone());
        self.sightings
            .retain(|seen| Some(&seen.key) != key.as_ref());
    }

    /// Takes in that `device` has proved its key at its last address, so that nobody else is there.
    pub(super) fn confirm(&mut self, device: &mut Device) {
        let (id, Some(address)) = (device.key.id(), device.last_address) else {
            return;
        };
        let is_outdated = |seen: &&Sighting| {
            let owner = self.owner(seen.advertisement.tag);
            owner != id && self.devices.contains_key(&owner) && seen.addresses.contains(&address)
        };
        self.sightings = self
            .sightings
            .iter()
            .filter(|seen| !is_outdated(seen))
            .cloned()
            .collect();

        let own = self.sightings.iter().filter(|seen| {
            device.tag_key.made(seen.advertisement.tag) && seen.addresses.contains(&address)
        });
        for ip in own
            .flat_map(|seen| &seen.addresses)
            .chain([&address])
            .map(SocketAddr::ip)
        {
            if !device.aliases.addresses.contains(&ip) {
                device.aliases.addresses.insert(0, ip);
            }
        }
        device.aliases.addresses.truncate(2 * MAX_ADDRESSES);
    }

    /// For each paired device, the sightings on a network that may mean a new name or address.
    pub(super) fn unconfirmed(&self) -> HashMap<PeerId, Vec<Sighting>> {
        let claims = self.devices.iter().map(|(id, device)| {
            let is_news = |seen: &&Sighting| {
                let name = seen.advertisement.name.as_deref().map(device_name);
                let is_known =
                    |address: &SocketAddr| device.aliases.addresses.contains(&address.ip());
                seen.link == Link::Lan
                    && (name.as_ref() != Some(&device.name) || !seen.addresses.iter().all(is_known))
            };
            (
                id.clone(),
                Vec::from_iter(self.sightings_of(id).filter(is_news).cloned()),
            )
        });
        claims.filter(|(_, claims)| !claims.is_empty()).collect()
    }

    /// Another paired device with the same name as this one, if it is out of reach.
    pub(super) fn stale_namesake(&self, of: &Device) -> Option<PeerId> {
        let is_stale = |(id, other): &(&PeerId, &Device)| {
            other.key != of.key
                && same_name(&other.name, &of.name)
                && self.sightings_of(id).next().is_none()
        };
        self.devices.iter().find(is_stale).map(|(id, _)| id.clone())
    }

    /// The paired device that made a tag or, for a stranger, the tag itself.
    pub(super) fn owner(&self, tag: Tag) -> PeerId {
        let maker = self
            .devices
            .iter()
            .find(|(_, device)| device.tag_key.made(tag));
        maker.map_or_else(|| PeerId(tag.to_string()), |(id, _)| id.clone())
    }

    /// Where to look for a device on a network, the likeliest first.
    pub(super) fn addresses(&self, id: &PeerId) -> Vec<SocketAddr> {
        let last = self.devices.get(id).and_then(|device| device.last_address);
        // Each sighting's first address comes before any second one, so that a replay with many
        // addresses does not hold up the others.
        let on_network = self.sightings_of(id).filter(|seen| seen.link == Link::Lan);
        let mut ranked: Vec<_> = on_network
            .flat_map(|seen| seen.addresses.iter().copied().enumerate())
            .collect();
        ranked.sort_by_key(|(rank, address)| (Some(*address) != last, *rank));
        let mut listed = HashSet::new();
        let all = ranked.into_iter().map(|(_, address)| address).chain(last);
        all.filter(|address| listed.insert(*address)).collect()
    }

    pub(super) fn list(&self) -> Vec<Peer> {
        let mut peers: BTreeMap<_, _> = self
            .devices
            .iter()
            .map(|(id, device)| (id.clone(), paired(device)))
            .collect();
        // A Bluetooth advertisement may have cut the name, so any other names the device.
        let mut sightings = Vec::from_iter(&self.sightings);
        sightings.sort_by_key(|seen| seen.link == Link::Bluetooth);
        for seen in sightings {
            let id = self.owner(seen.advertisement.tag);
            let peer = match (&seen.advertisement.name, peers.get_mut(&id)) {
                (_, Some(peer)) => peer,
                (Some(name), None) => peers
                    .entry(id.clone())
                    .or_insert(Peer::stranger(id, device_name(name))),
                (None, None) => continue,
            };
            peer.demo |= self
                .demo
                .iter()
                .any(|(_, demo)| demo.made(seen.advertisement.tag));
            peer.links.push(seen.link);
            peer.signal_dbm = peer.signal_dbm.max(seen.signal_dbm);
            peer.addresses
                .extend(seen.addresses.iter().map(ToString::to_string));
        }
        let mut peers: Vec<_> = peers
            .into_values()
            .chain(self.guests.values().flatten().cloned())
            .collect();
        for peer in &mut peers {
            peer.links.sort();
            peer.links.dedup();
            peer.addresses.sort();
            peer.addresses.dedup();
        }
        peers.sort_by_cached_key(|peer| (!peer.paired, peer.name.to_lowercase()));
        peers
    }

    fn sightings_of(&self, id: &PeerId) -> impl Iterator<Item = &Sighting> {
        self.sightings
            .iter()
            .filter(move |seen| self.owner(seen.advertisement.tag) == *id)
    }
}

fn paired(device: &Device) -> Peer {
    Peer {
        paired: true,
        verified: true,
        always_accept: device.always_accept,
        demo: device.demo,
        ..Peer::stranger(device.key.id(), device_name(&device.name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::identity::Fingerprint;
    use crate::directory::Aliases;

    fn named(name: String) -> SightingKey {
        SightingKey { source: 0, name }
    }

    fn with_paired(name: &str) -> (DeviceList, Device) {
        let device = Device {
            key: Fingerprint([1; 32]),
            name: name.to_owned(),
            tag_key: TagKey([2; 32]),
            secret: [3; 32],
            always_accept: false,
            last_address: None,
            aliases: Aliases::default(),
            demo: false,
        };
        (
            DeviceList {
                devices: [(device.key.id(), device.clone())].into(),
                ..DeviceList::default()
            },
            device,
        )
    }

    fn seen(key: &TagKey, name: Option<&str>, port: u16) -> Sighting {
        let tag = key.new_tag();
        Sighting {
            key: named(tag.to_string()),
            link: Link::Lan,
            advertisement: Advertisement {
                tag,
                name: name.map(str::to_owned),
            },
            addresses: vec![([192, 0, 2, 1], port).into()],
            signal_dbm: None,
        }
    }

    #[test]
    fn a_paired_device_is_one_entry_under_any_tag_and_even_when_hidden() {
        let (mut directory, device) = with_paired("Desk");
        directory.sight(seen(&device.tag_key, Some("Renamed by a forger"), 1));
        directory.sight(seen(&device.tag_key, None, 2));
        let [peer] = &directory.list()[..] else {
            panic!("one entry")
        };
        assert_eq!(
            (&*peer.name, &peer.links[..], peer.addresses.len()),
            ("Desk", &[Link::Lan][..], 2)
        );
    }

    #[test]
    fn a_namesake_is_a_stranger_and_a_hidden_stranger_is_not_listed() {
        let (mut directory, _) = with_paired("Desk");
        directory.sight(seen(&TagKey([8; 32]), Some("Desk"), 1));
        directory.sight(seen(&TagKey([9; 32]), None, 2));
        let listed: Vec<_> = directory
            .list()
            .iter()
            .map(|peer| (peer.paired, peer.links.len()))
            .collect();
        assert_eq!(listed, [(true, 0), (false, 1)]);
    }

    #[test]
    fn a_stranger_that_restarts_is_listed_once() {
        let mut directory = DeviceList::default();
        directory.sight(seen(&TagKey([8; 32]), Some("Desk"), 1));
        let id = directory.sight(seen(&TagKey([8; 32]), Some("Desk"), 1));
        assert_eq!(
            directory
                .list()
                .into_iter()
                .map(|peer| peer.id)
                .collect::<Vec<_>>(),
            [id]
        );
    }

    #[test]
    fn a_crowd_of_strangers_leaves_room_for_paired_devices() {
        let (mut directory, device) = with_paired("Desk");
        for port in 1..=300 {
            directory.sight(seen(&TagKey([8; 32]), Some("Crowd"), port));
        }
        directory.sight(seen(&device.tag_key, None, 1));
        let peers = directory.list();
        assert_eq!(
            (peers.len(), &peers[0].links[..]),
            (MAX_SIGHTINGS + 1, &[Link::Lan][..])
        );
    }

    #[test]
    fn replays_of_a_tag_do_not_keep_its_device_out() {
        let (mut directory, device) = with_paired("Desk");
        let replay = |directory: &mut DeviceList, heard: &Sighting| {
            for port in 100..200 {
                directory.sight(Sighting {
                    key: named(format!("{} {port}", heard.advertisement.tag)),
                    addresses: vec![([192, 0, 2, 66], port).into(); MAX_ADDRESSES],
                    ..heard.clone()
                });
            }
        };
        replay(&mut directory, &seen(&device.tag_key, None, 1));
        let real = seen(&device.tag_key, None, 2);
        directory.sight(real.clone());
        replay(&mut directory, &real);
        assert_eq!(directory.sightings.len(), MAX_SIGHTINGS_PER_DEVICE);
        assert!(
            directory
                .addresses(&device.key.id())
                .contains(&real.addresses[0])
        );
    }

    #[test]
    fn announced_names_are_harmless_and_bounded() {
        let mut directory = DeviceList::default();
        directory.sight(seen(
            &TagKey([8; 32]),
            Some(&format!("\x1b[2J\u{202e}{}", "é".repeat(99))),
            1,
        ));
        assert_eq!(
            directory.list()[0].name,
            format!("\u{fffd}[2J\u{fffd}{}", "é".repeat(27))
        );
    }
}
