//! What the charts show.

use std::ops::Range;

use super::Report;
use crate::diagnose::{
    BAD_SIGNAL_DBM, DELAY_LIMITS, FCS_LIMITS, GOOD_SIGNAL_DBM, LOSS_LIMITS, Limits, RETRY_LIMITS,
    WEAK_SIGNAL_DBM,
};
use crate::model::{Grade, PathSample, Sample, Trips};

/// A rate is taken over at least this long, and needs this many frames a second to mean anything.
const RATE_WINDOW_MS: u64 = 1000;
const LEAST_FRAMES_PER_SECOND: u64 = 20;

/// A share of lost probes is taken over this long.
const LOSS_WINDOW_MS: u64 = 10_000;

/// Times and values. A value of `None` breaks the line.
pub(super) type Line = Vec<(f64, Option<f64>)>;

pub(super) struct Measure {
    pub title: &'static str,
    /// What is said in place of a chart that would be empty.
    pub absence: &'static str,
    /// The least that the scale covers.
    pub scale: Range<f64>,
    pub zones: Vec<(Range<f64>, Grade)>,
    pub line: Line,
    /// The same past the router.
    pub beyond: Line,
}

impl Measure {
    pub(super) fn values(&self) -> impl Iterator<Item = f64> {
        self.line
            .iter()
            .chain(&self.beyond)
            .filter_map(|point| point.1)
    }
}

/// There are at least two samples.
pub(super) fn of(report: &Report<'_>) -> [Measure; 6] {
    let samples = report.samples;
    let timed = |values: Vec<Option<f64>>| {
        samples
            .iter()
            .map(|it| it.time_ms as f64)
            .zip(values)
            .collect()
    };
    let each = |value: fn(&Sample) -> Option<f64>| timed(samples.iter().map(value).collect());
    let zones = |Limits { warning, problem }, unit: f64| {
        vec![
            (0.0..warning * unit, Grade::Good),
            (warning * unit..problem * unit, Grade::Warning),
            (problem * unit..f64::MAX, Grade::Problem),
        ]
    };
    let radio = |title, scale, zones, line| Measure {
        title,
        absence: "not reported, or too little traffic",
        scale,
        zones,
        line,
        beyond: Line::new(),
    };
    let probed = |title, scale, zones, window_ms, value: fn(Trips) -> Option<f64>| Measure {
        title,
        absence: "not measured",
        scale,
        zones,
        line: trips(report, PathSample::router, window_ms, value),
        beyond: trips(report, |it| it.beyond, window_ms, value),
    };
    let [good, weak, bad] = [GOOD_SIGNAL_DBM, WEAK_SIGNAL_DBM, BAD_SIGNAL_DBM].map(f64::from);
    let signal_zones = vec![
        (good..0.0, Grade::Good),
        (bad..weak, Grade::Warning),
        (f64::MIN..bad, Grade::Problem),
    ];
    let retries = rates(samples, |it| {
        Some((it.retries?.into(), it.transmitted?.into()))
    });
    let damaged = rates(samples, |it| {
        Some((
            it.fcs_errors?.into(),
            u64::from(it.fcs_errors?) + u64::from(it.received?),
        ))
    });
    [
        probed(
            "Delay to the router, ms",
            0.0..60.0,
            zones(DELAY_LIMITS, 1.0),
            1,
            |it| it.mean_ms.map(f64::from),
        ),
        probed(
            "Loss to the router, %",
            0.0..10.0,
            zones(LOSS_LIMITS, 100.0),
            LOSS_WINDOW_MS,
            |it| Some(100.0 * it.loss()),
        ),
        radio(
            "Signal, dBm",
            -90.0..-40.0,
            signal_zones,
            each(|it| it.rssi_dbm.map(f64::from)),
        ),
        radio(
            "Link speed, Mbit/s",
            0.0..100.0,
            Vec::new(),
            each(|it| it.link_speed_bps.map(|bps| bps as f64 / 1e6)),
        ),
        radio(
            "Retries per 100 frames sent",
            0.0..60.0,
            zones(RETRY_LIMITS, 100.0),
            timed(retries),
        ),
        radio(
            "Damaged frames (FCS), %",
            0.0..30.0,
            zones(FCS_LIMITS, 100.0),
            timed(damaged),
        ),
    ]
}

fn trips(
    report: &Report<'_>,
    of: fn(&PathSample) -> Option<Trips>,
    window_ms: u64,
    value: fn(Trips) -> Option<f64>,
) -> Line {
    /// Longer than the pause between rounds on battery.
    const GAP_MS: u64 = 30_000;
    let [first, second, ..] = report.samples else {
        return Line::new();
    };
    let gap_ms = GAP_MS.max(2 * second.time_ms.saturating_sub(first.time_ms));
    let shown = report.path.iter().filter(|it| it.time_ms >= first.time_ms);
    let rounds: Vec<_> = shown.filter_map(|it| Some((it.time_ms, of(it)?))).collect();
    let mut line = Line::new();
    for run in rounds.chunk_by(|a, b| b.0.saturating_sub(a.0) <= gap_ms) {
        for (index, &(time_ms, _)) in run.iter().enumerate() {
            let recent = run[..=index]
                .iter()
                .rev()
                .take_while(|it| it.0 + window_ms > time_ms);
            line.push((
                time_ms as f64,
                Trips::sum(recent.map(|it| Some(it.1))).and_then(value),
            ));
        }
        line.push((0.0, None));
    }
    line
}

/// `counts` gives a sample's errors and frames. There are at least two samples.
fn rates(samples: &[Sample], counts: fn(&Sample) -> Option<(u64, u64)>) -> Vec<Option<f64>> {
    let step_ms = samples[1].time_ms.saturating_sub(samples[0].time_ms).max(1);
    let window = RATE_WINDOW_MS.div_ceil(step_ms);
    let least = LEAST_FRAMES_PER_SECOND * window * step_ms / 1000;
    let rate = |index: usize| {
        counts(&samples[index])?;
        let recent = samples[..=index]
            .iter()
            .rev()
            .take(window as usize)
            .filter_map(counts);
        let (errors, frames) = recent.fold((0, 0), |sum, next| (sum.0 + next.0, sum.1 + next.1));
        (frames >= least).then(|| 100.0 * errors as f64 / frames as f64)
    };
    (0..samples.len()).map(rate).collect()
}
