//! The sentence that comes first.

use super::recording::{ErrorCounter, Recording, is_weak};
use super::{GOOD_SIGNAL_DBM, median};
use crate::model::{Diagnosis, Finding, FindingId, Grade, Severity, Verdict};

/// Says which of two named devices has the problem.
pub fn compare(first: (&str, &Diagnosis), second: (&str, &Diagnosis)) -> Verdict {
    let [(name, worse), (other_name, other)] = if second.1.verdict.grade > first.1.verdict.grade {
        [second, first]
    } else {
        [first, second]
    };
    let main_cause = |diagnosis: &Diagnosis| diagnosis.findings.first().map(|finding| finding.id);
    let trouble = &worse.verdict.summary;
    let summary = match (worse.verdict.grade, other.verdict.grade) {
        (Grade::Good, _) => "Both links are good.".into(),
        (Grade::Unknown, Grade::Good) => {
            format!(
                "The link of {other_name} is good, and there is too little data to judge {name}."
            )
        }
        (Grade::Unknown, _) => "There is too little data to judge either link.".into(),
        (_, Grade::Good) => format!("The problem is at {name}, not at {other_name}. {trouble}"),
        (_, Grade::Unknown) => {
            format!(
                "{name} has a problem, and there is too little data to judge {other_name}. {trouble}"
            )
        }
        _ if main_cause(worse) == main_cause(other) => {
            format!("Both devices have the same problem, which points to the network. {trouble}")
        }
        _ => format!(
            "Both devices have a problem. {name}: {trouble} {other_name}: {}",
            other.verdict.summary
        ),
    };
    Verdict {
        summary,
        ..worse.verdict.clone()
    }
}

/// `findings` run from the most severe.
pub(super) fn verdict(recording: &Recording, findings: &[Finding]) -> Verdict {
    match findings.first() {
        Some(main) if main.severity > Severity::Info => Verdict {
            grade: if main.severity == Severity::Problem {
                Grade::Problem
            } else {
                Grade::Warning
            },
            summary: main.summary.clone(),
            advice: Some(main.advice.clone()),
        },
        _ => without_alarm(recording, findings),
    }
}

/// Claims no more than was measured.
fn without_alarm(recording: &Recording, findings: &[Finding]) -> Verdict {
    let rssi = median(
        recording
            .stretches
            .iter()
            .filter_map(|stretch| stretch.rssi_dbm),
    );
    let Some(rssi) = rssi.filter(|&rssi| !is_weak(rssi)) else {
        return Verdict {
            grade: Grade::Unknown,
            summary: "There are too few signal readings to judge the link.".into(),
            advice: None,
        };
    };
    let quality = if rssi >= GOOD_SIGNAL_DBM {
        "good"
    } else {
        "fair"
    };
    let signal = format!("The signal is {quality} ({rssi} dBm)");
    let uncounted = findings
        .iter()
        .any(|finding| finding.id == FindingId::RetriesNotReported)
        || recording
            .samples
            .iter()
            .all(|sample| sample.retries.is_none());
    let loaded = recording
        .stretches
        .iter()
        .any(|s| s.tally(ErrorCounter::Retries).is_some());
    let (grade, summary, advice) = if uncounted {
        (
            Grade::Good,
            format!("{signal}; retries are not reported."),
            None,
        )
    } else if loaded {
        (
            Grade::Good,
            format!("The link is good, with a signal of {rssi} dBm."),
            None,
        )
    } else {
        (
            Grade::Unknown,
            format!("{signal}, but there is too little traffic to judge errors."),
            Some("Look again during a call or a download.".into()),
        )
    };
    Verdict {
        grade,
        summary,
        advice,
    }
}
