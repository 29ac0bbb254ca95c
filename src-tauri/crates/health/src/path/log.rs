//! The last five minutes of the path, and who is looking at it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::timeout;

use crate::diagnose::is_conclusive;
use crate::model::{Event, PathSample, Setup};
use crate::now_ms;

/// The longest that a close look lasts.
const CLOSE_LOOK: Duration = Duration::from_secs(15);

/// One machine's recent path. By itself it probes only the router, and seldom.
#[derive(Default)]
pub struct PathMonitor {
    log: watch::Sender<Log>,
    pub(super) demand: watch::Sender<Demand>,
}

#[derive(Default)]
struct Log {
    /// Each with its number in the order of arrival, which a step of the clock does not disturb.
    samples: VecDeque<(u64, PathSample)>,
    events: VecDeque<(u64, Event)>,
    count: u64,
    setup: Setup,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Demand {
    pub(super) looks: usize,
    pub(super) close_looks: usize,
    pub(super) always_beyond: bool,
}

/// While this lives, probes go out every second, and past the router too.
pub struct Look {
    path: Arc<PathMonitor>,
    count: fn(&mut Demand) -> &mut usize,
}

/// How much of the log a reader has had.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cursor(u64);

/// What a reader has not had yet, oldest first.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct News {
    pub samples: Vec<PathSample>,
    pub events: Vec<Event>,
    pub setup: Option<Setup>,
}

impl PathMonitor {
    pub const KEPT_MS: u64 = 300_000;
    pub const MAX_SAMPLES: usize = 300;
    pub const MAX_EVENTS: usize = 100;

    pub fn look(self: &Arc<Self>) -> Look {
        Look::new(self, |demand| &mut demand.looks)
    }

    /// Probes several times as often, until there is enough to judge by.
    pub async fn look_closely(self: &Arc<Self>) {
        let (mut log, began_ms) = (self.log.subscribe(), now_ms());
        let _look = Look::new(self, |demand| &mut demand.close_looks);
        let is_enough = |log: &Log| {
            let samples = log.samples.iter().map(|(_, sample)| *sample);
            let fresh: Vec<_> = samples.filter(|it| it.time_ms >= began_ms).collect();
            is_conclusive(&fresh, &log.setup)
        };
        _ = timeout(CLOSE_LOOK, log.wait_for(is_enough)).await;
    }

    /// Whether to probe past the router also while nobody looks.
    pub fn set_always_beyond(&self, always: bool) {
        self.demand
            .send_if_modified(|it| std::mem::replace(&mut it.always_beyond, always) != always);
    }

    pub fn news(&self, cursor: &mut Cursor) -> News {
        fn after<T: Copy>(seen: u64, all: &VecDeque<(u64, T)>) -> impl Iterator<Item = T> {
            all.iter().filter(move |it| it.0 > seen).map(|it| it.1)
        }
        let log = self.log.borrow();
        let seen = std::mem::replace(&mut cursor.0, log.count);
        // One that has been reading all along also gets what came before a sleep.
        let oldest_ms = match seen {
            0 => now_ms().saturating_sub(Self::KEPT_MS),
            _ => 0,
        };
        News {
            samples: after(seen, &log.samples)
                .filter(|it| it.time_ms >= oldest_ms)
                .collect(),
            events: after(seen, &log.events)
                .filter(|it| it.time_ms >= oldest_ms)
                .collect(),
            setup: Some(log.setup.clone()),
        }
    }

    pub(super) fn record(&self, sample: PathSample) {
        self.log.send_modify(|log| {
            log.count += 1;
            push(&mut log.samples, (log.count, sample), Self::MAX_SAMPLES);
        });
    }

    pub(super) fn note(&self, event: Event) {
        self.log.send_modify(|log| {
            log.count += 1;
            push(&mut log.events, (log.count, event), Self::MAX_EVENTS);
        });
    }

    pub(super) fn set_up(&self, change: impl FnOnce(&mut Setup)) {
        self.log.send_modify(|log| change(&mut log.setup));
    }
}

impl Demand {
    pub(super) fn is_looked_at(self) -> bool {
        self.looks + self.close_looks > 0
    }

    pub(super) fn allows_beyond(self) -> bool {
        self.is_looked_at() || self.always_beyond
    }
}

impl Look {
    fn new(path: &Arc<PathMonitor>, count: fn(&mut Demand) -> &mut usize) -> Self {
        path.demand.send_modify(|demand| *count(demand) += 1);
        let path = path.clone();
        Self { path, count }
    }
}

impl Drop for Look {
    fn drop(&mut self) {
        self.path.demand.send_modify(|it| *(self.count)(it) -= 1);
    }
}

fn push<T>(all: &mut VecDeque<T>, item: T, limit: usize) {
    if all.len() == limit {
        all.pop_front();
    }
    all.push_back(item);
}
