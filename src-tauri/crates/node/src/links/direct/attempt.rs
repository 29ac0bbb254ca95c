//! One attempt at a link with a device that has been heard: a group, then a confirmed connection.

use std::path::Path;
use std::time::Duration;

use nearwave_health::radio::cached_networks;
use nearwave_proto::MacAddress;
use nearwave_radio::Operating;
use nearwave_radio::direct::{Ending, Request, Steering};
use tokio::time::{Instant, sleep, timeout};

use super::beacon::Beacon;
use super::fallbacks::Fallback;
use super::handshake::{Confirmed, Handshake};
use super::journal::Step;
use super::radio::{GroupState, Joined, Radio};
use super::status::unheard;
use super::{limits, plan};
use crate::api::{
    DirectAttempt, DirectLink, DirectRole, DirectStage, Error, ErrorCode, PeerId, Result,
};
use crate::base::text::device_name;

/// How long one call may go unanswered, and how long the group may then take to come up.
pub(super) const ANSWER_WAIT: Duration = Duration::from_secs(12);
pub(super) const FORMATION_WAIT: Duration = Duration::from_secs(25);
/// No further try begins after this long.
const PERSISTENCE: Duration = Duration::from_secs(60);
/// Lets the other side finish with a failed try before the next.
pub(super) const BETWEEN_TRIES: Duration = Duration::from_secs(2);
/// Added to that from the second unanswered call on, so that a search meets a card that seldom listens.
const LONGER_SEARCH: Duration = Duration::from_secs(5);
/// How often an invitation is repeated: it reaches the other card only while that listens.
const REINVITE: Duration = Duration::from_secs(12);
/// How long to search for word that a device has left the network that rules out a link. Its
/// beacon says so up to 5 s late, and after that it must still be met between its own scans.
const NEWS_WAIT: Duration = Duration::from_secs(15);

pub(super) enum Intent {
    Call(PeerId),
    Answer(MacAddress),
    Join {
        host: MacAddress,
        frequency_mhz: u32,
    },
}

pub(super) struct Attempt<'a> {
    radio: &'a Radio,
    state_dir: &'a Path,
    /// The other side's P2P device address, which may turn out to have changed.
    pub(super) address: MacAddress,
    beacon: Beacon,
    peer: PeerId,
    pub(super) name: String,
}

impl<'a> Attempt<'a> {
    pub(super) fn new(
        radio: &'a Radio,
        state_dir: &'a Path,
        address: MacAddress,
        beacon: Beacon,
    ) -> Self {
        let peer = radio.directory.owner(beacon.advertisement.tag);
        let announced = || device_name(beacon.advertisement.name.as_deref().unwrap_or(""));
        let name = radio
            .directory
            .peer(&peer)
            .map_or_else(announced, |peer| peer.name);
        Self {
            radio,
            state_dir,
            address,
            beacon,
            peer,
            name,
        }
    }

    /// The caller holds the radio's turn.
    pub(super) async fn run(
        &mut self,
        intent: &Intent,
        handshake: &Handshake,
    ) -> Result<(Confirmed, DirectLink)> {
        let mut link = self.link(intent, handshake).await?;
        // NetworkManager drops a group whose client has not joined within 5 s.
        if link.is_none() && matches!(intent, Intent::Call(_)) {
            sleep(BETWEEN_TRIES).await;
            link = self.link(intent, handshake).await?;
        }
        match link {
            Some(link) => Ok(link),
            None => Err(self.explain(Ending::Dropped).await),
        }
    }

    /// `None` if the group ends before the connection is confirmed.
    async fn link(
        &mut self,
        intent: &Intent,
        handshake: &Handshake,
    ) -> Result<Option<(Confirmed, DirectLink)>> {
        let radio = self.radio;
        let hosting = self.make_room(intent).await?;
        radio.engage(Some(self.address));
        let shown = radio.status.show_attempt(DirectAttempt {
            peer: self.peer.clone(),
            peer_name: self.name.clone(),
            incoming: !matches!(intent, Intent::Call(_)),
            stage: DirectStage::Connecting,
        });

        let joined = match (hosting.clone(), intent) {
            (Some(joined), _) => joined,
            (None, Intent::Call(_)) => {
                self.await_news().await?;
                self.lead().await?
            }
            (None, Intent::Answer(_)) => self.follow(Steering::Follow).await?,
            (None, &Intent::Join { frequency_mhz, .. }) => {
                self.follow(Steering::Join { frequency_mhz }).await?
            }
        };
        if hosting.is_none() {
            shown.stage(DirectStage::Confirming);
        }
        let narrow_because = limits::why_narrow(
            radio.reach().await?,
            self.beacon.reach,
            &self.name,
            joined.group.owner,
        );
        let link = describe(&joined, narrow_because).await;
        let (devices, is_host) = ([radio.address, self.address], !radio.members.is_empty());
        let mut group = radio.group();
        tokio::select! {
            confirmed = handshake.run(&joined, devices, is_host, &self.name) => Ok(Some((confirmed?, link))),
            Err(error) = self.keep_inviting(), if hosting.is_some() => Err(error),
            _ = group.wait_for(|it| !matches!(it, GroupState::Up(_))) => Ok(None),
        }
    }

    async fn follow(&self, steering: Steering) -> Result<Joined> {
        match self.form(steering).await? {
            Ok(joined) => Ok(joined),
            Err(ending) => Err(self.explain(ending).await),
        }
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
        if members.in_use() {
            let message = "This device is in another device's Wi-Fi Direct group, and can be in only one. Try again when that is done.";
            return Err(Error::new(ErrorCode::Busy, message));
        }
        self.radio.close_group().await;
        Ok(None)
    }

    /// A beacon that rules out a link may be an old one, and only a search brings a newer.
    async fn await_news(&mut self) -> Result<()> {
        let (own, address) = (self.radio.reach().await?, self.address);
        let suits = |beacon: &Beacon| !plan::plans(own, beacon.reach, &[]).is_empty();
        if suits(&self.beacon) || own.barred_mhz().is_some() {
            return Ok(());
        }
        let _search = self.radio.demand.search_for_device();
        let mut neighbours = self.radio.neighbours();
        let news = neighbours.wait_for(|all| all.get(&address).is_some_and(|it| suits(&it.beacon)));
        _ = timeout(NEWS_WAIT, news).await;
        if let Some(heard) = neighbours.borrow().get(&address) {
            self.beacon = heard.beacon.clone();
        }
        Ok(())
    }

    /// Calls, and steps down to the next channel each time that one fails. A call that nobody
    /// answers says nothing about its channel, and is repeated.
    async fn lead(&mut self) -> Result<Joined> {
        let reaches = [self.radio.reach().await?, self.beacon.reach];
        let neighbours = cached_networks(self.radio.adapter.interface())
            .await
            .unwrap_or_default();
        let plans = plan::plans(reaches[0], reaches[1], &neighbours);
        let fallback = Fallback::new(self.state_dir, &self.peer, reaches);
        let ceiling = fallback.ceiling();
        let mut plans = plans.into_iter().filter(|plan| plan.grade as u8 <= ceiling);
        let Some(mut plan) = plans.next() else {
            return Err(self.explain(Ending::NoCommonChannel).await);
        };
        let (give_up, mut stepped_down) = (Instant::now() + PERSISTENCE, false);
        let (mut extra, mut may_repeat) = (Duration::ZERO, true);
        loop {
            let ending = match self.form(plan.steering).await? {
                Ok(joined) => {
                    // Where calls crossed, the other side may have chosen the channel.
                    if stepped_down && joined.group.owner {
                        fallback.note(plan.grade);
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
            // A step down lasts for a week, and one group that fails may only have been slow.
            if ending == Ending::NotFormed && may_repeat {
                may_repeat = false;
            } else if ending != Ending::NoAnswer {
                let Some(next) = plans.next() else {
                    return Err(self.explain(ending).await);
                };
                (plan, stepped_down) = (next, true);
            } else if Instant::now() >= give_up {
                return Err(self.explain(ending).await);
            }
            self.radio.engage(Some(self.address));
            // A card that was restarted listens on another channel, and may have another address.
            // Only a search finds that out.
            let _search =
                (ending == Ending::NoAnswer).then(|| self.radio.demand.search_for_device());
            // Two callers must not stay in step: the one that waits longer hears the other's call.
            let yields = self.radio.address > self.address;
            sleep(BETWEEN_TRIES * if yields { 2 } else { 1 } + extra).await;
            if ending == Ending::NoAnswer {
                extra = LONGER_SEARCH;
                self.try_another_address();
            }
        }
    }

    fn try_another_address(&mut self) {
        let radio = self.radio;
        radio.note_missed_call(self.address);
        if let Some(found) = radio.find(&radio.neighbours().borrow(), &self.peer) {
            (self.address, self.beacon) = found;
        }
        radio.engage(Some(self.address));
    }

    /// One try at a group. The outer error is the adapter's.
    async fn form(&self, steering: Steering) -> Result<Result<Joined, Ending>> {
        let radio = self.radio;
        let mut group = radio.group();
        radio.status.journal.note(Step::Trying { steering });
        tracing::debug!("{steering:?} with {}", self.address);
        radio.set_group(GroupState::Calling);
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
        radio.close_group().await;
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

    async fn explain(&self, ending: Ending) -> Error {
        let who = &self.name;
        let message = match ending {
            Ending::NoAnswer => {
                return unheard(format_args!(
                    "{who} did not answer over Wi-Fi Direct. Check that it is nearby, running Nearwave and not hidden."
                ));
            }
            Ending::NoCommonChannel => match self.radio.reach().await {
                Ok(own) => limits::why_no_channel(own, self.beacon.reach, who),
                Err(error) => return error.into(),
            },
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

/// The group as shells see it, before it has members.
async fn describe(joined: &Joined, narrow_because: String) -> DirectLink {
    let channel = Operating::of(&joined.group.interface).await.ok().flatten();
    let width_mhz = channel.and_then(|channel| channel.width_mhz);
    DirectLink {
        interface: joined.group.interface.clone(),
        role: DirectRole::Peer,
        peers: Vec::new(),
        frequency_mhz: channel.map(|channel| channel.frequency_mhz),
        width_mhz,
        narrow_because: width_mhz
            .is_some_and(|width| width < 80)
            .then_some(narrow_because),
    }
}
