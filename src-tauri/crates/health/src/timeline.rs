//! Joins the overlapping histories of successive queries into one series.

use std::cmp::Reverse;

use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::{Band, Channel, plausible_rssi};
use nearwave_proto::qwave::{
    Answer, BssDesc, Counters, Dialect, LinkEvent, Row, SAMPLE_INTERVAL, Statistics,
};

use crate::meter::plausible;
use crate::model::{Mark, MarkKind, Network, Sample};

const INTERVAL_MS: u64 = SAMPLE_INTERVAL.as_millis() as u64;
/// Rows carry no time. They are counted off at their interval while that stays this close to our
/// clock, so that the delay of a query does not show as jitter.
const SLACK_MS: u64 = 1000;
/// A sink that falls this far behind our clock was not sampling, as in sleep.
const PAUSE_MS: u64 = 5000;

/// What has been seen of one device so far.
#[derive(Debug, Default)]
pub struct Timeline {
    newest: Option<NewestRow>,
    /// The access point in the last answer.
    joined: Option<MacAddress>,
    was_ever_joined: bool,
    /// The standard dialect sends zero for a count that a driver lacks, so zeroes are believed
    /// only from a sink that has shown another value.
    counts_retries: bool,
    counts_fcs_errors: bool,
}

#[derive(Debug, Clone, Copy)]
struct NewestRow {
    index: u32,
    row: Row,
    time_ms: u64,
}

impl Timeline {
    /// What is new in an answer that came at `now_ms`. Times only ever increase, and one empty
    /// sample stands for any rows that were missed.
    pub fn join(&mut self, answer: &Answer, now_ms: u64) -> (Vec<Sample>, Vec<Mark>) {
        let (samples, mut marks) = match &answer.statistics {
            Some(statistics) => self.join_rows(statistics, answer.dialect, now_ms),
            None => Default::default(),
        };
        if answer.dialect == Dialect::Standard {
            marks.extend(self.follow(answer).map(|event| mark(event, now_ms)));
        }
        (samples, marks)
    }

    fn join_rows(
        &mut self,
        statistics: &Statistics,
        dialect: Dialect,
        now_ms: u64,
    ) -> (Vec<Sample>, Vec<Mark>) {
        let rows = &statistics.rows;
        let (fresh, follows_on) = self.unseen(statistics);
        let Some(&newest) = rows.last().filter(|_| fresh > 0) else {
            return Default::default();
        };
        self.counts_retries |= rows.iter().any(|row| row.counters.retries > Some(0));
        self.counts_fcs_errors |= rows.iter().any(|row| row.counters.fcs_errors > Some(0));

        let mut pending = Vec::with_capacity(fresh + 1);
        for (at, mut row) in rows.iter().copied().enumerate().skip(rows.len() - fresh) {
            if dialect == Dialect::Standard {
                self.doubt_zeroes(&mut row);
            }
            if at == 0 && statistics.starts_with_totals() {
                row.counters = Counters::default();
            }
            pending.push(row);
        }
        let span_ms = fresh as u64 * INTERVAL_MS;
        let before_ms = self.newest.map(|newest| newest.time_ms);
        if before_ms.is_some_and(|before| !follows_on || before + span_ms + PAUSE_MS < now_ms) {
            pending.insert(0, Row::default());
        }

        let (mut time_ms, step_ms) = spacing(before_ms, pending.len() as u64, now_ms);
        let (mut samples, mut marks) = (Vec::new(), Vec::new());
        for row in pending {
            time_ms += step_ms;
            samples.push(sample(row, time_ms));
            marks.extend(row.event.map(|event| mark(event, time_ms)));
        }
        self.newest = Some(NewestRow {
            index: statistics.sample_index,
            row: newest,
            time_ms,
        });
        (samples, marks)
    }

    /// How many of the rows are new, and whether they follow straight on from the last one seen.
    fn unseen(&self, statistics: &Statistics) -> (usize, bool) {
        let all = statistics.rows.len();
        let Some(newest) = self.newest else {
            return (all, false);
        };
        // A sink that has restarted has a lower index, which wraps to a vast advance, or has
        // another row where ours should be.
        let advance = statistics.sample_index.wrapping_sub(newest.index) as usize;
        match statistics.rows.iter().rev().nth(advance) {
            Some(row) if advance == 0 || *row == newest.row => (advance, true),
            _ => (all, advance == all),
        }
    }

    fn doubt_zeroes(&self, row: &mut Row) {
        let counters = &mut row.counters;
        let silent = [counters.transmitted, counters.received] == [Some(0); 2];
        if silent
            && row.rssi_dbm.and_then(plausible_rssi).is_none()
            && row.link_speed_bps == Some(0)
        {
            *counters = Counters::default();
        }
        counters.retries.take_if(|_| !self.counts_retries);
        counters.fcs_errors.take_if(|_| !self.counts_fcs_errors);
    }

    /// The standard dialect has no events, but the connection can be seen to change.
    fn follow(&mut self, answer: &Answer) -> Option<LinkEvent> {
        let now = answer.profile.association.as_ref().map(|it| it.bssid);
        let event = match (self.joined, now) {
            (Some(before), Some(now)) if before != now => Some(LinkEvent::Roamed),
            (Some(_), None) => Some(LinkEvent::Lost),
            (None, Some(_)) if self.was_ever_joined => Some(LinkEvent::Regained),
            _ => None,
        };
        self.joined = now;
        self.was_ever_joined |= now.is_some();
        event
    }
}

/// A sink's list, with the joined network first and then the strongest, and each BSS once.
pub fn networks(list: &[BssDesc], joined: Option<MacAddress>) -> Vec<Network> {
    let network = |bss: &BssDesc| {
        let mhz = frequency_mhz(bss);
        Network {
            joined: Some(bss.bssid) == joined,
            ..Network::new(
                bss.bssid,
                &bss.ssid,
                mhz,
                bss.rssi_dbm,
                &bss.elements,
                bss.privacy,
            )
        }
    };
    let mut networks: Vec<_> = list.iter().map(network).collect();
    // A hidden network may be listed twice, once with the name from a probe response.
    networks.sort_by_key(|it| (it.bssid, it.frequency_mhz, it.hidden));
    networks.dedup_by_key(|it| (it.bssid, it.frequency_mhz));
    networks.sort_by_key(|it| Reverse((it.joined, it.rssi_dbm)));
    networks
}

/// Goes by the channel if no frequency is given; MS-QDP itself knows only 2.4 and 5 GHz.
fn frequency_mhz(bss: &BssDesc) -> u32 {
    let channel = |band| Channel::new(band, bss.channel);
    match channel(Band::Ghz2).or(channel(Band::Ghz5)) {
        Some(channel) if bss.frequency_khz == 0 => channel.frequency_mhz(),
        _ => bss.frequency_khz / 1000,
    }
}

/// The time one step before the first of `count` new samples, and the step.
fn spacing(before_ms: Option<u64>, count: u64, now_ms: u64) -> (u64, u64) {
    let ending_now = now_ms.saturating_sub(count * INTERVAL_MS);
    match before_ms {
        Some(before) if before + SLACK_MS >= ending_now => {
            let room = (now_ms + SLACK_MS).saturating_sub(before);
            (before, (room / count).clamp(1, INTERVAL_MS))
        }
        _ => (ending_now, INTERVAL_MS),
    }
}

fn sample(row: Row, time_ms: u64) -> Sample {
    let counters = plausible(row.counters);
    Sample {
        time_ms,
        rssi_dbm: row.rssi_dbm.and_then(plausible_rssi),
        link_speed_bps: row.link_speed_bps.filter(|&speed| speed > 0),
        retries: counters.retries,
        transmitted: counters.transmitted,
        fcs_errors: counters.fcs_errors,
        received: counters.received,
        channel_busy: row.channel_busy_percent.map(|it| f32::from(it) / 100.0),
    }
}

fn mark(event: LinkEvent, time_ms: u64) -> Mark {
    let kind = match event {
        LinkEvent::Roamed => MarkKind::Roam,
        LinkEvent::Lost => MarkKind::Dropout,
        LinkEvent::Regained => MarkKind::Reconnect,
    };
    Mark { time_ms, kind }
}
