//! How often a watch asks for what.

use std::time::Duration;

use nearwave_proto::qwave::{SAMPLE_INTERVAL, Scope};
use tokio::time::Instant;

use crate::api::{HealthReport, Sample};
use crate::base::traffic::{self, QUIET_SPELL};

/// The time between queries of a device that gives readings, and of one that does not.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(500);
pub(super) const RETRY_INTERVAL: Duration = Duration::from_secs(2);
/// A device that gives no path is asked again this seldom.
pub(super) const REOPEN_INTERVAL: Duration = Duration::from_secs(15);
/// A scan takes a card off its channel for seconds, which spoils the link that is being watched.
const SCAN_INTERVAL: Duration = Duration::from_secs(300);
/// The list costs the device nothing, and picks up a scan that outlasted its query.
const LIST_INTERVAL: Duration = Duration::from_secs(10);

const SAMPLES_PER_SECOND: usize = 4;
/// Frames a second: a watch's own probes and polls, and a little chatter.
const QUIET_WITH_PROBES: u64 = 13;

/// When a watch next asks for more than samples.
pub(super) struct Schedule {
    scan: Instant,
    list: Instant,
}

impl Schedule {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            scan: now,
            list: now,
        }
    }

    /// A scan that is due waits until the link `is_quiet`.
    pub(super) fn next(&mut self, now: Instant, is_quiet: bool) -> Scope {
        let scope = if now >= self.scan && is_quiet {
            self.scan = now + SCAN_INTERVAL;
            Scope::Scan
        } else if now >= self.list {
            Scope::Networks
        } else {
            return Scope::Samples;
        };
        self.list = now + LIST_INTERVAL;
        scope
    }
}

/// Whether the latest samples show next to no traffic, as they do where there is no link.
pub(super) fn is_quiet(report: &HealthReport) -> bool {
    let rounds = report
        .path
        .iter()
        .rev()
        .take(QUIET_SPELL.as_secs() as usize);
    let last_second = report.samples.iter().rev().take(SAMPLES_PER_SECOND);
    let sent_just_now: u64 = last_second
        .filter_map(|it| it.transmitted)
        .map(u64::from)
        .sum();
    // Only the rounds' counts leave the probes out, but they come a second or more late.
    match rounds.filter_map(|it| it.packet_rate).max() {
        Some(rate) => {
            !traffic::is_busy(rate.into(), Duration::from_secs(1))
                && sent_just_now <= QUIET_WITH_PROBES
        }
        None => sends_little(&report.samples),
    }
}

/// A link whose driver counts nothing may be in use.
fn sends_little(samples: &[Sample]) -> bool {
    let Some(latest) = samples.last() else {
        return true;
    };
    let age = |it: &Sample| Duration::from_millis(latest.time_ms.saturating_sub(it.time_ms));
    let spell = || samples.iter().rev().take_while(|it| age(it) < QUIET_SPELL);
    if latest.rssi_dbm.is_some() && spell().all(|it| it.transmitted.is_none()) {
        return false;
    }
    let sent = spell().filter_map(|it| it.transmitted).map(u64::from).sum();
    !traffic::is_busy(
        sent,
        spell().last().map(age).unwrap_or_default() + SAMPLE_INTERVAL,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_hours_watch_asks_for_twelve_scans() {
        let start = Instant::now();
        let mut schedule = Schedule::new(start);
        let scopes: Vec<_> = (0..7200)
            .map(|poll| schedule.next(start + POLL_INTERVAL * poll, true))
            .collect();
        let count = |wanted| scopes.iter().filter(|scope| **scope == wanted).count();
        assert_eq!(scopes[0], Scope::Scan);
        assert_eq!((count(Scope::Scan), count(Scope::Networks)), (12, 348));
    }

    #[test]
    fn a_scan_waits_for_a_quiet_spell() {
        let start = Instant::now();
        let mut schedule = Schedule::new(start);
        let later = start + SCAN_INTERVAL;
        assert_eq!(schedule.next(start, false), Scope::Networks);
        assert_eq!(schedule.next(later, false), Scope::Networks);
        assert_eq!(schedule.next(later + POLL_INTERVAL, true), Scope::Scan);
    }
}
