//! MS-WFDAA for an application that is not the node: one socket, to one device with the same id.

use std::collections::HashMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use nearwave_proto::MacAddress;
use nearwave_proto::wfdaa::{Advertisement, Role, Version};
use nearwave_radio::direct::{Event, Request, Steering};
use tokio::time::{Instant, sleep_until};

use super::attempt::{ANSWER_WAIT, BETWEEN_TRIES};
use super::bare::{ANY_CHANNEL, BareCard, call_in};
use super::confirmation::{Confirmation, Framing};
use crate::api::Result;
use crate::base::crypto::random;
use crate::links::connection::Connection;

/// How long the side that would sooner be called waits before it calls.
const DEFERENCE: Duration = Duration::from_secs(8);
const MAX_CANDIDATES: usize = 64;

pub(crate) struct Application {
    /// Its own id first, and then those that it has on other platforms.
    pub(crate) ids: Vec<String>,
    pub(crate) role: Role,
    /// What the other side's user sees.
    pub(crate) name: String,
}

impl Application {
    /// Advertises, searches and takes calls until it has a confirmed connection, which keeps its group.
    pub(crate) async fn connect(
        &self,
        mut card: BareCard,
        confirmation: &Confirmation,
    ) -> Result<Connection> {
        // The other side may name an IPv4 address as the one that it listens on.
        let [third, fourth] = random();
        let ipv4 = Ipv4Addr::new(169, 254, third % 254 + 1, fourth % 254 + 1);
        card.use_address(ipv4.into()).await?;
        let mut search = Search::new(self, card.address);
        card.request(Request::Advertise(search.own.clone())).await?;
        card.request(Request::Search(true)).await?;
        let (peer, joined) = loop {
            let (peer, steering) = search.next(&mut card).await?;
            match card.form(peer, steering).await? {
                Some(joined) => break (peer, joined),
                None => search.put_off(peer),
            }
        };
        let group = card.settle(joined, &confirmation.tcp).await?;
        let (devices, is_host) = ([group.card.address, peer], self.role == Role::Host);
        let confirming = confirmation.run(
            &group.joined,
            devices,
            is_host,
            Framing::Bare,
            "the other device",
        );
        Ok(confirming.await?.0.holding(group))
    }
}

struct Search {
    own: Advertisement,
    address: MacAddress,
    ids: Vec<[u8; 32]>,
    /// The devices with the application in the matching role, and when to call each.
    candidates: HashMap<MacAddress, Instant>,
    /// A call carries no elements, so it waits until its maker has been seen.
    call: Option<(MacAddress, Steering, Instant)>,
}

impl Search {
    fn new(application: &Application, address: MacAddress) -> Self {
        let ids: Vec<_> = application
            .ids
            .iter()
            .map(|id| Advertisement::peer_id(id))
            .collect();
        Self {
            own: Advertisement {
                version: Version::V2,
                peer_id: ids.first().copied().unwrap_or_default(),
                name: application.name.clone(),
                role: application.role,
                metadata: Vec::new(),
            },
            address,
            ids,
            candidates: HashMap::new(),
            call: None,
        }
    }

    /// The next device to try a group with.
    async fn next(&mut self, card: &mut BareCard) -> Result<(MacAddress, Steering)> {
        loop {
            let is_due = |(caller, _, heard): &mut (_, _, Instant)| {
                self.candidates.contains_key(caller) && heard.elapsed() < ANSWER_WAIT
            };
            if let Some((caller, steering, _)) = self.call.take_if(is_due) {
                return Ok((caller, steering));
            }
            let first = self.candidates.iter().min_by_key(|(_, due)| **due);
            let (peer, due) =
                first.map_or((None, Instant::now()), |(peer, due)| (Some(*peer), *due));
            tokio::select! {
                biased;
                event = card.next() => if self.hear(event?) {
                    card.request(Request::Advertise(self.own.clone())).await?;
                },
                () = sleep_until(due), if peer.is_some() => return Ok((peer.unwrap_or_default(), ANY_CHANNEL)),
            }
        }
    }

    /// Says whether the advertisement has changed, to the alternate id that a device looks for.
    fn hear(&mut self, event: Event) -> bool {
        if let Some((caller, steering)) = call_in(&event) {
            self.call = Some((caller, steering, Instant::now()));
        }
        match event {
            Event::Seen {
                peer,
                advertisement: theirs,
                ..
            } => {
                let suits =
                    self.ids.contains(&theirs.peer_id) && theirs.role == self.own.role.complement();
                if !suits || self.candidates.len() >= MAX_CANDIDATES {
                    self.candidates.remove(&peer);
                    return false;
                }
                let due = Instant::now() + self.deference(peer);
                self.candidates.entry(peer).or_insert(due);
                // Only once, or two that both have the other's id could swap for ever.
                let adopts = theirs.peer_id != self.own.peer_id
                    && self.ids.first() == Some(&self.own.peer_id);
                if adopts {
                    self.own.peer_id = theirs.peer_id;
                }
                adopts
            }
            Event::Lost(peer) => {
                self.candidates.remove(&peer);
                false
            }
            _ => false,
        }
    }

    fn put_off(&mut self, peer: MacAddress) {
        let due = Instant::now() + BETWEEN_TRIES + self.deference(peer);
        self.candidates.entry(peer).and_modify(|it| *it = due);
    }

    /// A client calls first, and of two peers the one with the lower address.
    fn deference(&self, peer: MacAddress) -> Duration {
        match self.own.role {
            Role::Client => Duration::ZERO,
            Role::Peer if self.address < peer => Duration::ZERO,
            Role::Peer | Role::Host => DEFERENCE,
        }
    }
}
