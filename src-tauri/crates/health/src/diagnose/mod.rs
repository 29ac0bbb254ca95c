//! Pure functions from readings to findings.
//!
//! `docs/dev/health.md` gives the reason for each threshold.

mod bursts;
mod case;
mod causes;
mod channels;
mod commands;
mod compare;
mod delay;
mod device;
mod dropouts;
mod incidents;
mod internet;
mod leg;
mod link;
mod recording;
mod roaming;
mod rules;
mod speed;
#[cfg(test)]
mod tests;
mod verdict;
mod way;

use nearwave_proto::qwave::HISTORY_ROWS;

use self::case::Case;
pub use self::case::Observed;
pub use self::channels::{ChannelRating, best_channel, rate_channel};
pub use self::compare::{compare, compare_apart};
pub use self::incidents::diagnose_past;
pub(crate) use self::leg::is_conclusive;
use crate::model::{Diagnosis, EventKind, FindingId, Mark, Network, Sample, Severity};

/// From here up, a signal is good enough for calls.
pub const GOOD_SIGNAL_DBM: i32 = -67;
/// Below this, a signal is weak.
pub const WEAK_SIGNAL_DBM: i32 = -70;
/// Below this, a weak signal is a problem.
pub const BAD_SIGNAL_DBM: i32 = -78;
/// Retries per frame sent.
pub const RETRY_LIMITS: Limits = Limits {
    warning: 0.25,
    problem: 0.5,
};
/// The share of arriving frames that fail their checksum.
pub const FCS_LIMITS: Limits = Limits {
    warning: 0.1,
    problem: 0.25,
};

/// The share of probes to the router that are lost.
pub const LOSS_LIMITS: Limits = Limits {
    warning: 0.03,
    problem: 0.08,
};
/// The usual round trip to the router, in ms.
pub const DELAY_LIMITS: Limits = Limits {
    warning: 50.0,
    problem: 150.0,
};

/// The values from which a measure is a warning and a problem.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limits {
    pub warning: f64,
    pub problem: f64,
}

impl Limits {
    /// Of a value that is at least a warning.
    fn severity(self, value: f64) -> Severity {
        match value >= self.problem {
            true => Severity::Problem,
            false => Severity::Warning,
        }
    }
}

/// Judges all of some MS-QDP readings, the last of which is the present.
///
/// Samples and marks run oldest first. Advice on channels and access points needs one of
/// `networks` to be marked as joined.
pub fn diagnose(samples: &[Sample], marks: &[Mark], networks: &[Network]) -> Diagnosis {
    let observed = Observed {
        samples,
        marks,
        networks,
        ..Observed::default()
    };
    rules::apply(&Case::new(observed, true))
}

/// Judges a link as it is now, from its last half minute. Drop-outs, roams, scans and an oven's
/// slow rhythm need longer to show, and count for as long as there are samples.
pub fn diagnose_now(observed: Observed<'_>) -> Diagnosis {
    let Observed { samples, marks, .. } = observed;
    let since_ms = samples.first().map_or(0, |oldest| oldest.time_ms);
    let marks = &marks[marks.partition_point(|mark| mark.time_ms < since_ms)..];
    // What came before the user reconnected or changed a setting is about another link.
    let left = observed
        .events
        .iter()
        .rfind(|it| it.kind == EventKind::LEFT);
    let left_ms = left.map_or(0, |it| it.time_ms);
    let samples = &samples[samples.partition_point(|it| it.time_ms < left_ms)..];
    let path = &observed.path[observed.path.partition_point(|it| it.time_ms < left_ms)..];
    let path = path
        .chunk_by(|a, b| a.power_save == b.power_save || a.power_save.is_none())
        .next_back();
    let observed = Observed {
        samples,
        marks,
        path: path.unwrap_or_default(),
        ..observed
    };
    let mut case = Case::new(observed, true);
    let rhythm = bursts::periodic_interference(&case.recording, case.band());
    case.narrow(
        &samples[samples.len().saturating_sub(HISTORY_ROWS)..],
        rhythm,
    );
    rules::apply(&case)
}

/// Why a device is on no network, if something is known to keep it off.
pub fn diagnose_unjoined(observed: Observed<'_>) -> Option<Diagnosis> {
    use FindingId::{Dropouts, NoAddress, WrongPassword};
    let mut findings = diagnose_now(observed).findings;
    findings.retain(|it| it.is_alarm() && matches!(it.id, WrongPassword | NoAddress | Dropouts));
    let mut verdict = verdict::of_alarm(&findings)?;
    verdict.way = way::unjoined(&findings);
    Some(Diagnosis { verdict, findings })
}

fn mbit(bps: u64) -> String {
    match bps as f64 / 1e6 {
        mbit @ ..9.95 => format!("{} Mbit/s", (mbit * 10.0).round() / 10.0),
        mbit => format!("{mbit:.0} Mbit/s"),
    }
}

fn millis(ms: f32) -> String {
    match ms {
        ..0.95 => format!("{ms:.1} ms"),
        _ => format!("{ms:.0} ms"),
    }
}

/// Makes a sentence fit to follow a colon or a comma.
fn in_lower_case(sentence: &str) -> String {
    let mut letters = sentence.chars();
    let first = letters.next().map(|it| it.to_ascii_lowercase());
    first.into_iter().chain(letters).collect()
}

fn percent(share: f64) -> String {
    format!("{} %", (share * 100.0).round())
}

pub(crate) fn duration(ms: u64) -> String {
    let seconds = ms as f64 / 1000.0;
    match ms {
        0..10_000 => format!("{} s", (seconds * 10.0).round() / 10.0),
        10_000..120_000 => format!("{seconds:.0} s"),
        120_000..7_200_000 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.0} h", seconds / 3600.0),
    }
}

fn median<T: Copy + Ord>(values: impl IntoIterator<Item = T>) -> Option<T> {
    let mut values: Vec<T> = values.into_iter().collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable(middle).1)
}
