//! The probes to one place over some time, and whether they show loss or delay.

use super::DELAY_LIMITS;
use crate::model::{PathSample, Probing, Setup, Trips};

/// Fewer lost or slow probes than this, or fewer slow rounds, are chance.
pub(super) const MIN_COUNT: u32 = 3;
/// The share of slow probes that makes a call stutter.
const SPIKE_SHARE: f64 = 0.1;
/// The time over which a live figure of loss is taken, in the charts too.
const LOSS_WINDOW_MS: u64 = 10_000;
/// The latest rounds, whose middle one is the present delay.
const PRESENT_ROUNDS: usize = 3;
/// A close look has this many rounds, and all but one of them for each place that answers.
const CLOSE_ROUNDS: usize = 5;

#[derive(Clone)]
pub(super) struct Leg<'a> {
    pub rounds: Vec<(&'a PathSample, Trips)>,
    is_live: bool,
}

pub(super) struct Loss {
    pub trips: Trips,
    /// The probes to name: while it lasts, those of the charts' figure.
    pub shown: Trips,
    pub is_current: bool,
}

pub(super) struct Delay {
    /// The usual round trip, or `None` if only some are slow.
    pub usual_ms: Option<f32>,
    pub trips: Trips,
    pub is_current: bool,
}

impl<'a> Leg<'a> {
    pub(super) fn new(
        path: impl IntoIterator<Item = &'a PathSample>,
        of: impl Fn(&PathSample) -> Option<Trips>,
        is_live: bool,
    ) -> Self {
        let rounds = path
            .into_iter()
            .filter_map(|it| Some((it, of(it)?)))
            .collect();
        Self { rounds, is_live }
    }

    pub(super) fn only(&self, keep: impl Fn(&PathSample, Trips) -> bool) -> Self {
        let rounds = self
            .rounds
            .iter()
            .copied()
            .filter(|&(sample, trips)| keep(sample, trips));
        Self {
            rounds: rounds.collect(),
            ..*self
        }
    }

    pub(super) fn last(&self, count: usize) -> Self {
        Self {
            rounds: self.rounds[self.rounds.len().saturating_sub(count)..].to_vec(),
            ..*self
        }
    }

    /// The last few seconds of a live link, and all of a past one.
    pub(super) fn lately(&self) -> Self {
        let end_ms = self.rounds.last().map_or(0, |(sample, _)| sample.time_ms);
        self.only(|sample, _| {
            !self.is_live || end_ms.saturating_sub(sample.time_ms) < LOSS_WINDOW_MS
        })
    }

    pub(super) fn total(&self) -> Trips {
        Trips::sum(self.rounds.iter().map(|&(_, trips)| Some(trips))).unwrap_or_default()
    }

    /// The middle one of the rounds' means.
    pub(super) fn usual_ms(&self) -> Option<f32> {
        let mut means: Vec<_> = self
            .rounds
            .iter()
            .filter_map(|(_, it)| it.mean_ms)
            .collect();
        means.sort_by(f32::total_cmp);
        means.get(means.len().saturating_sub(1) / 2).copied()
    }

    /// The last round's mean on a live link, and the usual one on a past link.
    pub(super) fn shown_ms(&self) -> Option<f32> {
        match self.is_live {
            true => self.rounds.iter().rev().find_map(|(_, it)| it.mean_ms),
            false => self.usual_ms(),
        }
    }

    pub(super) fn usual_load_bps(&self) -> Option<u64> {
        super::median(
            self.rounds
                .iter()
                .filter_map(|(sample, _)| sample.load_bps()),
        )
    }

    pub(super) fn loss(&self, least: f64) -> Option<Loss> {
        let (whole, lately) = (self.total(), self.lately().total());
        // Loss that has just begun is not diluted by the time before it.
        let has_risen = lately.lost >= MIN_COUNT && lately.loss() >= 2.0 * whole.loss();
        let trips = if has_risen { lately } else { whole };
        let is_current = lately.loss() >= least;
        (trips.lost >= MIN_COUNT && trips.loss() >= least).then_some(Loss {
            trips,
            shown: if is_current { lately } else { trips },
            is_current,
        })
    }

    /// Whether it has stopped answering, or in the past never did.
    pub(super) fn is_dead(&self) -> bool {
        let latest = self
            .last(if self.is_live {
                PRESENT_ROUNDS
            } else {
                usize::MAX
            })
            .total();
        latest.lost == latest.sent && latest.lost >= MIN_COUNT
    }

    /// A delay of `least_ms` that lasts.
    pub(super) fn steady_delay(&self, least_ms: f32) -> Option<Delay> {
        let latest = self.is_live.then(|| self.last(PRESENT_ROUNDS));
        let is_slow =
            |leg: &&Self| leg.rounds.len() >= PRESENT_ROUNDS && leg.usual_ms() >= Some(least_ms);
        let leg = latest.iter().chain([self]).find(is_slow)?;
        Some(Delay {
            usual_ms: leg.usual_ms(),
            trips: leg.total(),
            is_current: self.shown_ms() >= Some(least_ms),
        })
    }

    pub(super) fn spikes(&self) -> Option<Delay> {
        let (trips, slow_rounds) = (
            self.total(),
            self.only(|_, trips| trips.slow > 0).rounds.len(),
        );
        let is_spiky = f64::from(trips.slow) >= SPIKE_SHARE * f64::from(trips.sent);
        (is_spiky && slow_rounds >= MIN_COUNT as usize).then(|| Delay {
            usual_ms: None,
            trips,
            is_current: self.lately().total().slow > 0,
        })
    }
}

/// Whether the rounds of a close look leave no doubt that a few more would settle.
pub(crate) fn is_conclusive(rounds: &[PathSample], setup: &Setup) -> bool {
    if rounds.is_empty() || [setup.router, setup.beyond].contains(&Probing::Starting) {
        return false;
    }
    if setup.awaits_address {
        return setup.failure.is_some();
    }
    // By then the settings have been read, which may show that an address is still to come.
    if setup.router == Probing::Off {
        return rounds.len() >= PRESENT_ROUNDS;
    }
    let calm = || rounds.iter().filter(|it| it.away.is_none());
    let router = Leg::new(calm(), PathSample::router, true);
    let beyond = Leg::new(calm(), |it| it.beyond, true);
    let is_clear = |probing: Probing, leg: &Leg| {
        let is_enough = leg.rounds.len() + 1 >= CLOSE_ROUNDS;
        !probing.is_measuring() || is_enough && !(1..=2 * MIN_COUNT).contains(&leg.total().lost)
    };
    let may_be_dozing = rounds
        .iter()
        .all(|it| it.power_save == Some(true) && !it.steady && !it.is_in_use())
        && router.usual_ms() >= Some(DELAY_LIMITS.warning as f32);
    let scans: u32 = rounds.iter().map(|it| it.scans).sum();
    scans >= MIN_COUNT && rounds.len() >= CLOSE_ROUNDS
        || rounds.len() >= CLOSE_ROUNDS
            && is_clear(setup.router, &router)
            && is_clear(setup.beyond, &beyond)
            && scans == 0
            && !may_be_dozing
}
