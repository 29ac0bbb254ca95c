//! Sends rounds of probes, and makes a sample of each.

use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesOrdered;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::card::{Card, Conditions};
use super::dns::{self, Record};
use super::pace::{Pace, Plan, SECOND};
use super::targets::{Network, Target, Targets};
use super::traffic::Traffic;
use crate::model::{Away, PathSample, Trips};
use crate::now_ms;

/// A command that runs a node for a moment sends nothing.
const START_DELAY: Duration = Duration::from_secs(5);
/// A probe is touched by what the card does for this long after it leaves. The span is fixed, or
/// slow probes would be set aside more often than quick ones.
const EXPOSURE: Duration = Duration::from_millis(200);
/// Asking a battery wakes its controller.
const POWER_EVERY: Duration = Duration::from_secs(60);

/// Never ends.
pub(super) async fn run(card: &Card, on_battery: fn() -> bool) {
    let mut gauges = Gauges::new(card, on_battery);
    let mut demand = card.path.demand.subscribe();
    _ = timeout(START_DELAY, demand.wait_for(|it| it.is_looked_at())).await;
    loop {
        let (network, targets) = (Network::of(card), Targets::default());
        card.stale.notify_one();
        tokio::select! {
            biased;
            () = targets.keep(card, network.as_ref()) => {}
            () = run_on(card, network.as_ref(), &targets, &mut gauges) => {}
        }
    }
}

/// Ends with the network. Probes that are still out then are not lost, but forgotten.
async fn run_on(card: &Card, network: Option<&Network>, targets: &Targets, gauges: &mut Gauges) {
    let (mut demand, mut pace) = (card.path.demand.subscribe(), Pace::default());
    let (mut rounds, mut next) = (FuturesOrdered::new(), Instant::now());
    loop {
        tokio::select! {
            () = sleep_until(next) => {
                card.allow_for_sleep();
                if Network::of(card).as_ref() != network {
                    return;
                }
                let sample = gauges.read(card);
                let mut plan = pace.plan(*demand.borrow(), sample.is_in_use(), gauges.on_battery);
                plan.looks_up &= network.is_some_and(Network::has_router);
                next = gauges.read_at + plan.next_in;
                if network.is_some() {
                    rounds.push_back(round(card, targets, plan, sample));
                }
            }
            Some(sample) = rounds.next() => {
                if card.link().is_none() {
                    return;
                }
                pace.learn(&sample);
                card.path.record(sample);
            }
            _ = demand.changed() => next = next.min(gauges.read_at + SECOND),
        }
    }
}

async fn round(card: &Card, targets: &Targets, plan: Plan, sample: PathSample) -> PathSample {
    let began = Instant::now();
    let round = Round {
        card,
        is_in_use: sample.is_in_use(),
        resolvers: if plan.looks_up {
            dns::resolvers()
        } else {
            Vec::new()
        },
    };
    let [ipv4, ipv6] = &targets.routers;
    let [main, other] = plan.to_router;
    let (router_ipv4, router_ipv6, beyond, dns_a, dns_aaaa) = tokio::join!(
        round.probe(ipv4, main),
        round.probe(
            ipv6,
            if ipv4.responder().is_some() {
                other
            } else {
                main
            }
        ),
        round.probe(&targets.beyond, plan.beyond),
        round.look_up(Record::A),
        round.look_up(Record::Aaaa),
    );
    let away = card
        .absences
        .during(began..began + SECOND * (main - 1) / main + EXPOSURE);
    let Conditions {
        power_save,
        bluetooth_audio,
        sign_in_page,
    } = *card.conditions.lock();
    PathSample {
        router_ipv4,
        router_ipv6,
        beyond,
        dns_a,
        dns_aaaa,
        steady: plan.steady
            && router_ipv4
                .or(router_ipv6)
                .is_some_and(|it| it.sent > main / 2),
        away: away.filter(|&why| why == Away::Scan || sample.is_in_use()),
        power_save,
        bluetooth_audio,
        sign_in_page,
        ..sample
    }
}

struct Round<'a> {
    card: &'a Card,
    is_in_use: bool,
    resolvers: Vec<SocketAddr>,
}

impl Round<'_> {
    async fn probe(&self, target: &Target, count: u32) -> Option<Trips> {
        let responder = &target.responder()?;
        let nth = |number| async move {
            sleep(SECOND * number / count).await;
            let sent = Instant::now();
            (sent, responder.probe(self.card).await)
        };
        let trips = join_all((0..count).map(nth)).await;
        sleep_until(trips.last()?.0 + EXPOSURE).await;
        Trips::sum(
            trips
                .into_iter()
                .map(|(sent, trip)| trip.filter(|_| self.counts(sent))),
        )
    }

    async fn look_up(&self, record: Record) -> Option<Trips> {
        self.resolvers.first()?;
        let sent = Instant::now();
        self.card.probes.fetch_add(1, Relaxed);
        let trip = dns::look_up(&self.resolvers, record).await;
        sleep_until(sent + EXPOSURE).await;
        trip.filter(|_| self.counts(sent))
    }

    /// The card listens for Wi-Fi Direct only while nobody feels it, so that is not the path's doing.
    fn counts(&self, sent: Instant) -> bool {
        self.is_in_use || self.card.absences.during(sent..sent + EXPOSURE) != Some(Away::Direct)
    }
}

/// The running counts at the last round.
struct Gauges {
    read_at: Instant,
    traffic: Option<Traffic>,
    probes: u64,
    missed_beacons: Option<u32>,
    on_battery: bool,
    power: (fn() -> bool, Instant),
}

impl Gauges {
    fn new(card: &Card, on_battery: fn() -> bool) -> Self {
        Self {
            read_at: Instant::now(),
            traffic: Traffic::of(&card.interface),
            probes: 0,
            missed_beacons: None,
            on_battery: on_battery(),
            power: (on_battery, Instant::now()),
        }
    }

    /// A sample that lacks only what probes find.
    fn read(&mut self, card: &Card) -> PathSample {
        use std::mem::replace;
        let now = Instant::now();
        if now >= self.power.1 + POWER_EVERY {
            (self.on_battery, self.power.1) = (self.power.0(), now);
        }
        let elapsed = now - replace(&mut self.read_at, now);
        let before = replace(&mut self.traffic, Traffic::of(&card.interface));
        let probes = card.probes.load(Relaxed);
        let probes = probes.saturating_sub(replace(&mut self.probes, probes));
        let rate = |count: fn(Traffic) -> u64, less: u64| {
            let change = count(self.traffic?)
                .checked_sub(count(before?))?
                .saturating_sub(less);
            (elapsed >= SECOND / 2).then(|| (change as f64 / elapsed.as_secs_f64()) as u64)
        };
        let details = card.link().map(|link| link.details).unwrap_or_default();
        let missed_before = replace(&mut self.missed_beacons, details.missed_beacons);
        PathSample {
            time_ms: now_ms(),
            sent_bps: rate(|it| it.bytes_sent.wrapping_mul(8), 0),
            received_bps: rate(|it| it.bytes_received.wrapping_mul(8), 0),
            packet_rate: rate(|it| it.packets_sent, probes).map(|rate| rate as u32),
            receive_speed_bps: details.receive_speed_bps.filter(|&speed| speed > 0),
            missed_beacons: details
                .missed_beacons
                .map(|now| now.saturating_sub(missed_before.unwrap_or(now))),
            scans: card.scans.swap(0, Relaxed),
            ..PathSample::default()
        }
    }
}
