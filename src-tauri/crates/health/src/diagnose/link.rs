//! Findings about the signal and the error rates.

use super::case::Case;
use super::recording::{ErrorCounter, Recording, Tally, Trouble, is_weak, signal};
use super::roaming::Alternative;
use super::{BAD_SIGNAL_DBM, GOOD_SIGNAL_DBM};
use crate::model::{Band, Finding, FindingId, Severity};

/// With this many other networks heard and none stronger than this, the antenna is suspect.
const FAINT_NETWORKS: usize = 4;
const FAINT_DBM: i32 = -75;
/// A scan that heard the joined access point more differently than this was made somewhere else.
const SAME_PLACE_DB: u32 = 10;
/// No real link sends this many frames without one retry.
const MAX_FRAMES_WITHOUT_RETRY: u64 = 500;

pub(super) const MOVE_CLOSER: &str =
    "Move closer to the access point, or place it higher and with fewer walls in between.";

pub(super) fn weak_signal(case: &Case, alternative: Option<&Alternative>) -> Option<Finding> {
    let trouble = case
        .recording
        .trouble(|stretch| stretch.rssi_dbm.map(is_weak))?;
    let rssi = trouble.rssi_dbm()?;
    let very = rssi < BAD_SIGNAL_DBM;
    let weak = if very { "very weak" } else { "weak" };
    let mut evidence = format!(
        "It was around {rssi} dBm {}. A good signal is {GOOD_SIGNAL_DBM} dBm or stronger.",
        trouble.extent()
    );
    let is_from_here = |dbm: i32| dbm.abs_diff(rssi) <= SAME_PLACE_DB;
    let alternative = alternative.filter(|_| {
        case.joined
            .and_then(|it| it.rssi_dbm)
            .is_some_and(is_from_here)
    });
    let mut advice = alternative.map_or_else(|| MOVE_CLOSER.into(), Alternative::advice);
    let networks = case.networks;
    if networks.len() > FAINT_NETWORKS && networks.iter().all(|it| it.rssi_dbm <= Some(FAINT_DBM)) {
        evidence += &format!(" All {} networks around are faint too.", networks.len());
        advice = "Try right beside the access point. If the signal stays weak there, the card's \
                  antenna is loose, or its driver uses the wrong one."
            .into();
    }
    let is_still = case
        .recording
        .figure(signal)
        .is_some_and(|dbm| dbm < GOOD_SIGNAL_DBM);
    Some(Finding {
        severity: severity(&trouble, very),
        summary: format!(
            "The signal {} {weak}.",
            case.tense(trouble.current && is_still, "is", "was")
        ),
        evidence,
        advice,
        command: alternative.and_then(|it| it.command(case.setup)),
        ..Finding::of(FindingId::WeakSignal)
    })
}

/// Errors that a weak signal does not explain.
pub(super) fn interference(recording: &Recording, band: Option<Band>) -> Option<Finding> {
    let of_kind = |kind: ErrorCounter| {
        let trouble = recording.trouble(|stretch| {
            let high = stretch.tally(kind)?.rate() >= kind.limits().warning;
            Some(high && !stretch.rssi_dbm.is_some_and(is_weak))
        })?;
        let tally: Tally = trouble.stretches.iter().filter_map(|s| s.tally(kind)).sum();
        let signal = match trouble.rssi_dbm() {
            Some(rssi) => format!("although the signal was {rssi} dBm"),
            None => "and the signal was not reported".into(),
        };
        let get = if trouble.current { "get" } else { "got" };
        Some(Finding {
            severity: severity(&trouble, tally.rate() >= kind.limits().problem),
            summary: format!("Many frames {get} damaged in the air, as with interference."),
            evidence: format!(
                "There were {} {}, {signal}.",
                kind.describe(tally),
                trouble.extent()
            ),
            advice: match band {
                Some(Band::Ghz2) => {
                    "Use 5 GHz, away from the Bluetooth devices, USB 3 drives and ovens that \
                     disturb 2.4 GHz."
                }
                _ => "Move the access point to another channel.",
            }
            .into(),
            ..Finding::of(FindingId::Interference)
        })
    };
    ErrorCounter::BOTH
        .into_iter()
        .filter_map(of_kind)
        .max_by_key(|finding| finding.severity)
}

/// Keeps a driver that does not count retries from passing for a flawless link.
pub(super) fn unreported_retries(recording: &Recording) -> Option<Finding> {
    let samples = recording.samples;
    let sent: u64 = samples
        .iter()
        .filter_map(|s| recording.count(s.transmitted))
        .sum();
    let counted = samples
        .iter()
        .any(|s| recording.count(s.retries).is_some_and(|count| count > 0));
    (!counted && sent > MAX_FRAMES_WITHOUT_RETRY).then(|| Finding {
        summary: "This driver does not seem to count retries.".into(),
        evidence: format!(
            "It reported none for {sent} frames sent, while every real link has some."
        ),
        advice:
            "If the link feels slow, look for interference from another device in the same place."
                .into(),
        ..Finding::of(FindingId::RetriesNotReported)
    })
}

fn severity(trouble: &Trouble, severe: bool) -> Severity {
    if severe && trouble.prevailing {
        Severity::Problem
    } else {
        Severity::Warning
    }
}
