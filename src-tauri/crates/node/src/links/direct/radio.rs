//! An open adapter: what it hears, what it advertises, and the group that it is in.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use nearwave_proto::MacAddress;
use nearwave_proto::Throttle;
use nearwave_proto::wfdaa::Role;
use nearwave_radio::direct::{Adapter, Ending, Event, Group, Request};
use nearwave_radio::{Abilities, Error as RadioError};
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc, watch};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::beacon::Beacon;
use super::establish::{self, Intent};
use super::members::Members;
use super::plan::Reach;
use crate::api::PeerId;
use crate::core::Core;
use crate::peers::{self, Sighting, Source};

const MAX_HEARD: usize = 256;
const MAX_WAITING_CALLS: usize = 8;
/// How often the advertisement is checked against the card's network and regulatory domain.
const REFRESH: Duration = Duration::from_secs(5);

pub(super) struct Radio {
    pub(super) adapter: Adapter,
    /// The P2P device address.
    pub(super) address: MacAddress,
    pub(super) heard: watch::Sender<HashMap<MacAddress, Heard>>,
    pub(super) group: watch::Sender<GroupState>,
    pub(super) members: Members,
    /// Held while a link is made or closed: the card does one thing at a time.
    pub(super) turn: tokio::sync::Mutex<()>,
    /// The device that a link is being made with. Its calls belong to that attempt.
    pub(super) engaged: Mutex<Option<MacAddress>>,
    /// Limits the calls that wait for their turn.
    answering: Arc<tokio::sync::Semaphore>,
    /// Groups formed for callers that have not proved a key since.
    pub(super) throttle: Mutex<Throttle<MacAddress>>,
    /// Searches for callers that turned out not to run Nearwave.
    pub(super) searches: Mutex<Throttle<MacAddress>>,
    /// Tells the attempts under way that the user has cancelled.
    pub(super) cancel: Notify,

    pub(super) closed: CancellationToken,
}

#[derive(Clone)]
pub(super) struct Heard {
    pub(super) beacon: Beacon,
    /// Whether the supplicant still lists it. One that it has forgotten is known when it calls, but
    /// has to be found before it can be called.
    pub(super) listed: bool,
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

impl Radio {
    pub(super) async fn new(adapter: Adapter) -> Result<Arc<Self>, RadioError> {
        Ok(Arc::new(Self {
            address: Abilities::of(adapter.interface()).await?.address,
            adapter,
            heard: watch::Sender::default(),
            group: watch::Sender::new(GroupState::None),
            members: Members::default(),
            turn: Default::default(),
            engaged: Mutex::default(),
            answering: Arc::new(tokio::sync::Semaphore::new(MAX_WAITING_CALLS)),
            throttle: Mutex::default(),
            searches: Mutex::default(),
            cancel: Notify::new(),

            closed: CancellationToken::new(),
        }))
    }

    pub(super) async fn run(
        self: &Arc<Self>,
        core: &Arc<Core>,
        mut events: mpsc::UnboundedReceiver<Event>,
    ) -> RadioError {
        let listen = async {
            while let Some(event) = events.recv().await {
                tracing::debug!(?event);
                self.hear(core, event)?;
            }
            Err::<(), _>(RadioError::Stopped("Wi-Fi Direct".to_owned()))
        };
        let outcome = tokio::try_join!(listen, self.advertise(core), self.search(core));
        outcome.expect_err("each of these runs until it fails")
    }

    pub(super) async fn shut_down(&self, core: &Core) {
        self.closed.cancel();
        self.forget_group(core);
        for peer in self.heard.borrow().keys() {
            peers::lose(core, &Source::Air(*peer));
        }
        self.adapter.close().await;
    }

    /// The caller holds the turn.
    pub(super) async fn close_group(&self, core: &Core) {
        self.members.say_goodbye().await;
        self.forget_group(core);
        if let Err(error) = self.adapter.request(Request::Disconnect).await {
            tracing::debug!("{error}");
        }
        self.group.send_replace(GroupState::None);
    }

    pub(super) fn joined(&self) -> Option<Joined> {
        match &*self.group.borrow() {
            GroupState::Up(joined) => Some(joined.clone()),
            _ => None,
        }
    }

    pub(super) fn zone(&self) -> Option<u32> {
        self.joined().map(|joined| joined.zone)
    }

    pub(super) async fn reach(&self) -> Result<Reach, RadioError> {
        Ok(Reach::of(&Abilities::of(self.adapter.interface()).await?))
    }

    pub(super) fn beacon(&self, core: &Core, reach: Reach) -> Beacon {
        Beacon {
            advertisement: core.advertisement(),
            role: self.members.role(),
            reach,
        }
    }

    /// A listed device that is `peer` and plays a role that this one can complement (3.1.3).
    pub(super) fn find(
        &self,
        core: &Core,
        heard: &HashMap<MacAddress, Heard>,
        peer: &PeerId,
    ) -> Option<(MacAddress, Beacon)> {
        // A peer that is asked for a second link becomes a host, and whoever joins it a client.
        let owner = self.joined().is_some_and(|joined| joined.group.owner);
        let roles = [Role::Peer, if owner { Role::Host } else { Role::Client }];
        let fits = |Heard { beacon, listed }: &Heard| {
            *listed
                && roles.contains(&beacon.role.complement())
                && core.peers.owner(beacon.advertisement.tag) == *peer
        };
        heard
            .iter()
            .find(|(_, heard)| fits(heard))
            .map(|(address, heard)| (*address, heard.beacon.clone()))
    }

    fn hear(self: &Arc<Self>, core: &Arc<Core>, event: Event) -> Result<(), RadioError> {
        match event {
            Event::Seen {
                peer,
                advertisement,
                signal_dbm,
            } => {
                if let Some(beacon) = Beacon::decode(advertisement) {
                    self.note(core, peer, beacon, signal_dbm);
                }
            }
            Event::Lost(peer) => {
                self.heard.send_modify(|heard| {
                    _ = heard.get_mut(&peer).map(|heard| heard.listed = false)
                });
                peers::lose(core, &Source::Air(peer));
            }
            Event::Called(peer) => self.answer(core, peer, Intent::Answer(peer)),
            Event::Invited { by, frequency_mhz } => self.answer(
                core,
                by,
                Intent::Join {
                    host: by,
                    frequency_mhz,
                },
            ),
            Event::Answered => _ = self.group.send_replace(GroupState::Answered),
            Event::GroupStarted(group) => {
                let entry = crate::net::interfaces()
                    .into_iter()
                    .find(|entry| entry.name == group.interface);
                let joined = entry
                    .and_then(|entry| entry.index)
                    .map(|zone| Joined { group, zone });
                self.group.send_replace(
                    joined.map_or(GroupState::Ended(Ending::NotFormed), GroupState::Up),
                );
            }
            Event::GroupEnded(ending) => {
                if !self.members.is_empty() {
                    self.members.report_loss(core, "The Wi-Fi Direct group ended: the other device left, or went out of range.");
                }
                self.forget_group(core);
                *self.engaged.lock() = None;
                self.group.send_replace(GroupState::Ended(ending));
            }
            Event::Closed(error) => return Err(error),
        }
        Ok(())
    }

    fn note(&self, core: &Core, peer: MacAddress, beacon: Beacon, signal_dbm: Option<i32>) {
        let advertisement = beacon.advertisement.clone();
        let noted = self.heard.send_if_modified(|heard| {
            if heard.len() >= MAX_HEARD {
                heard.retain(|_, heard| heard.listed);
            }
            let room = heard.len() < MAX_HEARD || heard.contains_key(&peer);
            if room {
                heard.insert(
                    peer,
                    Heard {
                        beacon,
                        listed: true,
                    },
                );
            }
            room
        });
        if noted {
            peers::sight(
                core,
                Sighting {
                    signal_dbm,
                    ..Sighting::new(Source::Air(peer), advertisement, Vec::new())
                },
            );
        }
    }

    fn answer(self: &Arc<Self>, core: &Arc<Core>, peer: MacAddress, intent: Intent) {
        if *self.engaged.lock() == Some(peer) {
            return;
        }
        let Ok(permit) = self.answering.clone().try_acquire_owned() else {
            return;
        };
        let (node, radio) = (core.clone(), self.clone());
        core.spawn(async move {
            if let Err(error) = establish::run(&node, &radio, intent, std::future::pending()).await
            {
                tracing::info!("a Wi-Fi Direct call came to nothing. {error}");
            }
            drop(permit);
        });
    }

    fn forget_group(&self, core: &Core) {
        self.members.clear(core);
        core.direct.show(|status| status.link = None);
        core.direct.reconsider.notify_one();
    }

    async fn advertise(self: &Arc<Self>, core: &Core) -> Result<(), RadioError> {
        let mut sent = None;
        loop {
            let beacon = self.beacon(core, self.reach().await?);
            if sent.as_ref() != Some(&beacon) {
                self.adapter
                    .request(Request::Advertise(beacon.encode()))
                    .await?;
            }
            if sent.is_none() {
                core.direct.radio.send_replace(Some(self.clone()));
                core.direct
                    .show(|status| (status.ready, status.problem) = (true, None));
            }
            let due = Instant::now() + REFRESH;
            tokio::select! {
                _ = core.advertisement_after(&beacon.advertisement) => {}
                () = self.members.role_other_than(beacon.role) => {}
                () = sleep_until(due) => {}
            }
            sent = Some(beacon);
        }
    }

    async fn search(&self, core: &Core) -> Result<(), RadioError> {
        let direct = &core.direct;
        let mut searching = false;
        loop {
            let nudged = direct.reconsider.notified();
            let (looked, sought) = (!direct.lookers.is_closed(), !direct.seekers.is_closed());
            let wanted =
                sought || (looked && self.members.is_empty() && self.engaged.lock().is_none());
            if wanted != searching {
                self.adapter.request(Request::Search(wanted)).await?;
                direct.show(|status| status.searching = wanted);
                searching = wanted;
            }
            tokio::select! {
                () = nudged => {}
                () = direct.lookers.closed(), if looked => {}
                () = direct.seekers.closed(), if sought => {}
            }
        }
    }
}
