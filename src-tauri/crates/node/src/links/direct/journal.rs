//! The latest steps of attempts at a link, for a bug report. No step can hold a name or an address.

use std::collections::VecDeque;
use std::sync::Arc;

use nearwave_radio::direct::{Ending, Steering};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::time::Instant;

use crate::api::{DirectStage, ErrorCode};

const KEPT: usize = 100;

#[derive(Clone, Default)]
pub(super) struct Journal(Arc<Mutex<VecDeque<(Instant, Step)>>>);

#[derive(Debug, Clone, Copy, Serialize)]
#[serde(tag = "step", rename_all = "snake_case")]
pub(super) enum Step {
    Stage { stage: DirectStage, incoming: bool },
    Trying { steering: Steering },
    Answered,
    GroupStarted { owner: bool },
    GroupEnded { ending: Ending },
    Linked,
    Failed { code: ErrorCode },
}

#[derive(Debug, Serialize)]
pub(crate) struct Entry {
    ms_ago: u64,
    #[serde(flatten)]
    step: Step,
}

impl Journal {
    pub(super) fn note(&self, step: Step) {
        let mut steps = self.0.lock();
        if steps.len() == KEPT {
            steps.pop_front();
        }
        steps.push_back((Instant::now(), step));
    }

    /// The oldest first.
    pub(super) fn entries(&self) -> Vec<Entry> {
        let entry = |&(at, step): &(Instant, Step)| Entry {
            ms_ago: at.elapsed().as_millis().try_into().unwrap_or(u64::MAX),
            step,
        };
        self.0.lock().iter().map(entry).collect()
    }
}
