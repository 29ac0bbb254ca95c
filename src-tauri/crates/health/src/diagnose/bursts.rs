//! Errors that come and go in a rhythm.
//!
//! An oven's magnetron pulses with the mains, every 17 or 20 ms, which samples 250 ms apart blur
//! into steady interference. What they do show is the slow cycle, seconds on and seconds off, by
//! which an oven runs below full power.

use std::ops::Range;

use super::recording::{ErrorCounter, Recording, Tally, is_weak, signal};
use super::{duration, median};
use crate::model::{Band, Finding, FindingId, Severity};

/// A sample with fewer frames neither starts nor ends a burst.
const MIN_FRAMES: u64 = 10;
/// Bursts this long rarely line up by chance, so fewer of them make a rhythm.
const LONG_BURST_MS: u64 = 750;
const MIN_LONG_BURSTS: usize = 3;
const MIN_BURSTS: usize = 5;
/// How far periods and burst lengths may differ, on top of one sample.
const PERIOD_TOLERANCE: f64 = 0.08;
const LENGTH_TOLERANCE: f64 = 0.2;
/// The share of all time in bursts that must keep the rhythm.
const MIN_REGULAR_SHARE: f64 = 0.6;
/// How many times higher the error rate must be in bursts than between them.
const MIN_CONTRAST: f64 = 2.5;
/// Rarer blips, such as the card's own scans, do no harm.
const MIN_DUTY: f64 = 0.04;
const PROBLEM_DUTY: f64 = 0.25;

/// A range of samples.
type Burst = Range<usize>;

pub(super) fn periodic_interference(recording: &Recording, band: Option<Band>) -> Option<Finding> {
    ErrorCounter::BOTH.into_iter().find_map(|kind| {
        let all = bursts(recording, kind);
        let long: Vec<_> = all
            .iter()
            .filter(|b| recording.duration_of(b.len()) >= LONG_BURST_MS || is_cut(recording, b))
            .cloned()
            .collect();
        let time = |bursts: &[Burst]| bursts.iter().map(Burst::len).sum::<usize>() as f64;
        [(&all, MIN_BURSTS), (&long, MIN_LONG_BURSTS)]
            .into_iter()
            .find_map(|(bursts, min)| {
                let regular_runs = regular_runs(recording, bursts, min);
                let regular: f64 = regular_runs.iter().copied().map(time).sum();
                let longest = regular_runs.into_iter().max_by_key(|run| run.len());
                finding(
                    recording,
                    kind,
                    longest.filter(|_| regular >= MIN_REGULAR_SHARE * time(&all))?,
                    band,
                )
            })
    })
}

fn bursts(recording: &Recording, kind: ErrorCounter) -> Vec<Burst> {
    let mut bursts = Vec::new();
    let mut start = None;
    for (index, sample) in recording.samples.iter().enumerate() {
        let Some(tally) = recording
            .tally(sample, kind)
            .filter(|t| t.frames >= MIN_FRAMES)
        else {
            continue;
        };
        let (errors, limit) = (
            tally.errors as f64,
            tally.frames as f64 * kind.limits().warning,
        );
        if errors < limit || signal(sample).is_some_and(is_weak) {
            bursts.extend(start.take().map(|start| start..index));
        } else if errors >= limit + limit.sqrt() {
            // A standard deviation above the limit, so that chance alone starts few bursts.
            start.get_or_insert(index);
        }
    }
    bursts.extend(start.map(|start| start..recording.samples.len()));
    bursts
}

/// The runs of at least `min` bursts that are evenly spaced and equally long.
fn regular_runs<'a>(
    recording: &Recording,
    mut bursts: &'a [Burst],
    min: usize,
) -> Vec<&'a [Burst]> {
    let mut regular_runs = Vec::new();
    while let [first, second, ..] = bursts {
        let mut periods = Spread::of(second.start - first.start);
        let mut lengths = Spread::of(first.len());
        let keeps_time = |[a, b]: &&[Burst; 2]| {
            periods.admits(b.start - a.start, PERIOD_TOLERANCE)
                && (is_cut(recording, b) || lengths.admits(b.len(), LENGTH_TOLERANCE))
        };
        let len = 1 + bursts.array_windows().take_while(keeps_time).count();
        if len >= min {
            regular_runs.push(&bursts[..len]);
        }
        bursts = &bursts[if len >= min { len } else { 1 }..];
    }
    regular_runs
}

/// Whether the recording ends before the burst does, which leaves its length unknown.
fn is_cut(recording: &Recording, burst: &Burst) -> bool {
    burst.end == recording.samples.len()
}

fn finding(
    recording: &Recording,
    kind: ErrorCounter,
    run: &[Burst],
    band: Option<Band>,
) -> Option<Finding> {
    let tally = |range: Burst| {
        recording.samples[range]
            .iter()
            .filter_map(|s| recording.tally(s, kind))
    };
    // The last burst is left out, because it may be cut short.
    let cycles = || run.array_windows();
    let during: Tally = cycles().flat_map(|[a, _]| tally(a.clone())).sum();
    let between: Tally = cycles().flat_map(|[a, b]| tally(a.end..b.start)).sum();
    let length_ms = recording.duration_of(median(cycles().map(|[a, _]| a.len()))?);
    let period_ms =
        recording.duration_of(run.last()?.start - run.first()?.start) / cycles().len() as u64;
    let duty = length_ms as f64 / period_ms as f64;
    if during.rate() < MIN_CONTRAST * between.rate() || duty < MIN_DUTY {
        return None;
    }
    let comes = if recording.is_live { "comes" } else { "came" };
    let (like, advice) = match band {
        // A recording without a scan has no band, and ovens are still the commonest cause.
        Some(Band::Ghz2) | None => (
            ", as from a microwave oven",
            "Use 5 GHz, which ovens do not disturb.",
        ),
        Some(Band::Ghz5 | Band::Ghz6) => (
            "",
            "Move the access point to a distant channel, away from whatever switches on and off nearby.",
        ),
    };
    let severe = during.rate() >= kind.limits().problem && duty >= PROBLEM_DUTY;
    Some(Finding {
        severity: if severe {
            Severity::Problem
        } else {
            Severity::Warning
        },
        summary: format!("Interference {comes} in regular bursts{like}."),
        evidence: format!(
            "{} bursts of {} came {} apart, with {} during them and {} in between.",
            run.len(),
            duration(length_ms),
            duration(period_ms),
            kind.describe(during),
            kind.describe(between),
        ),
        advice: advice.into(),
        ..Finding::of(FindingId::PeriodicInterference)
    })
}

/// The least and the most of some counts of samples.
struct Spread(usize, usize);

impl Spread {
    fn of(value: usize) -> Self {
        Self(value, value)
    }

    /// Adds a value and says whether all still agree.
    fn admits(&mut self, value: usize, tolerance: f64) -> bool {
        *self = Self(self.0.min(value), self.1.max(value));
        (self.1 - self.0) as f64 <= 1.0 + tolerance * self.0 as f64
    }
}
