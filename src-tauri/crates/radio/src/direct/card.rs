//! Drives one card through wpa_supplicant and NetworkManager.

mod activation;

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::plausible_rssi;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, MissedTickBehavior, sleep_until};

use self::activation::{Activation, Claim, Phase};
use super::shared::SharedInterface;
use super::station::{DEAF, Rhythm, Station};
use super::survey::{self, Devices};
use super::{Ending, Event, Listening, Request, Steering};
use crate::bus::network_manager::{self, NetworkManager, state};
use crate::bus::supplicant::{self, Supplicant};
use crate::bus::{self, Heard, Signals};
use crate::{Error, Result};

/// No signal tells of a peer's changed elements, so they are read this often during a search.
const REREAD: Duration = Duration::from_secs(1);
/// A change of rhythm takes effect only after its first interval, so one spell is added at once.
const FIRST_SPELL_SECONDS: i32 = 1;
/// The P2P status code for "no common channels".
const NO_COMMON_CHANNELS: i32 = 7;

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
            address: None,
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
    /// What a group gets besides the address that NetworkManager makes up.
    address: Option<IpAddr>,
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
            Request::Connect { peer, steering } => self.connect(peer, steering).await?,
            Request::Admit(peer) => match self.phase() {
                Some(Phase::Up(interface)) => self.supplicant.admit(interface, peer).await?,
                _ => return Err(Error::Refused("there is no group to admit to".to_owned())),
            },
            Request::Address(address) if is_link_local(address) => self.address = Some(address),
            Request::Address(_) => {
                return Err(Error::Refused("not a link-local address".to_owned()));
            }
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
            DeviceState { device, state, .. }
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
            Scanned => {
                self.free_stuck_search().await;
                if self.devices.wifi.state == state::CONFIG {
                    self.supplicant.resume_joining().await;
                }
            }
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

    fn emit(&self, event: Event) {
        tracing::debug!(?event);
        _ = self.events.send(event);
    }
}

fn is_link_local(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}
