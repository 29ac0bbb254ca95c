//! How many probes a round has, and when the next one is.

use std::time::Duration;

use tokio::time::Instant;

use super::log::Demand;
use crate::model::{PathSample, Trips};

pub(super) const SECOND: Duration = Duration::from_secs(1);
/// Each probe of an idle link wakes its radio.
const IDLE: Duration = Duration::from_secs(5);
const IDLE_ON_BATTERY: Duration = Duration::from_secs(20);
/// After a loss, long enough to tell how much is being lost.
const SUSPICION: Duration = Duration::from_secs(60);
const LOOK_UP_LOOKED_AT: Duration = Duration::from_secs(5);
const LOOK_UP_IN_BACKGROUND: Duration = Duration::from_secs(15);
/// A card dozes after a tenth of a second at most, and these keep it awake.
const STEADY_PROBES: u32 = 40;
const STEADY_EVERY: Duration = Duration::from_secs(15);
/// Delay that power saving could explain.
const DOZING_MS: f32 = 30.0;

/// One round. Its probes are spread over a second.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Plan {
    /// Over the first address family that answers, and over the other.
    pub(super) to_router: [u32; 2],
    pub(super) beyond: u32,
    pub(super) looks_up: bool,
    pub(super) steady: bool,
    pub(super) next_in: Duration,
}

#[derive(Debug, Default)]
pub(super) struct Pace {
    lost: Option<Instant>,
    looked_up: Option<Instant>,
    steadied: Option<Instant>,
    may_be_dozing: bool,
}

impl Pace {
    pub(super) fn plan(&mut self, demand: Demand, is_in_use: bool, on_battery: bool) -> Plan {
        let since = |time: Option<Instant>| time.map_or(Duration::MAX, |it| it.elapsed());
        let is_suspect = since(self.lost) < SUSPICION && !on_battery;
        // A watch stays under the rate at which a link counts as busy, which stops listening.
        let (mut to_router, beyond, look_up_every, next_in) = match demand {
            Demand {
                close_looks: 1.., ..
            } => ([10, 2], 8, Duration::ZERO, SECOND),
            Demand { looks: 1.., .. } => ([3, 1], 2, LOOK_UP_LOOKED_AT, SECOND),
            _ if is_in_use || is_suspect => ([1, 1], 1, LOOK_UP_IN_BACKGROUND, SECOND),
            _ if on_battery => ([1, 1], 1, LOOK_UP_IN_BACKGROUND, IDLE_ON_BATTERY),
            _ => ([1, 1], 1, LOOK_UP_IN_BACKGROUND, IDLE),
        };
        let looks_up = demand.allows_beyond() && since(self.looked_up) >= look_up_every;
        if looks_up {
            self.looked_up = Some(Instant::now());
        }
        let steady_every = if demand.close_looks > 0 {
            3 * SECOND
        } else {
            STEADY_EVERY
        };
        let steady =
            demand.is_looked_at() && self.may_be_dozing && since(self.steadied) >= steady_every;
        if steady {
            (self.steadied, to_router[0]) = (Some(Instant::now()), STEADY_PROBES);
        }
        Plan {
            to_router,
            beyond: if demand.allows_beyond() { beyond } else { 0 },
            looks_up,
            steady,
            next_in,
        }
    }

    pub(super) fn learn(&mut self, sample: &PathSample) {
        let Some(Trips { lost, mean_ms, .. }) = sample.router().filter(|_| sample.away.is_none())
        else {
            return;
        };
        if lost > 0 {
            self.lost = Some(Instant::now());
        }
        if !sample.steady {
            let may_doze = sample.power_save == Some(true) && !sample.is_in_use();
            self.may_be_dozing = may_doze && mean_ms >= Some(DOZING_MS);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_goes_past_the_router_unless_someone_looks_or_has_asked() {
        let demands = [(0, false), (1, false), (0, true)].map(|(looks, always_beyond)| Demand {
            looks,
            always_beyond,
            ..Demand::default()
        });
        for is_in_use in [false, true] {
            let plans = demands.map(|demand| Pace::default().plan(demand, is_in_use, false));
            let past_the_router = plans.map(|plan| (plan.beyond > 0, plan.looks_up));
            assert_eq!(
                past_the_router,
                [(false, false), (true, true), (true, true)]
            );
        }
    }

    #[test]
    fn an_idle_radio_is_seldom_woken_and_a_loss_is_followed_up_only_on_mains() {
        let mut pace = Pace::default();
        let seconds = |pace: &mut Pace| {
            [(false, false), (false, true), (true, true)].map(|(is_in_use, on_battery)| {
                pace.plan(Demand::default(), is_in_use, on_battery)
                    .next_in
                    .as_secs()
            })
        };
        assert_eq!(seconds(&mut pace), [5, 20, 1]);
        pace.learn(&PathSample {
            router_ipv4: Some(Trips::LOST),
            ..PathSample::default()
        });
        assert_eq!(seconds(&mut pace), [1, 20, 1]);
    }
}
