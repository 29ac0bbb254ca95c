//! What a sink keeps for each network interface (3.2.1).

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::time::Instant;

use super::{BssDesc, ErrorModel, HISTORY_ROWS, Profile, Row, SCAN_INTERVAL};
use super::{Statistics, SupportLevel};
use crate::ieee80211::plausible_rssi;

/// How many scores an error model covers (2.2.2.4).
const MODEL_SCORES: usize = 100;
/// A row with fewer frames gives no score (3.2.6.1).
const MODEL_MIN_FRAMES: u32 = 100;
/// A channel is congested when it was this busy in each row of the last two seconds.
const CONGESTED_PERCENT: u8 = 80;
const CONGESTED_ROWS: usize = 8;

/// One interface's connection, history, error models and networks. The default is a wired one.
#[derive(Debug, Clone, Default)]
pub struct Interface {
    profile: Profile,
    rows: VecDeque<Row>,
    sample_index: u32,
    send_scores: Scores,
    receive_scores: Scores,
    networks: Vec<BssDesc>,
    last_scan: Option<Instant>,
}

impl Interface {
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub fn set_profile(&mut self, profile: Profile) {
        self.profile = profile;
    }

    /// Adds a row. Call it every [`SAMPLE_INTERVAL`](super::SAMPLE_INTERVAL) (3.2.6.1).
    pub fn record(&mut self, row: Row) {
        push_within(&mut self.rows, row, HISTORY_ROWS);
        let counters = row.standard().counters;
        self.send_scores.add(counters.retries, counters.transmitted);
        self.receive_scores
            .add(counters.fcs_errors, counters.received);
        self.sample_index = self.sample_index.wrapping_add(1);
    }

    /// The history as it stands, also while the link is down.
    pub fn statistics(&self) -> Statistics {
        let busy = |row: &&Row| row.channel_busy_percent >= Some(CONGESTED_PERCENT);
        Statistics {
            congested: self.rows.iter().rev().take_while(busy).count() >= CONGESTED_ROWS,
            reports_link_speed: self.rows.iter().any(|row| row.link_speed_bps.is_some()),
            sample_index: self.sample_index,
            receive_errors: self.receive_scores.model(),
            send_errors: self.send_scores.model(),
            rows: self.rows.iter().copied().collect(),
        }
    }

    /// Whether a scan may start now (3.2.5.4). It counts from here even if it fails, so that no
    /// number of requests keeps the radio busy.
    pub fn begin_scan(&mut self, now: Instant) -> bool {
        let due = self
            .last_scan
            .is_none_or(|last| now >= last + SCAN_INTERVAL);
        if due {
            self.last_scan = Some(now);
        }
        due
    }

    /// The joined network first and then the strongest, since a message may not hold all.
    pub fn networks(&self) -> Vec<BssDesc> {
        let joined = self.profile.association.as_ref().map(|joined| joined.bssid);
        let mut networks = self.networks.clone();
        networks.sort_by_key(|it| Reverse((Some(it.bssid) == joined, plausible_rssi(it.rssi_dbm))));
        networks
    }

    pub fn set_networks(&mut self, networks: Vec<BssDesc>) {
        self.networks = networks;
    }

    /// The history as an initiator gets it (3.2.5.3).
    pub(super) fn collect_data(&self) -> Statistics {
        let mut statistics = self.statistics();
        if self.profile.support != SupportLevel::Runtime || self.profile.association.is_none() {
            statistics.rows.clear();
        }
        statistics
    }
}

/// Recent ratios of errors to frames.
#[derive(Debug, Clone, Default)]
struct Scores(VecDeque<f64>);

impl Scores {
    fn add(&mut self, errors: Option<u32>, frames: Option<u32>) {
        if let (Some(errors), Some(frames @ MODEL_MIN_FRAMES..)) = (errors, frames) {
            let score = f64::from(errors) / f64::from(frames);
            push_within(&mut self.0, score, MODEL_SCORES);
        }
    }

    fn model(&self) -> ErrorModel {
        let mean_of_power = |power| {
            let sum: f64 = self.0.iter().map(|score| score.powi(power)).sum();
            (sum / self.0.len().max(1) as f64 * 1e6).round() as u32
        };
        ErrorModel {
            average: mean_of_power(1),
            mean_square: mean_of_power(2),
        }
    }
}

fn push_within<T>(queue: &mut VecDeque<T>, item: T, limit: usize) {
    if queue.len() == limit {
        queue.pop_front();
    }
    queue.push_back(item);
}
