//! Times when the link was lost.

use super::link::MOVE_CLOSER;
use super::recording::{Recording, is_weak, signal};
use super::{duration, median};
use crate::model::{Finding, FindingId, Mark, MarkKind, Sample, Severity};

/// Without marks, this many dead samples in a row are a drop-out. One may be a failed reading.
const MIN_DEAD_SAMPLES: usize = 2;
/// Some sinks give this signal or less for a link that is gone.
const NO_SIGNAL_DBM: i32 = -95;
/// The signal in this time before a drop-out tells whether range was the cause.
const LEAD_UP_MS: u64 = 5000;
/// Drop-outs further apart than this, on average, raise no alarm.
const RARE_MS: u64 = 4 * 3600 * 1000;
/// This many are a problem, if on average no further apart than `FREQUENT_MS`.
const PROBLEM_COUNT: u64 = 2;
const FREQUENT_MS: u64 = 10 * 60 * 1000;

struct Outage {
    start_ms: u64,
    /// `None` while the link is still down.
    end_ms: Option<u64>,
}

pub(super) fn dropouts(recording: &Recording, marks: &[Mark]) -> Option<Finding> {
    // MS-QDP carries no marks, so another device's drop-outs show only in its samples.
    let outages = if marks.is_empty() {
        inferred(recording)
    } else {
        marked(marks)
    };
    let down = outages.last()?.end_ms.is_none();
    let times = || {
        recording
            .samples
            .iter()
            .map(|s| s.time_ms)
            .chain(marks.iter().map(|m| m.time_ms))
    };
    let (first_ms, last_ms) = (times().min()?, times().max()?);
    let watched_ms = (last_ms - first_ms).saturating_add(recording.interval_ms);
    let length = |outage: &Outage| {
        outage
            .end_ms
            .unwrap_or(last_ms)
            .saturating_sub(outage.start_ms)
    };
    let longest = duration(outages.iter().map(length).max()?);
    let count = outages.len() as u64;
    let rssi = median(
        outages
            .iter()
            .filter_map(|outage| signal_before(recording, outage)),
    );

    let watched = duration(watched_ms);
    let mut evidence = match (count, down) {
        (1, true) => format!("It was lost once in {watched} and has not come back."),
        (1, false) => format!("It was lost once in {watched}, for {longest}."),
        _ => format!("It was lost {count} times in {watched}, for up to {longest}."),
    };
    evidence.extend(rssi.map(|rssi| format!(" Just before, the signal was {rssi} dBm.")));
    Some(Finding {
        id: FindingId::Dropouts,
        severity: match watched_ms / count {
            _ if down => Severity::Problem,
            ..=FREQUENT_MS if count >= PROBLEM_COUNT => Severity::Problem,
            ..=RARE_MS => Severity::Warning,
            _ => Severity::Info,
        },
        summary: match (count, down) {
            (_, true) => "The connection is down.".into(),
            (1, false) => "The connection dropped once.".into(),
            _ => format!("The connection dropped {count} times."),
        },
        evidence,
        advice: if rssi.is_some_and(is_weak) {
            MOVE_CLOSER
        } else if down {
            "Check that the access point is on, then connect again."
        } else {
            "Turn off Wi-Fi power saving on this device. If other devices drop too, restart the \
             access point instead."
        }
        .into(),
    })
}

fn marked(marks: &[Mark]) -> Vec<Outage> {
    let mut outages: Vec<Outage> = Vec::new();
    for mark in marks {
        let open = outages.last_mut().filter(|outage| outage.end_ms.is_none());
        match (mark.kind, open) {
            (MarkKind::Dropout, None) => outages.push(Outage {
                start_ms: mark.time_ms,
                end_ms: None,
            }),
            (MarkKind::Reconnect | MarkKind::Roam, Some(open)) => open.end_ms = Some(mark.time_ms),
            _ => {}
        }
    }
    outages
}

fn inferred(recording: &Recording) -> Vec<Outage> {
    let runs: Vec<_> = recording
        .samples
        .chunk_by(|a, b| is_dead(a) == is_dead(b))
        .collect();
    // A link that is dead from the start was never lost.
    (1..runs.len())
        .filter(|&index| is_dead(&runs[index][0]) && runs[index].len() >= MIN_DEAD_SAMPLES)
        .map(|index| Outage {
            start_ms: runs[index][0].time_ms,
            end_ms: runs.get(index + 1).map(|next| next[0].time_ms),
        })
        .collect()
}

fn is_dead(sample: &Sample) -> bool {
    signal(sample).is_none_or(|rssi| rssi <= NO_SIGNAL_DBM)
        && sample.link_speed_bps.unwrap_or(0) == 0
        && sample.received.unwrap_or(0) == 0
}

fn signal_before(recording: &Recording, outage: &Outage) -> Option<i32> {
    let end = recording
        .samples
        .partition_point(|sample| sample.time_ms < outage.start_ms);
    let since_ms = outage
        .start_ms
        .saturating_sub(LEAD_UP_MS.max(recording.interval_ms));
    let lead_up = recording.samples[..end]
        .iter()
        .rev()
        .take_while(|s| s.time_ms >= since_ms);
    median(lead_up.filter_map(signal))
}
