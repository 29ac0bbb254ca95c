//! Times when the link was lost.

use super::case::Case;
use super::link::MOVE_CLOSER;
use super::recording::{Recording, is_weak, signal};
use super::{commands, duration, median};
use crate::model::{Event, EventKind, Finding, FindingId, Mark, MarkKind, Part, Sample, Severity};

/// A mark is this close to the kernel's event: it waits out a roam, and rows carry no time.
const MARK_SLACK_MS: u64 = 3000;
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

pub(super) struct Outage {
    pub start_ms: u64,
    /// `None` while the link is still down.
    pub end_ms: Option<u64>,
    pub why: Option<EventKind>,
}

/// Oldest first, and without those that the user chose, as by closing the lid.
pub(super) fn outages(case: &Case) -> Vec<Outage> {
    // MS-QDP carries no marks, so another device's drop-outs show only in its samples.
    let mut outages = match case.marks {
        [] => inferred(&case.recording),
        marks => marked(marks),
    };
    for &Event { time_ms, kind } in case.events {
        let EventKind::Disconnect {
            reason,
            by_access_point,
        } = kind
        else {
            continue;
        };
        let near = |it: &&mut Outage| it.start_ms.abs_diff(time_ms) <= MARK_SLACK_MS;
        match outages.iter_mut().find(near) {
            Some(outage) => _ = outage.why.get_or_insert(kind),
            // Too short for a mark, or before the samples. The card's other reasons are a roam's.
            None if by_access_point || reason == Some(EventKind::INACTIVITY) => {
                outages.push(Outage {
                    start_ms: time_ms,
                    end_ms: Some(time_ms),
                    why: Some(kind),
                })
            }
            None => {}
        }
    }
    outages.retain(|outage| outage.why != Some(EventKind::LEFT));
    outages.sort_by_key(|outage| (outage.end_ms.is_none(), outage.start_ms));
    outages
}

pub(super) fn dropouts(case: &Case) -> Option<Finding> {
    let outages = outages(case);
    let last = outages.last()?;
    let down = last.end_ms.is_none();
    let times = || {
        let marks = case.marks.iter().map(|mark| mark.time_ms);
        marks
            .chain(outages.iter().map(|it| it.start_ms))
            .chain([case.start_ms, case.end_ms])
    };
    let (first_ms, last_ms) = (times().min()?, times().max()?);
    let watched_ms = (last_ms - first_ms).saturating_add(case.recording.interval_ms);
    let length = |it: &Outage| it.end_ms.unwrap_or(last_ms).saturating_sub(it.start_ms);
    let longest = outages
        .iter()
        .map(length)
        .max()
        .filter(|&ms| ms > 0)
        .map(duration);
    let count = outages.len() as u64;
    let rssi = median(
        outages
            .iter()
            .filter_map(|it| signal_before(&case.recording, it)),
    );

    let watched = duration(watched_ms);
    let mut evidence = match (count, longest) {
        (1, _) if down => format!("It was lost once in {watched} and has not come back."),
        (1, Some(longest)) => format!("It was lost once in {watched}, for {longest}."),
        (1, None) => format!("It was lost once in {watched}."),
        (_, Some(longest)) => {
            format!("It was lost {count} times in {watched}, for up to {longest}.")
        }
        (_, None) => format!("It was lost {count} times in {watched}."),
    };
    evidence.extend(rssi.map(|rssi| format!(" Just before, the signal was {rssi} dBm.")));
    let missed = case
        .earlier
        .iter()
        .filter_map(|it| it.missed_beacons)
        .reduce(u32::saturating_add);
    evidence.extend(
        missed
            .filter(|&it| it > 0)
            .map(|it| format!(" Spells without beacons: {it}.")),
    );

    let what = match (count, down) {
        (_, true) => "The connection is down".into(),
        (1, false) => "The connection dropped once".into(),
        _ => format!("The connection dropped {count} times"),
    };
    Some(Finding {
        severity: match watched_ms / count {
            _ if down => Severity::Problem,
            ..=FREQUENT_MS if count >= PROBLEM_COUNT => Severity::Problem,
            ..=RARE_MS => Severity::Warning,
            _ => Severity::Info,
        },
        summary: last.explain(&what),
        evidence,
        ..remedy(case, last, rssi.is_some_and(is_weak))
    })
}

impl Outage {
    pub(super) fn explain(&self, what: &str) -> String {
        match self.why {
            Some(why) => format!("{what}: {}.", super::in_lower_case(&why.to_string())),
            None => format!("{what}."),
        }
    }
}

fn remedy(case: &Case, outage: &Outage, was_weak: bool) -> Finding {
    let (by_access_point, reason) = match outage.why {
        Some(EventKind::Disconnect {
            by_access_point,
            reason,
        }) => (Some(by_access_point), reason),
        _ => (None, None),
    };
    let is_silence = reason.is_none_or(|code| code == EventKind::INACTIVITY);
    let (part, advice, command) = match by_access_point {
        _ if was_weak => (Part::Wifi, MOVE_CLOSER, None),
        Some(false) if !is_silence => (
            Part::Device,
            "Unless the device was just waking or changing access points, look for firmware errors \
             in the kernel's log.",
            Some("sudo journalctl --dmesg --priority warning --since -1h".to_owned()),
        ),
        _ if outage.end_ms.is_none() => (
            Part::Wifi,
            "Check that the access point is on, then connect again.",
            None,
        ),
        _ if is_silence && case.saves_power() => (
            Part::Device,
            "Turn off Wi-Fi power saving, which is on and can make a card miss the access point.",
            commands::stop_power_saving(case.setup),
        ),
        Some(true) => (
            Part::Router,
            "Restart the access point. If it goes on, turn off its band steering or update it.",
            None,
        ),
        _ => (
            Part::Wifi,
            "See whether other devices drop too. If they do, restart the access point.",
            None,
        ),
    };
    Finding {
        part,
        advice: advice.into(),
        command,
        ..Finding::of(FindingId::Dropouts)
    }
}

fn marked(marks: &[Mark]) -> Vec<Outage> {
    let mut outages: Vec<Outage> = Vec::new();
    for mark in marks {
        let open = outages.last_mut().filter(|outage| outage.end_ms.is_none());
        match (mark.kind, open) {
            (MarkKind::Dropout, None) => outages.push(Outage {
                start_ms: mark.time_ms,
                end_ms: None,
                why: None,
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
            why: None,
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
