//! Stores MS-QDP's samples and marks. A row holds sums, so that more can be added to it.

use std::collections::BTreeMap;
use std::ops::Range;

use rusqlite::{Connection, Result, params};

use crate::model::{Mark, MarkKind, Sample};

pub(super) const MIGRATION: &str = "
    CREATE TABLE devices (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, latest_ms INTEGER NOT NULL) STRICT;
    CREATE TABLE readings (
        device INTEGER NOT NULL REFERENCES devices ON DELETE CASCADE,
        seconds INTEGER NOT NULL,
        slot INTEGER NOT NULL,
        signals INTEGER NOT NULL, signal_sum INTEGER NOT NULL,
        speeds INTEGER NOT NULL, kbit_sum INTEGER NOT NULL,
        retries INTEGER, transmitted INTEGER, fcs_errors INTEGER, received INTEGER,
        PRIMARY KEY (device, seconds, slot)
    ) STRICT, WITHOUT ROWID;
    CREATE TABLE marks (
        device INTEGER NOT NULL REFERENCES devices ON DELETE CASCADE,
        time_ms INTEGER NOT NULL,
        kind INTEGER NOT NULL,
        PRIMARY KEY (device, time_ms, kind)
    ) STRICT, WITHOUT ROWID;
";

/// A kind's place here is what is stored.
const KINDS: [MarkKind; 3] = [MarkKind::Roam, MarkKind::Dropout, MarkKind::Reconnect];

pub(super) fn add(db: &Connection, device: i64, seconds: u64, samples: &[Sample]) -> Result<()> {
    let mut add = db.prepare_cached(
        "INSERT INTO readings VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11) ON CONFLICT DO UPDATE SET
         signals = signals + ?4, signal_sum = signal_sum + ?5, speeds = speeds + ?6, kbit_sum = kbit_sum + ?7,
         retries = coalesce(retries + ?8, retries, ?8), transmitted = coalesce(transmitted + ?9, transmitted, ?9),
         fcs_errors = coalesce(fcs_errors + ?10, fcs_errors, ?10), received = coalesce(received + ?11, received, ?11)",
    )?;
    for (slot, sums) in merge(samples, seconds * 1000) {
        let [a, b, c, d] = sums.counters;
        add.execute(params![
            device,
            seconds as i64,
            slot as i64,
            sums.signals,
            sums.signal_sum,
            sums.speeds,
            sums.kbit_sum,
            a,
            b,
            c,
            d
        ])?;
    }
    Ok(())
}

pub(super) fn read(
    db: &Connection,
    device: i64,
    seconds: u64,
    slots: Range<u64>,
) -> Result<Vec<Sample>> {
    let mut query = db.prepare_cached(
        "SELECT slot, signals, signal_sum, speeds, kbit_sum, retries, transmitted, fcs_errors, received
         FROM readings WHERE device = ? AND seconds = ? AND slot >= ? AND slot < ? ORDER BY slot",
    )?;
    let wanted = [device, seconds as i64, slots.start as i64, slots.end as i64];
    let rows = query.query_map(wanted, |row| {
        let sums = Sums {
            signals: row.get(1)?,
            signal_sum: row.get(2)?,
            speeds: row.get(3)?,
            kbit_sum: row.get(4)?,
            counters: [row.get(5)?, row.get(6)?, row.get(7)?, row.get(8)?],
        };
        Ok(sums.sample(row.get::<_, i64>(0)? as u64 * seconds * 1000))
    })?;
    rows.collect()
}

/// One average for each step of `range`. One with nothing reported stands for a gap.
pub(super) fn spread(samples: &[Sample], range: Range<u64>, step_ms: u64) -> Vec<Sample> {
    let merged = merge(samples, step_ms);
    let steps =
        (range.start / step_ms..range.end.div_ceil(step_ms)).filter(|_| !samples.is_empty());
    let sample = |step| {
        merged
            .get(&step)
            .copied()
            .unwrap_or_default()
            .sample(step * step_ms)
    };
    steps.map(sample).collect()
}

pub(super) fn add_mark(db: &Connection, device: i64, mark: &Mark) -> Result<()> {
    let kind = KINDS.iter().position(|kind| *kind == mark.kind);
    let values = params![device, mark.time_ms as i64, kind.map(|index| index as i64)];
    db.execute("INSERT OR IGNORE INTO marks VALUES (?, ?, ?)", values)
        .map(drop)
}

pub(super) fn marks(db: &Connection, device: i64, range: Range<u64>) -> Result<Vec<Mark>> {
    let mut query = db.prepare_cached(
        "SELECT time_ms, kind FROM marks WHERE device = ? AND time_ms >= ? AND time_ms < ? ORDER BY time_ms",
    )?;
    let rows = query.query_map([device, range.start as i64, range.end as i64], |row| {
        let time_ms = row.get::<_, i64>(0)? as u64;
        let kind = KINDS.get(usize::from(row.get::<_, u8>(1)?));
        Ok(kind.map(|&kind| Mark { time_ms, kind }))
    })?;
    rows.filter_map(Result::transpose).collect()
}

/// Several samples as one. A counter that none of them reported stays unreported.
#[derive(Clone, Copy, Default)]
struct Sums {
    signals: i64,
    signal_sum: i64,
    speeds: i64,
    kbit_sum: i64,
    counters: [Option<i64>; 4],
}

impl Sums {
    fn add(&mut self, sample: &Sample) {
        self.signals += i64::from(sample.rssi_dbm.is_some());
        self.signal_sum += i64::from(sample.rssi_dbm.unwrap_or(0));
        self.speeds += i64::from(sample.link_speed_bps.is_some());
        self.kbit_sum +=
            i64::from(u32::try_from(sample.link_speed_bps.unwrap_or(0) / 1000).unwrap_or(u32::MAX));
        for (sum, count) in self.counters.iter_mut().zip(counters(sample)) {
            *sum = count
                .map(|count| sum.unwrap_or(0) + i64::from(count))
                .or(*sum);
        }
    }

    fn sample(self, time_ms: u64) -> Sample {
        let mean = |sum: i64, count: i64| (count > 0).then(|| (sum as f64 / count as f64).round());
        let [retries, transmitted, fcs_errors, received] = self
            .counters
            .map(|sum| sum.map(|sum| u32::try_from(sum).unwrap_or(u32::MAX)));
        Sample {
            time_ms,
            rssi_dbm: mean(self.signal_sum, self.signals).map(|dbm| dbm as i32),
            link_speed_bps: mean(self.kbit_sum, self.speeds).map(|kbit| kbit as u64 * 1000),
            retries,
            transmitted,
            fcs_errors,
            received,
            channel_busy: None,
        }
    }
}

fn merge(samples: &[Sample], step_ms: u64) -> BTreeMap<u64, Sums> {
    let mut merged = BTreeMap::<_, Sums>::new();
    samples.iter().for_each(|sample| {
        merged
            .entry(sample.time_ms / step_ms)
            .or_default()
            .add(sample)
    });
    merged
}

fn counters(sample: &Sample) -> [Option<u32>; 4] {
    [
        sample.retries,
        sample.transmitted,
        sample.fcs_errors,
        sample.received,
    ]
}

pub(super) fn is_gap(sample: &Sample) -> bool {
    sample.rssi_dbm.is_none() && sample.link_speed_bps.is_none() && counters(sample) == [None; 4]
}
