//! Turns a transfer's counters into what a person wants to know: how far, how fast, and why.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use nearwave_transfer::Progress;

use crate::api::{Bottleneck, Transfer};

/// Speed and bottleneck are judged over this long, and not over less than the shortest.
const WINDOW: Duration = Duration::from_secs(3);
const SHORTEST: Duration = Duration::from_millis(300);

pub(super) struct Meter {
    last: (Instant, Progress),
    /// Begins once data moves, so that what an earlier connection brought does not count as speed.
    window: VecDeque<(Instant, Progress)>,
}

impl Meter {
    pub(super) fn new(now: Instant, progress: Progress) -> Self {
        Self {
            last: (now, progress),
            window: VecDeque::new(),
        }
    }

    pub(super) fn sample(&mut self, now: Instant, progress: Progress, transfer: &mut Transfer) {
        let (then, before) = std::mem::replace(&mut self.last, (now, progress));
        transfer.seconds += (now - then).as_secs_f64();
        transfer.bytes_sent += progress.moved - before.moved;
        if (progress.files, progress.bytes) != (before.files, before.bytes) {
            let unchanged = transfer.changes.as_ref();
            let (files, bytes) = unchanged.map_or((0, 0), |it| (it.unchanged, it.unchanged_bytes));
            transfer.files_done = progress.files.saturating_add(files).min(transfer.files);
            transfer.bytes_done = progress.bytes.saturating_add(bytes).min(transfer.bytes);
        }

        if progress.moved > before.moved || !self.window.is_empty() {
            self.window.push_back((now, progress));
        }
        while self
            .window
            .get(1)
            .is_some_and(|(time, _)| now - *time >= WINDOW)
        {
            self.window.pop_front();
        }
        let Some(&(start, first)) = self
            .window
            .front()
            .filter(|(time, _)| now - *time >= SHORTEST)
        else {
            return;
        };
        let span = now - start;
        let bytes = progress.bytes.saturating_sub(first.bytes);
        transfer.bytes_per_second = Some((bytes as f64 / span.as_secs_f64()) as u64);
        let source = progress.source_wait.saturating_sub(first.source_wait);
        let destination = progress
            .destination_wait
            .saturating_sub(first.destination_wait);
        transfer.bottleneck = Some(if destination > span / 2 {
            Bottleneck::DestinationDisk
        } else if source > span / 2 {
            Bottleneck::SourceDisk
        } else {
            Bottleneck::Network
        });
    }
}
