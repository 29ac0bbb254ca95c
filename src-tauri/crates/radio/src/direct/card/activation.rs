//! A group from the request for it until nothing is left of it.
//!
//! The supplicant must never hold two requests for a group, nor one that outlives its activation.
//! When a group starts that NetworkManager is not waiting for, it has the supplicant forget the
//! interface, which then stays in the kernel, out of our reach, until the supplicant exits.

use std::time::Duration;

use nearwave_proto::MacAddress;
use tokio::time::{Instant, sleep};

use super::Driver;
use crate::Result;
use crate::bus::Object;
use crate::bus::network_manager::{p2p_profile, state};
use crate::direct::{Ending, Event, Group, Steering};

/// How long to listen without a break for a peer that has put off a call, and will call back.
const CALL_BACK_SECONDS: i32 = 5;
const TEARDOWN: Duration = Duration::from_secs(5);
/// How long a caller waits for its answer.
const CALL_LIFETIME: Duration = Duration::from_secs(12);

/// An activation that NetworkManager holds for us.
pub(super) struct Activation {
    pub(super) peer: MacAddress,
    pub(super) active: Object,
    phase: Phase,
}

/// The latest request for a group. Only what has appeared since then is Nearwave's to remove.
pub(super) struct Claim {
    pub(super) peer: MacAddress,
    /// The object paths of the group interfaces that were there before.
    others: Vec<String>,
}

#[derive(PartialEq)]
pub(super) enum Phase {
    /// NetworkManager has yet to ask the supplicant.
    Preparing(Steering),
    Calling,
    Answered,
    /// The group has started, and NetworkManager is giving it an address.
    Addressing(String, Group),
    /// Holds the object path of the group's interface.
    Up(String),
}

impl Driver {
    pub(super) async fn connect(&mut self, peer: MacAddress, steering: Steering) -> Result<()> {
        self.disconnect().await;
        self.set_searching(false).await?;
        let others = self.supplicant.group_interfaces().await?;
        self.claim = Some(Claim { peer, others });
        let active = self
            .manager
            .activate(&self.devices.p2p, p2p_profile(peer, self.address))
            .await?;
        self.link = Some(Activation {
            peer,
            active,
            phase: Phase::Preparing(steering),
        });
        Ok(())
    }

    pub(super) fn announce_group(&mut self) {
        if let Some(Phase::Addressing(interface, group)) = self.phase() {
            self.emit(Event::GroupStarted(group.clone()));
            self.enter(Phase::Up(interface.clone()));
        }
    }

    pub(super) async fn steer(&mut self, steering: Steering) {
        let Some(peer) = self.link.as_ref().map(|link| link.peer) else {
            return;
        };
        // Where calls cross, the first one leads. Its maker accepts NetworkManager's request at
        // once, and replacing that would break off a negotiation halfway.
        let steering = match steering {
            Steering::Lead { .. } if self.peer_is_calling() => Steering::Follow,
            steering => steering,
        };
        self.unanswered.take_if(|(caller, _)| *caller == peer);
        match self.replace_request(peer, steering).await {
            Ok(phase) => self.enter(phase),
            Err(error) => {
                tracing::info!("{steering:?} was not possible: {error}");
                self.end(Ending::NoCommonChannel).await;
            }
        }
    }

    /// NetworkManager makes its request in the same step as it announces the CONFIG state. A round
    /// trip to it, and then one to the supplicant, ensure that ours comes second.
    async fn replace_request(&self, peer: MacAddress, steering: Steering) -> Result<Phase> {
        self.devices.p2p.current_state().await?;
        self.supplicant.catch_up().await?;
        let phase = match steering {
            Steering::Follow => Phase::Calling,
            Steering::Join { .. } => Phase::Answered,
            Steering::Lead {
                frequency_mhz,
                width_mhz,
            } => {
                // Broken off halfway, a negotiation leaves the peer alone in a group for 15 s.
                let put_off = self.supplicant.await_first_answer(peer).await;
                self.supplicant.withdraw(peer).await?;
                // The peer was calling too, unheard, and has accepted NetworkManager's request.
                let groups = self.supplicant.group_interfaces().await?;
                if groups.iter().any(|it| !self.others_groups().contains(it)) {
                    return Ok(Phase::Answered);
                }
                // A second call would cross the peer's own, and each would then ignore the other's.
                if put_off {
                    self.supplicant
                        .allow_call_back(peer, frequency_mhz, width_mhz)
                        .await?;
                    if !self.station.is_joining(Instant::now()) {
                        _ = self.supplicant.listen_now(CALL_BACK_SECONDS).await;
                    }
                    return Ok(Phase::Calling);
                }
                Phase::Calling
            }
        };
        self.supplicant.steer(peer, steering).await?;
        Ok(phase)
    }

    pub(super) async fn end(&mut self, ending: Ending) {
        self.emit(Event::GroupEnded(ending));
        self.disconnect().await;
    }

    pub(super) async fn disconnect(&mut self) {
        if let Some(link) = self.link.take() {
            self.deactivate(link).await;
            self.remove_strays().await;
        }
    }

    /// Returns when NetworkManager is ready for another activation.
    async fn deactivate(&self, link: Activation) {
        // NetworkManager stops waiting for the group some time before it cancels it.
        if self.manager.is_activating(&link.active).await {
            _ = self.supplicant.cancel(link.peer).await;
            _ = self.supplicant.remove_groups(self.others_groups()).await;
        }
        // This fails where the activation has ended by itself.
        _ = self.manager.deactivate(&link.active).await;
        let deadline = Instant::now() + TEARDOWN;
        while self
            .devices
            .p2p
            .current_state()
            .await
            .is_ok_and(|now| now > state::DISCONNECTED)
            && Instant::now() < deadline
        {
            sleep(Duration::from_millis(30)).await;
        }
        if !self.devices.p2p.is_in_use().await {
            _ = self.supplicant.cancel(link.peer).await;
        }
    }

    /// Removes the group interfaces that belong neither to the link nor to another program.
    /// NetworkManager's own cancelling leaves the one that was set aside for a group, and a
    /// NetworkManager that has died leaves the group itself.
    pub(super) async fn remove_strays(&mut self) {
        let own = self.group_interface().map(str::to_owned);
        if own.is_some() || !self.devices.p2p.is_in_use().await {
            let spared = [self.others_groups(), own.as_slice()].concat();
            _ = self.supplicant.remove_groups(&spared).await;
            self.searching = false;
        }
    }

    fn others_groups(&self) -> &[String] {
        self.claim.as_ref().map_or(&[], |claim| &claim.others)
    }

    pub(super) fn enter(&mut self, phase: Phase) {
        if phase == Phase::Answered {
            self.emit(Event::Answered);
        }
        if let Some(link) = &mut self.link {
            link.phase = phase;
        }
    }

    pub(super) fn phase(&self) -> Option<&Phase> {
        self.link.as_ref().map(|link| &link.phase)
    }

    pub(super) fn group_interface(&self) -> Option<&str> {
        match self.phase()? {
            Phase::Addressing(interface, _) | Phase::Up(interface) => Some(interface),
            _ => None,
        }
    }

    fn peer_is_calling(&self) -> bool {
        self.unanswered.is_some_and(|(caller, heard)| {
            self.link.as_ref().is_some_and(|link| link.peer == caller)
                && heard.elapsed() < CALL_LIFETIME
        })
    }

    pub(super) fn is_forming(&self) -> bool {
        self.phase()
            .is_some_and(|phase| !matches!(phase, Phase::Up(_)))
    }
}
