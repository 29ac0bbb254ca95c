//! The nodes that have been heard over Bluetooth, or have answered a call.

use std::collections::HashMap;
use std::time::Duration;

use nearwave_proto::MacAddress;
use nearwave_radio::bluetooth::Heard;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::beacon;
use super::rfcomm::Endpoint;
use crate::api::{Link, PeerId};
use crate::base::wire::{self, Fault, Purpose, step};
use crate::directory::{Advertisement, Directory, Sightings};

/// An adapter reports a device once in each round of its scan, which takes up to 16 s.
const MEMORY: Duration = Duration::from_secs(45);
/// How often silent paired devices are called while someone looks. A call that nobody answers
/// takes 5 s of the adapter's time, so the pause grows from the first to the second.
const KNOCKS: (Duration, Duration) = (Duration::from_secs(15), Duration::from_secs(120));
const MAX_NEIGHBOURS: usize = 256;

pub(super) struct Neighbours {
    directory: Directory,
    sightings: Sightings,
    all: watch::Sender<HashMap<MacAddress, Neighbour>>,
}

struct Neighbour {
    advertisement: Advertisement,
    /// RFCOMM reaches it at the address that it is known by.
    is_callable: bool,
    heard: Instant,
}

impl Neighbours {
    pub(super) fn new(directory: Directory) -> Self {
        Self {
            sightings: Sightings::new(&directory, Link::Bluetooth),
            directory,
            all: watch::Sender::default(),
        }
    }

    pub(super) fn hear(&self, heard: Heard) {
        if let Some(tag) = beacon::decode(&heard.data) {
            let advertisement = Advertisement {
                tag,
                name: heard.name,
            };
            self.note(heard.address, advertisement, heard.is_public);
        }
    }

    /// Waits until the device has been heard under an address that can be called.
    pub(super) async fn address_of(&self, peer: &PeerId) -> MacAddress {
        let mut all = self.all.subscribe();
        loop {
            let is_it = |it: &Neighbour| {
                it.is_callable && self.directory.owner(it.advertisement.tag) == *peer
            };
            if let Some((address, _)) = all.borrow_and_update().iter().find(|(_, it)| is_it(it)) {
                return *address;
            }
            _ = all.changed().await;
        }
    }

    /// Forgets those that have been silent for too long, and says when to do so again.
    pub(super) fn expire(&self) -> Option<Instant> {
        self.keep(|it| it.heard.elapsed() < MEMORY);
        self.all.borrow().values().map(|it| it.heard + MEMORY).min()
    }

    pub(super) fn clear(&self) {
        self.keep(|_| false);
    }

    /// Keeps asking the paired devices that are not in reach in any other way.
    pub(super) async fn knock(&self, own: Endpoint) {
        let mut pause = KNOCKS.0;
        loop {
            let mut answered = false;
            for device in self.directory.devices() {
                let links = self.directory.peer(&device.key.id()).map(|it| it.links);
                if let Some(adapter) = device.aliases.bluetooth.map(|it| it.contact)
                    && !adapter.asks
                    && links.iter().flatten().all(|link| *link == Link::Bluetooth)
                    && let Ok(advertisement) = identify(own, adapter.address).await
                {
                    self.note(adapter.address, advertisement, true);
                    answered = true;
                }
            }
            sleep(if answered { KNOCKS.0 } else { pause }).await;
            pause = if answered {
                KNOCKS.0
            } else {
                KNOCKS.1.min(pause * 2)
            };
        }
    }

    fn note(&self, address: MacAddress, advertisement: Advertisement, is_callable: bool) {
        self.all.send_modify(|all| {
            let known = all.get(&address).map(|it| &it.advertisement);
            if known.is_none() && all.len() >= MAX_NEIGHBOURS {
                return;
            }
            if known != Some(&advertisement) {
                self.sightings
                    .report(address, advertisement.clone(), Vec::new(), None);
            }
            let heard = Instant::now();
            all.insert(
                address,
                Neighbour {
                    advertisement,
                    is_callable,
                    heard,
                },
            );
        });
    }

    fn keep(&self, stays: impl Fn(&Neighbour) -> bool) {
        self.all.send_if_modified(|all| {
            let gone = all.extract_if(|_, it| !stays(it));
            gone.map(|(address, _)| self.sightings.withdraw(address))
                .count()
                > 0
        });
    }
}

async fn identify(own: Endpoint, address: MacAddress) -> Result<Advertisement, Fault> {
    let mut connection = own.connect_to_node(address).await?;
    wire::announce(&mut connection, Purpose::Identify).await?;
    step(wire::receive(&mut connection)).await
}
