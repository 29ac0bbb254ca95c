//! Loss and delay on the way to the router, and the causes that their pattern gives away.

use super::case::Case;
use super::leg::{Delay, Leg, Loss, MIN_COUNT};
use super::{DELAY_LIMITS, LOSS_LIMITS, Limits, commands, duration, mbit, millis, percent};
use crate::model::{Away, Finding, FindingId, Part, PathSample, Severity, Trips};

/// What a queue adds to the round trip under load, in ms.
const QUEUE_LIMITS: Limits = Limits {
    warning: 100.0,
    problem: 300.0,
};
/// Less traffic than this fills no line that people have.
pub(super) const LEAST_LOAD_BPS: u64 = 300_000;
/// From here a link is working hard, and some queue is as it should be.
const HEAVY_LOAD_BPS: u64 = 5_000_000;
/// The share of slow probes from which spikes are a problem.
const SPIKE_PROBLEM_SHARE: f64 = 0.3;
/// A round of this many probes may keep a card awake by itself.
const DENSE_PROBES: u32 = 8;
/// Three scans in this time are a habit.
const SCANS_MS: u64 = 120_000;
/// A habit has ended if the last scan is longer ago than this.
const LAST_SCAN_MS: u64 = 45_000;

const RESTART_OR_COMPARE: &str = "Compare with another device on this network. If it has the same \
    trouble, restart the router. If not, it is this device's card or place.";

pub(super) fn packet_loss(case: &Case) -> Option<Finding> {
    // A router may ration its answers to so many probes.
    let router = case.leg(PathSample::router).only(|it, _| !it.steady);
    let Loss {
        trips,
        shown,
        is_current,
    } = router.loss(LOSS_LIMITS.warning)?;
    let mut evidence = format!("{} of {} probes got no answer.", shown.lost, shown.sent);
    // Whether other probes, which would surely have shown such a loss, show none.
    let is_spared = |other: Trips| {
        other.lost == 0 && f64::from(other.sent) * trips.loss() >= f64::from(2 * MIN_COUNT)
    };
    let passing = case
        .leg(|it| it.router().filter(|it| it.lost > 0).and(it.beyond))
        .total();
    if is_spared(passing) {
        return Some(Finding {
            summary: "The router skips some probes, but what passes through it arrives.".into(),
            evidence: format!(
                "{evidence} All {} to a hop behind it were answered.",
                passing.sent
            ),
            advice: "Nothing needs doing: many routers limit their own answers.".into(),
            ..Finding::of(FindingId::PacketLoss)
        });
    }
    if is_spared(case.leg(|it| it.router_ipv6).total()) {
        evidence += " All were over IPv4.";
    } else if is_spared(case.leg(|it| it.router_ipv4).total()) {
        evidence += " All were over IPv6.";
    }
    Some(Finding {
        severity: LOSS_LIMITS.severity(trips.loss()),
        summary: match router.is_dead() {
            true => format!(
                "The router {} not answer.",
                case.tense(is_current, "does", "did")
            ),
            false => format!(
                "{} of packets to the router {} lost.",
                percent(shown.loss()),
                case.tense(is_current, "are", "were")
            ),
        },
        evidence,
        advice: RESTART_OR_COMPARE.into(),
        ..Finding::of(FindingId::PacketLoss)
    })
}

pub(super) fn high_latency(case: &Case) -> Option<Finding> {
    let router = case.leg(PathSample::router);
    let delay = match router.usual_load_bps() >= Some(HEAVY_LOAD_BPS) {
        true => router.steady_delay(QUEUE_LIMITS.warning as f32),
        false => delay(&router),
    };
    let Delay {
        usual_ms,
        trips,
        is_current,
    } = delay?;
    let (severity, summary) = match usual_ms {
        Some(ms) => (
            DELAY_LIMITS.severity(ms.into()),
            format!(
                "The router {} {} to answer.",
                case.tense(is_current, "takes", "took"),
                millis(ms)
            ),
        ),
        None => (
            match f64::from(trips.slow) >= SPIKE_PROBLEM_SHARE * f64::from(trips.sent) {
                true => Severity::Problem,
                false => Severity::Warning,
            },
            format!(
                "The delay to the router {} to as much as {}.",
                case.tense(is_current, "jumps", "jumped"),
                millis(trips.worst_ms?)
            ),
        ),
    };
    Some(Finding {
        severity,
        summary,
        evidence: format!("{} A healthy link takes under 10 ms.", describe(trips)?),
        advice: pause_load(&router).unwrap_or(RESTART_OR_COMPARE.into()),
        ..Finding::of(FindingId::HighLatency)
    })
}

/// Delay that comes with the device's own traffic, and goes with it.
pub(super) fn bufferbloat(case: &Case, part: Part) -> Option<Finding> {
    let of = |sample: &PathSample| match part {
        Part::Internet => sample.beyond,
        _ => sample.router(),
    };
    let is_slow = |trips: Trips| {
        trips
            .mean_ms
            .is_none_or(|ms| ms >= QUEUE_LIMITS.warning as f32)
    };
    let now = case.leg(of);
    let delay = now.steady_delay(QUEUE_LIMITS.warning as f32)?;
    let load_bps = now
        .only(|_, trips| is_slow(trips))
        .usual_load_bps()
        .filter(|&bps| bps >= LEAST_LOAD_BPS)?;

    let all = case.undisturbed(case.earlier, of);
    let loaded = all.only(|it, _| it.load_bps() >= Some(load_bps / 3 * 2));
    let follows_load =
        3 * loaded.only(|_, trips| is_slow(trips)).rounds.len() >= 2 * loaded.rounds.len();
    let resting = all
        .only(|it, _| it.load_bps().is_some_and(|bps| bps < load_bps / 3))
        .last(9);
    let (rest_ms, loaded_ms) = (resting.usual_ms()?, delay.usual_ms?);
    let added_ms = f64::from(loaded_ms - rest_ms);
    if !follows_load || added_ms < QUEUE_LIMITS.warning {
        return None;
    }
    let is_upload = loaded
        .rounds
        .last()
        .is_some_and(|(it, _)| it.sent_bps > it.received_bps);
    let (place, advice) = match part {
        Part::Internet => (
            "the internet line",
            "Turn on smart queue management (SQM) in the router, or slow the transfer down.",
        ),
        _ => (
            "the Wi-Fi link",
            "Slow the transfer down or pause it during calls. A faster link empties the queue sooner.",
        ),
    };
    Some(Finding {
        severity: QUEUE_LIMITS.severity(added_ms),
        summary: format!(
            "Under load a queue {} on {place}, and the delay {} from {} to {}.",
            case.tense(delay.is_current, "fills", "filled"),
            case.tense(delay.is_current, "rises", "rose"),
            millis(rest_ms),
            millis(loaded_ms)
        ),
        evidence: format!(
            "The delay came while this device was {} {}, and is gone at rest.",
            if is_upload { "sending" } else { "receiving" },
            mbit(load_bps)
        ),
        advice: advice.into(),
        part,
        ..Finding::of(FindingId::Bufferbloat)
    })
}

/// Delay that goes when traffic is steady.
pub(super) fn power_save(case: &Case) -> Option<Finding> {
    if !case.saves_power() {
        return None;
    }
    let router = case.leg(PathSample::router);
    let compare = |least_probes: u32| {
        let is_awake = |it: &PathSample, trips: Trips| {
            it.steady || it.is_in_use() || trips.sent >= least_probes
        };
        let dozing = delay(&router.only(|it, trips| !is_awake(it, trips)))?;
        let awake = case
            .undisturbed(case.earlier, PathSample::router)
            .only(is_awake)
            .last(3);
        let awake_ms = awake.total().mean_ms;
        let is_prompt =
            |ms: f32| ms < DELAY_LIMITS.warning as f32 && Some(2.0 * ms) < dozing.trips.mean_ms;
        // Of the past, nobody can ask for steady traffic.
        awake_ms
            .map_or(!case.recording.is_live, is_prompt)
            .then_some((dozing, awake_ms))
    };
    let (dozing, awake_ms) = compare(u32::MAX).or_else(|| compare(DENSE_PROBES))?;
    let mut evidence = format!("Power saving is on. {}", describe(dozing.trips)?);
    evidence.extend(awake_ms.map(|ms| format!(" With steady traffic it was {}.", millis(ms))));
    Some(Finding {
        // Nobody felt the delay of a link that was idle.
        severity: case.tense(true, Severity::Warning, Severity::Info),
        summary: format!(
            "Power saving {} the card doze, which {} light traffic by up to {}.",
            case.tense(true, "lets", "let"),
            case.tense(true, "delays", "delayed"),
            millis(dozing.trips.worst_ms?)
        ),
        evidence,
        advice: "Turn off Wi-Fi power saving. It costs a little battery.".into(),
        command: commands::stop_power_saving(case.setup),
        ..Finding::of(FindingId::PowerSave)
    })
}

pub(super) fn frequent_scans(case: &Case) -> Option<Finding> {
    let since_ms = case.start_ms.min(case.end_ms.saturating_sub(SCANS_MS));
    let path = &case.earlier[case.earlier.partition_point(|it| it.time_ms < since_ms)..];
    let calm = case.undisturbed(path, PathSample::router).total();
    let harm = |why: Away| {
        let away = Leg::new(
            path.iter().filter(|it| it.away == Some(why)),
            PathSample::router,
            false,
        );
        let (trips, rounds) = (
            away.total(),
            away.only(|_, it| it.lost + it.slow > 0).rounds.len(),
        );
        let share =
            |it: Trips| f64::from(it.lost.saturating_add(it.slow)) / f64::from(it.sent.max(1));
        let is_felt = rounds >= MIN_COUNT as usize && share(trips) > 2.0 * share(calm);
        is_felt.then(|| {
            format!(
                "Meanwhile {} of {} probes were lost and {} were slow.",
                trips.lost, trips.sent, trips.slow
            )
        })
    };
    if case.path.iter().any(|it| it.away == Some(Away::Direct))
        && let Some(evidence) = harm(Away::Direct)
    {
        return Some(Finding {
            severity: Severity::Warning,
            summary: format!(
                "Looking for Wi-Fi Direct devices {} the card off its channel.",
                case.tense(true, "takes", "took")
            ),
            evidence,
            advice: "Close Nearby, and let Nearwave listen only while the Wi-Fi is quiet.".into(),
            command: Some("nearwave settings --listen automatic".into()),
            ..Finding::of(FindingId::FrequentScans)
        });
    }

    let scanned = || path.iter().filter(|it| it.scans > 0);
    let count = scanned().map(|it| u64::from(it.scans)).sum::<u64>();
    let (first_ms, last_ms) = (scanned().next()?.time_ms, scanned().next_back()?.time_ms);
    let every_ms = last_ms.saturating_sub(first_ms) / count.saturating_sub(1).max(1);
    let recent_ms = case.tense(
        true,
        case.end_ms.saturating_sub(LAST_SCAN_MS),
        case.start_ms,
    );
    if count < MIN_COUNT.into() || every_ms > SCANS_MS / u64::from(MIN_COUNT) || last_ms < recent_ms
    {
        return None;
    }
    let harm = harm(Away::Scan);
    Some(Finding {
        severity: if harm.is_some() {
            Severity::Warning
        } else {
            Severity::Info
        },
        summary: format!(
            "Something {} scanning for networks{}.",
            case.tense(true, "keeps", "kept"),
            if harm.is_some() {
                ", and each scan interrupts the link"
            } else {
                ""
            }
        ),
        evidence: format!(
            "There were {count} scans, about {} apart. {}",
            duration(every_ms.max(1000)),
            harm.as_deref().unwrap_or("They did little harm.")
        ),
        advice:
            "Close Wi-Fi lists and widgets, and turn off location services. If it goes on, the \
                 system is looking for a stronger access point: move closer to this one."
                .into(),
        ..Finding::of(FindingId::FrequentScans)
    })
}

/// For delay under a load that was there all along, with no rest to compare.
pub(super) fn pause_load(leg: &Leg) -> Option<String> {
    let bps = leg
        .lately()
        .usual_load_bps()
        .filter(|&bps| bps >= HEAVY_LOAD_BPS)?;
    Some(format!(
        "This device is moving {}. Pause that, to see whether it is what fills the way.",
        mbit(bps)
    ))
}

fn delay(leg: &Leg) -> Option<Delay> {
    leg.steady_delay(DELAY_LIMITS.warning as f32)
        .or_else(|| leg.spikes())
}

fn describe(trips: Trips) -> Option<String> {
    let jitter = trips
        .jitter_ms
        .map(|ms| format!(", with {} of jitter", millis(ms)));
    Some(format!(
        "{} round trips took {} on average and {} at worst{}.",
        trips.sent - trips.lost,
        millis(trips.mean_ms?),
        millis(trips.worst_ms?),
        jitter.unwrap_or_default()
    ))
}
