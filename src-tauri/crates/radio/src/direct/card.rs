//! Drives one card through wpa_supplicant and NetworkManager.
//!
//! The supplicant must never hold two requests for a group, nor one that outlives its activation.
//! When a group starts that NetworkManager is not waiting for, it has the supplicant forget the
//! interface, which then stays in the kernel, out of our reach, until the supplicant exits.

use std::collections::HashMap;
use std::time::Duration;

use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::plausible_rssi;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, MissedTickBehavior, sleep, sleep_until};

use super::shared::SharedInterface;
use super::station::{DEAF, Rhythm, Station};
use super::survey::{self, Devices};
use super::{Ending, Event, Group, Listening, Request, Steering};
use crate::bus::network_manager::{self, NetworkManager, p2p_profile, state};
use crate::bus::supplicant::{self, Supplicant};
use crate::bus::{self, Heard, Object, Signals};
use crate::{Error, Result};

/// No signal tells of a peer's changed elements, so they are read this often during a search.
const REREAD: Duration = Duration::from_secs(1);
/// A change of rhythm takes effect only after its first interval, so one spell is added at once.
const FIRST_SPELL_SECONDS: i32 = 1;
/// How long to listen without a break for a peer that has put off a call, and will call back.
const CALL_BACK_SECONDS: i32 = 5;
/// The P2P status code for "no common channels".
const NO_COMMON_CHANNELS: i32 = 7;
const TEARDOWN: Duration = Duration::from_secs(5);
/// How long a caller waits for its answer.
const CALL_LIFETIME: Duration = Duration::from_secs(12);

type Order = (Option<Request>, oneshot::Sender<Result<()>>);

/// A handle on the task that drives the card. Needs the right to call the supplicant.
pub struct Card(mpsc::Sender<Order>);

impl Card {
    pub async fn open(events: mpsc::UnboundedSender<Event>) -> Result<Self> {
        let bus = bus::connect().await?;
        let mut signals = Signals::new(&bus);
        NetworkManager::follow(&mut signals).await?;
        Supplicant::follow(&mut signals).await?;
        let (manager, devices) = survey::devices(&bus).await?;
        let supplicant = Supplicant::new(&bus, &devices.wifi.interface).await?;
        // Elements show that an earlier holder of the card crashed.
        if supplicant.set_elements(&[]).await? && !devices.p2p.is_in_use().await {
            supplicant.listen(0, 0).await?;
            // One of them may still be allowed to call back.
            supplicant.forget_peers().await?;
            supplicant.remove_groups(&[]).await?;
        }
        let shared = SharedInterface::of(&devices.wifi, &supplicant).await?;
        if shared.is_some() {
            supplicant.free_stuck_search().await;
        }
        // A restarted NetworkManager never hears of the peers that were found before it, and will
        // connect to none of them.
        if devices.p2p.peer_count().await? < supplicant.peers().await?.len() {
            supplicant.forget_peers().await?;
        }
        let driver = Driver {
            station: Station::new(devices.wifi.state, Instant::now()),
            is_stale: false,
            shared,
            supplicant,
            manager,
            devices,
            events,
            reported: HashMap::new(),
            link: None,
            claim: None,
            unanswered: None,
            advertising: false,
            wants_listening: Listening::default(),
            listening: None,
            wants_search: false,
            searching: false,
        };
        let (orders, inbox) = mpsc::channel(8);
        tokio::spawn(driver.run(inbox, signals));
        Ok(Self(orders))
    }

    pub async fn request(&self, request: Request) -> Result<()> {
        self.order(Some(request)).await
    }

    /// Waits until the card is as it was found.
    pub async fn close(&self) {
        _ = self.order(None).await;
    }

    async fn order(&self, request: Option<Request>) -> Result<()> {
        let (reply, outcome) = oneshot::channel();
        _ = self.0.send((request, reply)).await;
        outcome
            .await
            .unwrap_or_else(|_| Err(Error::Stopped("Wi-Fi Direct".to_owned())))
    }
}

struct Driver {
    supplicant: Supplicant,
    manager: NetworkManager,
    devices: Devices,
    shared: Option<SharedInterface>,
    /// Whether the shared interface has a new address, under which nothing can be sent.
    is_stale: bool,
    station: Station,
    events: mpsc::UnboundedSender<Event>,
    /// The last [`Event::Seen`] of each peer.
    reported: HashMap<MacAddress, Event>,
    link: Option<Activation>,
    claim: Option<Claim>,
    /// The latest call that the supplicant has told to wait.
    unanswered: Option<(MacAddress, Instant)>,
    advertising: bool,
    wants_listening: Listening,
    listening: Option<Rhythm>,
    wants_search: bool,
    searching: bool,
}

/// An activation that NetworkManager holds for us.
struct Activation {
    peer: MacAddress,
    active: Object,
    phase: Phase,
}

/// The latest request for a group. Only what has appeared since then is Nearwave's to remove.
struct Claim {
    peer: MacAddress,
    /// The object paths of the group interfaces that were there before.
    others: Vec<String>,
}

#[derive(PartialEq)]
enum Phase {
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
    async fn run(mut self, mut inbox: mpsc::Receiver<Order>, mut signals: Signals) {
        let mut reread = tokio::time::interval(REREAD);
        reread.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut timeout = None;
        let (failure, _waiting) = loop {
            let outcome = tokio::select! {
                order = inbox.recv() => match order {
                    Some((Some(request), reply)) => {
                        _ = reply.send(self.obey(request).await);
                        Ok(())
                    }
                    closing => break (None, closing),
                },
                heard = signals.next() => self.hear(heard).await,
                _ = reread.tick(), if self.wants_search => self.reread().await,
                () = sleep_until(timeout.unwrap_or_else(Instant::now)), if timeout.is_some() => Ok(()),
            };
            let before = Instant::now();
            if let Err(error) = outcome.and(self.adjust().await) {
                break (Some(error), None);
            }
            timeout = self.timeout(before);
        };
        // Whatever is left of the daemons is put back as it was.
        self.disconnect().await;
        _ = self.supplicant.listen(0, 0).await;
        _ = self.supplicant.stop_search().await;
        self.free_stuck_search().await;
        _ = self.supplicant.set_elements(&[]).await;
        if let Some(error) = failure {
            self.emit(Event::Closed(error));
            // A node of release ad00863 drops an error that it does not know.
            self.emit(Event::Closed(Error::Stopped("The Wi-Fi card".to_owned())));
        }
    }

    async fn obey(&mut self, request: Request) -> Result<()> {
        tracing::debug!(?request);
        match request {
            Request::Advertise(advertisement) => {
                self.supplicant
                    .set_elements(&advertisement.to_elements())
                    .await?;
                self.advertising = true;
            }
            Request::Search(wanted) => self.wants_search = wanted,
            Request::Listen(wanted) => {
                let is_more = wanted > std::mem::replace(&mut self.wants_listening, wanted);
                if is_more && self.rhythm() != DEAF && self.is_idle().await {
                    _ = self.supplicant.listen_now(FIRST_SPELL_SECONDS).await;
                }
            }
            Request::Connect { peer, steering } => {
                self.disconnect().await;
                self.set_searching(false).await?;
                let others = self.supplicant.group_interfaces().await?;
                self.claim = Some(Claim { peer, others });
                let active = self
                    .manager
                    .activate(&self.devices.p2p, p2p_profile(peer))
                    .await?;
                self.link = Some(Activation {
                    peer,
                    active,
                    phase: Phase::Preparing(steering),
                });
            }
            Request::Admit(peer) => match self.phase() {
                Some(Phase::Up(interface)) => self.supplicant.admit(interface, peer).await?,
                _ => return Err(Error::Refused("there is no group to admit to".to_owned())),
            },
            Request::Disconnect => self.disconnect().await,
        }
        Ok(())
    }

    async fn hear(&mut self, heard: Heard) -> Result<()> {
        match heard {
            Heard::Gone(service) => Err(Error::Stopped(service.to_owned())),
            Heard::Signal(message) => match supplicant::Signal::read(&message) {
                Some(signal) => self.hear_supplicant(signal).await,
                None => match network_manager::Signal::read(&message) {
                    Some(signal) => self.hear_manager(signal).await,
                    None => Ok(()),
                },
            },
        }
    }

    async fn hear_manager(&mut self, signal: network_manager::Signal) -> Result<()> {
        use network_manager::Signal::{Deactivated, DeviceState};
        let Devices { wifi, p2p } = &mut self.devices;
        match signal {
            DeviceState { device, state }
                if device == wifi.object.path || device == p2p.object.path =>
            {
                if state < state::DISCONNECTED {
                    let on = self.manager.wifi_is_on().await.unwrap_or(true);
                    return Err(if on {
                        Error::Stopped("The Wi-Fi card".to_owned())
                    } else {
                        Error::SwitchedOff
                    });
                }
                if device == wifi.object.path {
                    wifi.state = state;
                    self.station.handle_manager_state(state, Instant::now());
                    return Ok(());
                }
                match (state, self.phase()) {
                    (state::CONFIG, Some(&Phase::Preparing(steering))) => {
                        self.steer(steering).await
                    }
                    (state::ACTIVATED, _) => self.announce_group(),
                    _ => {}
                }
            }
            Deactivated { connection }
                if self
                    .link
                    .as_ref()
                    .is_some_and(|link| link.active.path == connection) =>
            {
                self.end(match self.phase() {
                    Some(Phase::Up(_)) => Ending::Dropped,
                    Some(Phase::Answered | Phase::Addressing(..)) => Ending::NotFormed,
                    _ => Ending::NoAnswer,
                })
                .await;
            }
            _ => {}
        }
        Ok(())
    }

    async fn hear_supplicant(&mut self, signal: supplicant::Signal) -> Result<()> {
        use supplicant::Signal::*;
        match signal {
            Found(peer) => self.report(peer).await,
            Lost(peer) if self.reported.remove(&peer).is_some() => self.emit(Event::Lost(peer)),
            SearchEnded => self.searching = false,
            Scanned => self.free_stuck_search().await,
            State { interface, joined } if interface == self.supplicant.path() => {
                self.station.handle_supplicant_state(joined, Instant::now());
            }
            Called(peer) => {
                if !matches!(self.phase(), Some(Phase::Up(_))) {
                    self.unanswered = Some((peer, Instant::now()));
                }
                self.emit(Event::Called(peer));
            }
            // The peer that we are calling has a group already, and this is its answer.
            Invited { by, frequency_mhz }
                if self.is_forming() && self.link.as_ref().is_some_and(|link| link.peer == by) =>
            {
                let join = Steering::Join { frequency_mhz };
                match self.phase() {
                    Some(Phase::Preparing(_)) => self.enter(Phase::Preparing(join)),
                    Some(Phase::Calling) => self.steer(join).await,
                    _ => {}
                }
            }
            Invited { by, frequency_mhz } => self.emit(Event::Invited { by, frequency_mhz }),
            Negotiated(_) if self.is_forming() && self.group_interface().is_none() => {
                self.unanswered = None;
                self.enter(Phase::Answered);
            }
            // The answer to a call that was given up.
            Negotiated(Some(peer)) if self.claim.as_ref().is_some_and(|it| it.peer == peer) => {
                self.remove_strays().await;
            }
            NegotiationFailed {
                status: NO_COMMON_CHANNELS,
            } if self.is_forming() => self.end(Ending::NoCommonChannel).await,
            NegotiationFailed { .. } if self.is_forming() => self.end(Ending::NoAnswer).await,
            FormationFailed if self.phase() == Some(&Phase::Answered) => {
                self.end(Ending::NotFormed).await
            }
            GroupStarted {
                interface,
                group,
                owner,
            } if self.is_forming() => {
                match self.supplicant.group(&interface, &group, owner).await {
                    Ok(group) => {
                        self.unanswered = None;
                        self.enter(Phase::Addressing(interface.to_string(), group));
                        self.remove_strays().await;
                        // The two daemons' signals may be heard in either order.
                        if self.devices.p2p.current_state().await == Ok(state::ACTIVATED) {
                            self.announce_group();
                        }
                    }
                    Err(_) => self.end(Ending::NotFormed).await,
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn announce_group(&mut self) {
        if let Some(Phase::Addressing(interface, group)) = self.phase() {
            self.emit(Event::GroupStarted(group.clone()));
            self.enter(Phase::Up(interface.clone()));
        }
    }

    async fn steer(&mut self, steering: Steering) {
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

    /// Brings listening and searching in line with what is wanted and what the card is doing.
    async fn adjust(&mut self) -> Result<()> {
        self.check_address().await?;
        let rhythm = self.rhythm();
        if self.listening.replace(rhythm) != Some(rhythm) {
            self.supplicant.listen(rhythm.0, rhythm.1).await?;
            // This cuts the present spell short, and frees a supplicant whose last spell never began.
            if rhythm == DEAF && self.is_idle().await {
                _ = self.supplicant.stop_search().await;
            }
        }
        if !self.is_forming() {
            let may_search = !self.is_stale && !self.station.is_joining(Instant::now());
            // The supplicant turns a search down while it is busy. The next reread tries again.
            _ = self.set_searching(self.wants_search && may_search).await;
        }
        Ok(())
    }

    fn rhythm(&self) -> Rhythm {
        // The supplicant would listen again before the group's keys are exchanged, and miss frames.
        let is_agreed = matches!(self.phase(), Some(Phase::Answered | Phase::Addressing(..)));
        if !self.advertising || is_agreed || self.is_stale {
            return DEAF;
        }
        self.station
            .rhythm(self.wants_listening, self.link.is_some(), Instant::now())
    }

    /// Starting or ending a spell of listening would break off anyone's search or negotiation.
    async fn is_idle(&self) -> bool {
        !self.searching && self.link.is_none() && !self.devices.p2p.is_in_use().await
    }

    /// When something has to be adjusted with no event.
    fn timeout(&self, adjusted: Instant) -> Option<Instant> {
        let timeouts = [self.station.timeout(adjusted), self.renewal()];
        timeouts.into_iter().flatten().min()
    }

    /// Has the supplicant take a card with a new address afresh, which ends this driver.
    async fn check_address(&mut self) -> Result<()> {
        let needs_address = matches!(
            self.phase(),
            None | Some(Phase::Preparing(_) | Phase::Calling)
        );
        self.is_stale = match &self.shared {
            Some(shared) if needs_address => shared.is_stale(&self.devices.wifi)?,
            _ => false,
        };
        if self.renewal().is_none_or(|at| Instant::now() < at) {
            return Ok(());
        }
        self.disconnect().await;
        Err(match self.supplicant.start_afresh().await? {
            true => Error::Renewing,
            false => Error::AddressChanged,
        })
    }

    fn renewal(&self) -> Option<Instant> {
        let wanted = match self.wants_search || self.link.is_some() {
            true => Listening::Eagerly,
            false => self.wants_listening,
        };
        self.station
            .dispensable_from(wanted)
            .filter(|_| self.is_stale)
    }

    async fn free_stuck_search(&self) {
        if self.shared.is_some() {
            self.supplicant.free_stuck_search().await;
        }
    }

    async fn set_searching(&mut self, searching: bool) -> Result<()> {
        match (self.searching, searching) {
            (false, true) => self.supplicant.search().await?,
            (true, false) => self.supplicant.stop_search().await?,
            _ => {}
        }
        self.searching = searching;
        Ok(())
    }

    async fn reread(&mut self) -> Result<()> {
        if !self.is_forming() {
            for peer in self.supplicant.peers().await? {
                self.report(peer).await;
            }
        }
        Ok(())
    }

    /// An association wipes a peer's elements in the supplicant, so finding none changes nothing.
    async fn report(&mut self, peer: MacAddress) {
        let Some((advertisement, level)) = self.supplicant.advertisement(peer).await else {
            return;
        };
        let seen = Event::Seen {
            peer,
            advertisement,
            signal_dbm: plausible_rssi(level),
        };
        if self.reported.insert(peer, seen.clone()).as_ref() != Some(&seen) {
            self.emit(seen);
        }
    }

    async fn end(&mut self, ending: Ending) {
        self.emit(Event::GroupEnded(ending));
        self.disconnect().await;
    }

    async fn disconnect(&mut self) {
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
    async fn remove_strays(&mut self) {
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

    fn enter(&mut self, phase: Phase) {
        if phase == Phase::Answered {
            self.emit(Event::Answered);
        }
        if let Some(link) = &mut self.link {
            link.phase = phase;
        }
    }

    fn phase(&self) -> Option<&Phase> {
        self.link.as_ref().map(|link| &link.phase)
    }

    fn group_interface(&self) -> Option<&str> {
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

    fn is_forming(&self) -> bool {
        self.phase()
            .is_some_and(|phase| !matches!(phase, Phase::Up(_)))
    }

    fn emit(&self, event: Event) {
        tracing::debug!(?event);
        _ = self.events.send(event);
    }
}
