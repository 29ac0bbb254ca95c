//! Pure functions from samples, marks and networks to findings.
//!
//! `docs/dev/health.md` gives the reason for each threshold.

mod bursts;
mod channels;
mod dropouts;
mod link;
mod recording;
mod roaming;
#[cfg(test)]
mod tests;
mod verdict;

use std::cmp::Reverse;

pub use channels::{ChannelRating, best_channel, rate_channel};
use recording::Recording;
pub use verdict::compare;

use crate::model::{Diagnosis, Mark, Network, Sample};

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

/// The rates from which errors are a warning and a problem.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limits {
    pub warning: f64,
    pub problem: f64,
}

/// Judges one link, from a single query or a long watch alike.
///
/// Samples and marks run oldest first. Advice on channels and access points needs one of
/// `networks` to be marked as joined.
pub fn diagnose(samples: &[Sample], marks: &[Mark], networks: &[Network]) -> Diagnosis {
    let recording = Recording::new(samples);
    let joined = networks.iter().find(|network| network.joined);
    let band = joined.and_then(|joined| joined.band);
    let alternative = joined.and_then(|joined| roaming::alternative(joined, networks));
    let findings = [
        link::weak_signal(&recording, alternative.as_ref()),
        bursts::periodic_interference(&recording, band)
            .or_else(|| link::interference(&recording, band)),
        link::unreported_retries(&recording),
        dropouts::dropouts(&recording, marks),
        joined.and_then(|joined| channels::crowded_channel(&recording, joined, networks)),
        alternative.map(|alternative| alternative.finding()),
    ];
    let mut findings: Vec<_> = findings.into_iter().flatten().collect();
    findings.sort_by_key(|finding| (Reverse(finding.severity), finding.id));
    let verdict = verdict::verdict(&recording, &findings);
    Diagnosis { verdict, findings }
}

fn percent(share: f64) -> String {
    format!("{:.0} %", share * 100.0)
}

fn duration(ms: u64) -> String {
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
