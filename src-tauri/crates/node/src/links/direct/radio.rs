//! An open adapter: whom it has heard, and the group that it is in.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use nearwave_proto::MacAddress;
use nearwave_proto::wfdaa::Role;
use nearwave_radio::direct::{Adapter, Ending, Group, Request, has_control_socket};
use nearwave_radio::{Abilities, Error as RadioError};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::beacon::Beacon;
use super::demand::Demand;
use super::journal::Step;
use super::members::Members;
use super::plan::Reach;
use super::status::Status;
use crate::api::{Link, PeerId};
use crate::base::net;
use crate::directory::{Directory, Sightings};
use crate::links::tcp::{DirectZone, Tcp};
use crate::links::usage::Usage;

const MAX_NEIGHBOURS: usize = 256;

pub(super) struct Radio {
    pub(super) adapter: Adapter,
    /// The P2P device address.
    pub(super) address: MacAddress,
    pub(super) directory: Directory,
    pub(super) status: Status,
    pub(super) demand: Demand,
    pub(super) members: Members,
    /// Held while a link is made or closed: the card does one thing at a time.
    pub(super) turn: tokio::sync::Mutex<()>,
    pub(super) closed: CancellationToken,
    has_control_socket: bool,
    neighbours: watch::Sender<Neighbours>,
    sightings: Sightings,
    group: watch::Sender<GroupState>,
    tcp: Tcp,
    zone: Mutex<Option<DirectZone>>,
    /// The device that a link is being made with. Its calls belong to that attempt.
    engaged: Mutex<Option<MacAddress>>,
}

pub(super) type Neighbours = HashMap<MacAddress, Neighbour>;

#[derive(Clone)]
pub(super) struct Neighbour {
    pub(super) beacon: Beacon,
    /// Whether the supplicant still lists it. One that it has forgotten is known when it calls, but
    /// has to be found before it can be called.
    pub(super) listed: bool,
    heard: Instant,
    /// How many calls it has missed since then. A newer address of the device counts as one.
    missed: u32,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum GroupState {
    None,
    Calling,
    Answered,
    Up(Joined),
    Ended(Ending),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Joined {
    pub(super) group: Group,
    /// The interface's index.
    pub(super) zone: u32,
}

impl Joined {
    /// `None` if its interface has gone again.
    pub(super) fn of(group: Group) -> Option<Self> {
        let mut entries = net::interfaces().into_iter();
        let zone = entries.find(|entry| entry.name == group.interface)?.index?;
        Some(Self { group, zone })
    }
}

impl Radio {
    pub(super) async fn new(
        adapter: Adapter,
        directory: Directory,
        usage: Usage,
        tcp: Tcp,
        status: Status,
        demand: Demand,
    ) -> Result<Arc<Self>, RadioError> {
        Ok(Arc::new(Self {
            address: Abilities::of(adapter.interface()).await?.address,
            has_control_socket: has_control_socket(adapter.interface()),
            adapter,
            members: Members::new(directory.clone(), usage, status.clone()),
            sightings: Sightings::new(&directory, Link::Direct),
            directory,
            status,
            demand,
            turn: Default::default(),
            closed: CancellationToken::new(),
            neighbours: watch::Sender::default(),
            group: watch::Sender::new(GroupState::None),
            tcp,
            zone: Mutex::default(),
            engaged: Mutex::default(),
        }))
    }

    pub(super) async fn shut_down(&self) {
        self.closed.cancel();
        self.forget_members();
        *self.zone.lock() = None;
        self.sightings.withdraw_all();
        self.adapter.close().await;
    }

    pub(super) async fn reach(&self) -> Result<Reach, RadioError> {
        let abilities = Abilities::of(self.adapter.interface()).await?;
        Ok(Reach::of(&abilities, self.has_control_socket))
    }

    pub(super) fn engaged(&self) -> Option<MacAddress> {
        *self.engaged.lock()
    }

    pub(super) fn engage(&self, device: Option<MacAddress>) {
        *self.engaged.lock() = device;
        self.demand.reconsider();
    }

    pub(super) fn group(&self) -> watch::Receiver<GroupState> {
        self.group.subscribe()
    }

    pub(super) fn joined(&self) -> Option<Joined> {
        match &*self.group.borrow() {
            GroupState::Up(joined) => Some(joined.clone()),
            _ => None,
        }
    }

    pub(super) fn set_group(&self, state: GroupState) {
        *self.zone.lock() = match &state {
            GroupState::Up(joined) => Some(self.tcp.add_direct_zone(joined.zone)),
            _ => None,
        };
        let journal = &self.status.journal;
        match &state {
            GroupState::Answered => journal.note(Step::Answered),
            GroupState::Up(Joined { group, .. }) => {
                journal.note(Step::GroupStarted { owner: group.owner })
            }
            &GroupState::Ended(ending) => journal.note(Step::GroupEnded { ending }),
            GroupState::None | GroupState::Calling => {}
        }
        self.group.send_replace(state);
        self.demand.reconsider();
    }

    /// The caller holds the turn.
    pub(super) async fn close_group(&self) {
        self.members.say_goodbye().await;
        self.forget_members();
        if let Err(error) = self.adapter.request(Request::Disconnect).await {
            tracing::debug!("{error}");
        }
        self.set_group(GroupState::None);
    }

    pub(super) fn forget_members(&self) {
        self.members.clear();
        self.status.show(|status| status.link = None);
        self.demand.reconsider();
    }

    pub(super) fn neighbours(&self) -> watch::Receiver<Neighbours> {
        self.neighbours.subscribe()
    }

    /// A listed device that is `peer` and plays a role that this one can complement (3.1.3).
    /// A card that has changed its address stays listed under the old one too, for a minute.
    pub(super) fn find(&self, among: &Neighbours, peer: &PeerId) -> Option<(MacAddress, Beacon)> {
        let fits = |Neighbour { beacon, listed, .. }: &Neighbour| {
            *listed
                && self.complements(beacon.role)
                && self.directory.owner(beacon.advertisement.tag) == *peer
        };
        let fitting = among.iter().filter(|(_, neighbour)| fits(neighbour));
        let (address, found) = fitting.min_by_key(|(_, it)| (it.missed, Reverse(it.heard)))?;
        Some((*address, found.beacon.clone()))
    }

    /// Whether this device can take the role that goes with another's (3.1.3). A peer that is asked
    /// for a second link becomes a host, and whoever joins it a client.
    pub(super) fn complements(&self, theirs: Role) -> bool {
        let owner = self.joined().is_some_and(|joined| joined.group.owner);
        [Role::Peer, if owner { Role::Host } else { Role::Client }].contains(&theirs.complement())
    }

    pub(super) fn note_neighbour(
        &self,
        device: MacAddress,
        beacon: Beacon,
        signal_dbm: Option<i32>,
    ) {
        let advertisement = beacon.advertisement.clone();
        let noted = self.neighbours.send_if_modified(|all| {
            if all.len() >= MAX_NEIGHBOURS {
                all.retain(|_, neighbour| neighbour.listed);
            }
            let has_room = all.len() < MAX_NEIGHBOURS || all.contains_key(&device);
            if has_room && !all.contains_key(&device) {
                let owner = |it: &Beacon| self.directory.owner(it.advertisement.tag);
                let same = all
                    .values_mut()
                    .filter(|it| owner(&it.beacon) == owner(&beacon));
                same.for_each(|earlier| earlier.missed += 1);
            }
            if has_room {
                all.insert(
                    device,
                    Neighbour {
                        beacon,
                        listed: true,
                        heard: Instant::now(),
                        missed: 0,
                    },
                );
            }
            has_room
        });
        if noted {
            self.sightings
                .report(device, advertisement, Vec::new(), signal_dbm);
        }
    }

    /// A call shows which of a device's addresses is the present one.
    pub(super) fn note_call(&self, device: MacAddress) {
        self.neighbours.send_modify(|all| {
            if let Some(caller) = all.get_mut(&device) {
                (caller.listed, caller.heard, caller.missed) = (true, Instant::now(), 0);
            }
        });
    }

    pub(super) fn note_missed_call(&self, device: MacAddress) {
        self.neighbours
            .send_modify(|all| _ = all.get_mut(&device).map(|it| it.missed += 1));
    }

    pub(super) fn lose_neighbour(&self, device: MacAddress) {
        self.neighbours
            .send_modify(|all| _ = all.get_mut(&device).map(|it| it.listed = false));
        self.sightings.withdraw(device);
    }
}
