//! How often a watch asks for what.

use std::time::Duration;

use nearwave_proto::qwave::Scope;
use tokio::time::Instant;

/// The time between queries of a device that gives readings, and of one that does not.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(500);
pub(super) const RETRY_INTERVAL: Duration = Duration::from_secs(2);
/// A scan takes a card off its channel for seconds, which spoils the link that is being watched.
const SCAN_INTERVAL: Duration = Duration::from_secs(300);
/// The list costs the device nothing, and picks up a scan that outlasted its query.
const LIST_INTERVAL: Duration = Duration::from_secs(10);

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

    pub(super) fn next(&mut self, now: Instant) -> Scope {
        if now < self.list {
            return Scope::Samples;
        }
        self.list = now + LIST_INTERVAL;
        if now < self.scan {
            return Scope::Networks;
        }
        self.scan = now + SCAN_INTERVAL;
        Scope::Scan
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_hours_watch_asks_for_twelve_scans() {
        let start = Instant::now();
        let mut schedule = Schedule::new(start);
        let scopes: Vec<_> = (0..7200)
            .map(|poll| schedule.next(start + POLL_INTERVAL * poll))
            .collect();
        let count = |wanted| scopes.iter().filter(|scope| **scope == wanted).count();
        assert_eq!(scopes[0], Scope::Scan);
        assert_eq!((count(Scope::Scan), count(Scope::Networks)), (12, 348));
    }
}
