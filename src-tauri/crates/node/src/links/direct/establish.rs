//! Making one link: find the device, get into a group with it, confirm the connection.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use nearwave_health::radio::cached_networks;
use nearwave_proto::MacAddress;
use nearwave_radio::direct::{Ending, Request, Steering};
use tokio::time::{Instant, sleep, timeout};

use super::beacon::Beacon;
use super::memory::Memory;
use super::radio::{GroupState, Joined, Radio};
use super::{SEARCH_WAIT, handshake, members, plan};
use crate::api::{DirectAttempt, DirectStage, Error, ErrorCode, PeerId, Result};
use crate::core::Core;
use crate::peers;
use crate::text::device_name;

/// How long one call may go unanswered, and how long the group may then take to come up.
const ANSWER_WAIT: Duration = Duration::from_secs(12);
const FORMATION_WAIT: Duration = Duration::from_secs(25);
/// No further try begins after this long.
const PERSISTENCE: Duration = Duration::from_secs(60);
/// Lets the other side finish with a failed try before the next.
const BETWEEN_TRIES: Duration = Duration::from_secs(2);
/// How long a search for an unknown caller's advertisement may take.
const IDENTIFY_WAIT: Duration = Duration::from_secs(8);
/// How often an invitation is repeated: it reaches the other card only while that listens.
const REINVITE: Duration = Duration::from_secs(12);

pub(super) enum Intent {
    Call(PeerId),
    Answer(MacAddress),
    Join {
        host: MacAddress,
        frequency_mhz: u32,
    },
}

/// Gives the other node's address on the link. However it ends, an empty group is closed.
pub(super) async fn run(
    core: &Arc<Core>,
    radio: &Arc<Radio>,
    intent: Intent,
    abandoned: impl Future<Output = ()>,
) -> Result<SocketAddr> {
    let asked = Instant::now();
    let mut turn = None;
    let outcome = tokio::select! {
        outcome = async {
            let (address, beacon) = match &intent {
                Intent::Call(peer) => match radio.members.address_of(peer, core) {
                    Some(address) => return Ok(address),
                    None => find(core, radio, peer).await?,
                },
                Intent::Answer(caller) | Intent::Join { host: caller, .. } => (*caller, identify(core, radio, *caller).await?),
            };
            turn = Some(radio.turn.lock().await);
            Attempt::new(core, radio, address, beacon).run(&intent, asked).await
        } => outcome,
        () = abandoned => Err(cancelled()),
        () = radio.cancel.notified() => Err(cancelled()),
        () = radio.closed.cancelled() => Err(Error::new(ErrorCode::Unreachable, "Wi-Fi Direct stopped while connecting. Try again.")),
    };
    if turn.is_some() {
        if radio.members.is_empty() && *radio.group.borrow() != GroupState::None {
            radio.close_group(core).await;
        }
        *radio.engaged.lock() = None;
        core.direct.reconsider.notify_one();
    }
    outcome
}

pub(super) fn cancelled() -> Error {
    Error::new(
        ErrorCode::Cancelled,
        "Connecting was cancelled on this device.",
    )
}

async fn find(core: &Core, radio: &Radio, peer: &PeerId) -> Result<(MacAddress, Beacon)> {
    let mut heard = radio.heard.subscribe();
    if let Some(found) = radio.find(core, &heard.borrow(), peer) {
        return Ok(found);
    }
    let name = core
        .peer(peer)
        .map_or_else(|| "The device".to_owned(), |peer| peer.name);
    let shown = Shown {
        core,
        attempt: DirectAttempt {
            peer: peer.clone(),
            peer_name: name.clone(),
            incoming: false,
            stage: DirectStage::Searching,
        },
    };
    shown.stage(DirectStage::Searching);
    let _search = core.direct.seek();
    let mut found = None;
    let searching = heard.wait_for(|heard| {
        found = radio.find(core, heard, peer);
        found.is_some()
    });
    _ = timeout(SEARCH_WAIT, searching).await;
    found.ok_or_else(|| peers::out_of_reach(&name))
}

/// A call carries no elements, so an unknown caller has to be searched for.
async fn identify(core: &Core, radio: &Radio, caller: MacAddress) -> Result<Beacon> {
    let refuse = |message: &str| Error::new(ErrorCode::Declined, message);
    let known = |beacon: &Beacon| {
        core.peers
            .device(&core.peers.owner(beacon.advertisement.tag))
            .is_some()
    };
    let mut heard = radio.heard.subscribe();
    let cached = heard
        .borrow()
        .get(&caller)
        .map(|heard| heard.beacon.clone());
    let beacon = match cached {
        Some(beacon) => beacon,
        None if !radio
            .searches
            .lock()
            .admit(caller, Instant::now().into_std()) =>
        {
            return Err(refuse("Too many unknown devices have called."));
        }
        None => {
            let _search = core.direct.seek();
            let found = timeout(
                IDENTIFY_WAIT,
                heard.wait_for(|heard| heard.contains_key(&caller)),
            )
            .await;
            let beacon = found
                .ok()
                .and_then(|heard| Some(heard.ok()?.get(&caller)?.beacon.clone()));
            let beacon = beacon.ok_or_else(|| refuse("The caller does not run Nearwave."))?;
            radio.searches.lock().forgive(caller);
            beacon
        }
    };
    if core.settings().hidden && !known(&beacon) {
        return Err(refuse(
            "The caller is a stranger, and this device is hidden.",
        ));
    }
    Ok(beacon)
}

/// An attempt as the user sees it, until it is dropped.
struct Shown<'a> {
    core: &'a Core,
    attempt: DirectAttempt,
}

impl Shown<'_> {
    fn stage(&self, stage: DirectStage) {
        self.core.direct.show(|status| {
            status.attempt = Some(DirectAttempt {
                stage,
                ..self.attempt.clone()
            })
        });
    }
}

impl Drop for Shown<'_> {
    fn drop(&mut self) {
        self.core.direct.show(|status| {
            _ = status
                .attempt
                .take_if(|shown| shown.peer == self.attempt.peer)
        });
    }
}

struct Attempt<'a> {
    core: &'a Arc<Core>,
    radio: &'a Arc<Radio>,
    /// The other side's P2P device address.
    address: MacAddress,
    beacon: Beacon,
    peer: PeerId,
    name: String,
}

impl<'a> Attempt<'a> {
    fn new(
        core: &'a Arc<Core>,
        radio: &'a Arc<Radio>,
        address: MacAddress,
        beacon: Beacon,
    ) -> Self {
        let peer = core.peers.owner(beacon.advertisement.tag);
        let name = core.peer(&peer).map_or_else(
            || device_name(beacon.advertisement.name.as_deref().unwrap_or("")),
            |peer| peer.name,
        );
        Self {
            core,
            radio,
            address,
            beacon,
            peer,
            name,
        }
    }

    async fn run(self, intent: &Intent, asked: Instant) -> Result<SocketAddr> {
        let Self { core, radio, .. } = self;
        let incoming = !matches!(intent, Intent::Call(_));
        // Another attempt may have made the link while this one waited for its turn. But a member
        // that calls after it joined has evidently lost the group.
        if let Some((address, joined)) = radio.members.get(self.address) {
            if !incoming || joined > asked {
                return Ok(address);
            }
            radio.members.remove(core, self.address);
        }
        let busy = |why| {
            Err(Error::new(
                ErrorCode::Busy,
                format!("{} called {why}.", self.name),
            ))
        };
        if incoming && asked.elapsed() > ANSWER_WAIT {
            return busy("while this device was busy");
        }
        if incoming
            && !radio
                .throttle
                .lock()
                .admit(self.address, Instant::now().into_std())
        {
            return busy("too often");
        }
        let hosting = self.make_room(intent).await?;
        *radio.engaged.lock() = Some(self.address);
        core.direct.reconsider.notify_one();
        let attempt = DirectAttempt {
            peer: self.peer.clone(),
            peer_name: self.name.clone(),
            incoming,
            stage: DirectStage::Connecting,
        };
        let shown = Shown { core, attempt };
        shown.stage(DirectStage::Connecting);

        let joined = match (hosting.clone(), intent) {
            (Some(joined), _) => joined,
            (None, Intent::Call(_)) => self.lead().await?,
            (None, Intent::Answer(_)) => self
                .form(Steering::Follow)
                .await?
                .map_err(|ending| self.explain(ending))?,
            (None, &Intent::Join { frequency_mhz, .. }) => self
                .form(Steering::Join { frequency_mhz })
                .await?
                .map_err(|ending| self.explain(ending))?,
        };
        if hosting.is_none() {
            shown.stage(DirectStage::Confirming);
        }
        let narrow_because = plan::why_narrow(radio.reach().await?, self.beacon.reach, &self.name);
        let link = members::describe(&joined, narrow_because).await;
        let mut group = radio.group.subscribe();
        let confirmed = tokio::select! {
            confirmed = handshake::run(core, radio, &joined, self.address, &self.name) => confirmed?,
            Err(error) = self.keep_inviting(), if hosting.is_some() => return Err(error),
            _ = group.wait_for(|group| !matches!(group, GroupState::Up(_))) => return Err(self.explain(Ending::Dropped)),
        };
        // With no wait in between, since the other side's first session is already on its way.
        Ok(members::welcome(core, radio, link, self.address, confirmed))
    }

    /// Gives the group if this device owns one that the other can join, and otherwise leaves it.
    async fn make_room(&self, intent: &Intent) -> Result<Option<Joined>> {
        let Some(joined) = self.radio.joined() else {
            return Ok(None);
        };
        let members = &self.radio.members;
        if joined.group.owner && !members.is_empty() && !matches!(intent, Intent::Join { .. }) {
            return Ok(Some(joined));
        }
        if members.in_use(self.core) {
            let message = "This device is in another device's Wi-Fi Direct group, and can be in only one. Try again when that is done.";
            return Err(Error::new(ErrorCode::Busy, message));
        }
        self.radio.close_group(self.core).await;
        Ok(None)
    }

    /// Calls, and steps down to the next channel each time that one fails. A call that nobody
    /// answers says nothing about its channel, and is repeated.
    async fn lead(&self) -> Result<Joined> {
        let reaches = [self.radio.reach().await?, self.beacon.reach];
        let neighbours = cached_networks(self.radio.adapter.interface())
            .await
            .unwrap_or_default();
        let plans = plan::plans(reaches[0], reaches[1], &neighbours);
        let memory = Memory::new(&self.core.config.state_dir, &self.peer, reaches);
        let ceiling = memory.ceiling();
        let mut plans = plans.into_iter().filter(|plan| plan.grade as u8 <= ceiling);
        let mut plan = plans
            .next()
            .ok_or_else(|| self.explain(Ending::NoCommonChannel))?;
        let (give_up, mut stepped_down) = (Instant::now() + PERSISTENCE, false);
        loop {
            let ending = match self.form(plan.steering).await? {
                Ok(joined) => {
                    // Where calls crossed, the other side may have chosen the channel.
                    if stepped_down && joined.group.owner {
                        memory.note(plan.grade);
                    }
                    return Ok(joined);
                }
                Err(ending) => ending,
            };
            tracing::info!(
                "no Wi-Fi Direct group with {} on {:?}: {ending:?}",
                self.name,
                plan.steering
            );
            if ending != Ending::NoAnswer {
                plan = plans.next().ok_or_else(|| self.explain(ending))?;
                stepped_down = true;
            } else if Instant::now() >= give_up {
                return Err(self.explain(ending));
            }
            *self.radio.engaged.lock() = Some(self.address);
            // A card that was restarted listens on another channel, which only a search finds out.
            let _search = (ending == Ending::NoAnswer).then(|| self.core.direct.seek());
            // Two callers must not stay in step: the one that waits longer hears the other's call.
            let yields = self.radio.address > self.address;
            sleep(BETWEEN_TRIES * if yields { 2 } else { 1 }).await;
        }
    }

    /// One try at a group. The outer error is the adapter's.
    async fn form(&self, steering: Steering) -> Result<Result<Joined, Ending>> {
        let radio = self.radio;
        let mut group = radio.group.subscribe();
        radio.group.send_replace(GroupState::Calling);
        radio
            .adapter
            .request(Request::Connect {
                peer: self.address,
                steering,
            })
            .await?;
        let answered = timeout(
            ANSWER_WAIT,
            group.wait_for(|group| *group != GroupState::Calling),
        )
        .await
        .is_ok();
        if answered {
            _ = timeout(
                FORMATION_WAIT,
                group.wait_for(|group| *group != GroupState::Answered),
            )
            .await;
        }
        let reached = group.borrow().clone();
        let ending = match reached {
            GroupState::Up(joined) => return Ok(Ok(joined)),
            GroupState::Ended(ending) => return Ok(Err(ending)),
            GroupState::Answered => Ending::NotFormed,
            GroupState::None | GroupState::Calling => Ending::NoAnswer,
        };
        radio.close_group(self.core).await;
        Ok(Err(ending))
    }

    async fn keep_inviting(&self) -> Result<()> {
        loop {
            self.radio
                .adapter
                .request(Request::Admit(self.address))
                .await?;
            sleep(REINVITE).await;
        }
    }

    fn explain(&self, ending: Ending) -> Error {
        let who = &self.name;
        let message = match ending {
            Ending::NoAnswer => format!(
                "{who} did not answer over Wi-Fi Direct. Check that it is nearby, running Nearwave and not hidden."
            ),
            Ending::NoCommonChannel => format!(
                "This device and {who} have no Wi-Fi channel in common. If they are on different networks, disconnect one of them."
            ),
            Ending::NotFormed => format!(
                "{who} answered, but the Wi-Fi Direct group did not start. Move closer and try again."
            ),
            Ending::Dropped => format!(
                "The Wi-Fi Direct group with {who} ended before it was confirmed. Try again."
            ),
        };
        Error::new(ErrorCode::Unreachable, message)
    }
}
