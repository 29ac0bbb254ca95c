//! When the card was off its channel.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep};

use crate::model::Away;

/// Assumed for a scan whose end is never heard.
const LONGEST: Duration = Duration::from_secs(15);
/// Longer than any round takes.
const KEPT: Duration = Duration::from_secs(10);
const PATIENCE: Duration = Duration::from_secs(3);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Absences(Mutex<VecDeque<(Range<Instant>, Away)>>);

impl Absences {
    pub(super) fn begin(&self, why: Away, length: Option<Duration>) {
        let (now, mut all) = (Instant::now(), self.0.lock());
        all.retain(|(spell, _)| spell.end + KEPT > now);
        all.push_back((now..now + length.unwrap_or(LONGEST), why));
    }

    pub(super) fn end(&self) {
        let now = Instant::now();
        for (spell, _) in self.0.lock().iter_mut() {
            spell.end = spell.end.min(now);
        }
    }

    pub(super) fn during(&self, time: Range<Instant>) -> Option<Away> {
        let all = self.0.lock();
        let overlapping = all
            .iter()
            .filter(|(it, _)| it.start <= time.end && time.start < it.end);
        overlapping.map(|&(_, why)| why).max()
    }

    /// Gives up on a card that is hardly ever back.
    pub(super) async fn wait_for_return(&self) {
        let began = Instant::now();
        while self.during(Instant::now()..Instant::now()).is_some() && began.elapsed() < PATIENCE {
            sleep(POLL_INTERVAL).await;
        }
    }
}
