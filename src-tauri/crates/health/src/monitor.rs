//! Samples a radio, and holds the MS-QDP state of each of its interfaces.

use std::sync::Arc;
use std::time::Duration;

use nearwave_proto::qwave::{
    Answer, Dialect, Interface, Profile, SAMPLE_INTERVAL, Scope, SupportLevel,
};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, MissedTickBehavior, interval, timeout};
use tokio_util::sync::CancellationToken;

use crate::meter::Meter;
use crate::radio::{Card, Link, Radio};

/// How often to look for a change while there is nothing to sample.
const IDLE_INTERVAL: Duration = Duration::from_secs(2);
/// How long a query waits for a scan: well inside the initiator's five seconds.
const SCAN_WAIT: Duration = Duration::from_secs(3);
/// How long a scan may go on after that, for the next query's sake.
const SCAN_TIMEOUT: Duration = Duration::from_secs(30);

/// One machine's recent Wi-Fi readings.
///
/// Where a method takes an interface, `None` means the first card that has joined a network, and
/// the name of one that is not wireless gives a wired device's answers.
pub struct Monitor {
    radio: Arc<dyn Radio>,
    cards: Mutex<Vec<TrackedCard>>,
    first_reading: CancellationToken,
    /// The interface that carries the user's network, or would.
    station: watch::Sender<Option<String>>,
}

#[derive(Default)]
struct TrackedCard {
    name: String,
    link: Option<Link>,
    meter: Meter,
    state: Interface,
    /// Cancelled when the latest scan has ended.
    scan: Option<CancellationToken>,
}

impl Monitor {
    pub fn new(radio: impl Radio) -> Arc<Self> {
        Arc::new(Self {
            radio: Arc::new(radio),
            cards: Mutex::default(),
            first_reading: CancellationToken::new(),
            station: watch::Sender::default(),
        })
    }

    /// Samples until it is dropped. Nothing is answered before it has begun.
    pub async fn run(self: Arc<Self>) {
        let mut ticks = interval(SAMPLE_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
        loop {
            ticks.tick().await;
            let cards = self.radio.cards().await;
            if cards.is_empty() || self.radio.support() != SupportLevel::Runtime {
                ticks.reset_after(IDLE_INTERVAL);
            }
            self.record(cards);
            self.first_reading.cancel();
        }
    }

    /// What a query would get, and the history also while the link is down. `None` if there is no
    /// such card.
    pub async fn query(self: &Arc<Self>, interface: Option<&str>, scope: Scope) -> Option<Answer> {
        self.ready().await;
        if scope == Scope::Scan {
            self.scan(interface).await;
        }
        if scope != Scope::Samples {
            self.list_joined(interface).await;
        }
        self.with_card(interface, |TrackedCard { state, .. }| {
            let supported = state.profile().support != SupportLevel::None;
            Answer {
                dialect: Dialect::Extended,
                profile: state.profile().clone(),
                statistics: supported.then(|| state.statistics()),
                networks: (supported && scope != Scope::Samples).then(|| state.networks()),
            }
        })
    }

    /// Waits for the end of a scan that outlasted its query.
    pub async fn finish_scan(&self, interface: Option<&str>) {
        if let Some(Some(scan)) = self.with_card(interface, |card| card.scan.clone()) {
            scan.cancelled().await;
        }
    }

    /// Whether `interface` means the one whose path is measured.
    pub fn is_station(&self, interface: Option<&str>) -> bool {
        let name = self.with_card(interface, |card| card.name.clone());
        name.is_some() && name == *self.station.borrow()
    }

    pub fn is_joined(&self, interface: Option<&str>) -> bool {
        self.with_card(interface, |card| card.link.is_some()) == Some(true)
    }

    pub(crate) fn station(&self) -> watch::Receiver<Option<String>> {
        self.station.subscribe()
    }

    /// Whether a scan that was asked for here is under way.
    pub(crate) fn is_scanning(&self, interface: &str) -> bool {
        let scan = self.with_card(Some(interface), |card| card.scan.clone());
        scan.flatten().is_some_and(|ended| !ended.is_cancelled())
    }

    /// The latest reading.
    pub(crate) fn link(&self, interface: &str) -> Option<Link> {
        self.with_card(Some(interface), |card| card.link.clone())?
    }

    pub(crate) async fn ready(&self) {
        self.first_reading.cancelled().await;
    }

    pub(crate) fn inspect<T>(
        &self,
        interface: Option<&str>,
        mut read: impl FnMut(&Interface) -> T,
    ) -> T {
        let wireless = self.with_card(interface, |card| read(&card.state));
        wireless.unwrap_or_else(|| {
            let mut wired = Interface::default();
            wired.set_profile(Profile {
                support: self.radio.support(),
                association: None,
            });
            read(&wired)
        })
    }

    /// Starts a scan if one is due, and waits a little for the one that is under way.
    pub(crate) async fn scan(self: &Arc<Self>, interface: Option<&str>) {
        if self.radio.support() == SupportLevel::None {
            return;
        }
        let scan = self.with_card(interface, |card| {
            if card.state.begin_scan(Instant::now().into_std()) {
                let ended = card.scan.insert(CancellationToken::new()).clone();
                tokio::spawn(self.clone().run_scan(card.name.clone(), ended));
            }
            card.scan.clone()
        });
        if let Some(scan) = scan.flatten() {
            _ = timeout(SCAN_WAIT, scan.cancelled()).await;
        }
    }

    /// Replaces a list that is from before the card joined its network, with no new scan.
    async fn list_joined(&self, interface: Option<&str>) {
        let outdated = self.with_card(interface, |card| {
            let (joined, list) = (card.link.as_ref()?.association.bssid, card.state.networks());
            (!list.is_empty() && list.iter().all(|it| it.bssid != joined))
                .then(|| card.name.clone())
        });
        if let Some(name) = outdated.flatten() {
            let heard = self.radio.heard(&name).await;
            if !heard.is_empty() {
                self.with_card(Some(&name), |card| card.state.set_networks(heard));
            }
        }
    }

    async fn run_scan(self: Arc<Self>, interface: String, ended: CancellationToken) {
        // A scan may outlast the query that asked for it, and a short list is better than none.
        let heard = self.radio.heard(&interface).await;
        self.with_card(Some(&interface), |card| {
            if card.state.networks().is_empty() {
                card.state.set_networks(heard);
            }
        });
        let scanned = timeout(SCAN_TIMEOUT, self.radio.scan(&interface)).await;
        match scanned.unwrap_or_else(|elapsed| Err(elapsed.into())) {
            Ok(found) => _ = self.with_card(Some(&interface), |it| it.state.set_networks(found)),
            Err(error) => tracing::warn!("{interface} could not scan: {error}"),
        }
        ended.cancel();
    }

    /// Adds a row for each card, and forgets the cards that have gone.
    fn record(&self, readings: Vec<Card>) {
        let support = self.radio.support();
        let stations = readings.iter().filter(|card| card.is_station);
        let station = stations.min_by_key(|card| card.link.is_none());
        let station = station.map(|card| card.interface.clone());
        let mut cards = self.cards.lock();
        let mut before = std::mem::take(&mut *cards);
        for Card {
            interface, link, ..
        } in readings
        {
            let known = before.iter().position(|card| card.name == interface);
            let mut card = known.map(|at| before.swap_remove(at)).unwrap_or_default();
            if support == SupportLevel::Runtime
                && let Some(row) = card.meter.read(link.as_ref())
            {
                card.state.record(row);
            }
            card.name = interface;
            card.state.set_profile(Profile {
                support,
                association: link.as_ref().map(|link| link.association.clone()),
            });
            card.link = link;
            cards.push(card);
        }
        if *self.station.borrow() != station {
            self.station.send_replace(station);
        }
    }

    fn with_card<T>(
        &self,
        interface: Option<&str>,
        work: impl FnOnce(&mut TrackedCard) -> T,
    ) -> Option<T> {
        let mut cards = self.cards.lock();
        let mut cards = cards.iter_mut();
        let card = match interface {
            Some(name) => cards.find(|card| card.name == name),
            None => cards.min_by_key(|card| card.state.profile().association.is_none()),
        };
        card.map(work)
    }
}
