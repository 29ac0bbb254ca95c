//! A week of readings in SQLite: finely for the last day, coarsely before that, and bounded.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use rusqlite::{Connection, Result, params};

use crate::diagnose::diagnose;
use crate::model::{Diagnosis, Mark, MarkKind, Sample};

/// Migration `n` leads to format version `n + 1`. A row holds sums, so that more can be added to it.
pub const MIGRATIONS: &[&str] = &["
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
"];

const DAY_MS: u64 = 24 * 3600 * 1000;
const FINE: Tier = Tier {
    seconds: 2,
    kept_ms: DAY_MS + DAY_MS / 24,
};
const COARSE: Tier = Tier {
    seconds: 30,
    kept_ms: 7 * DAY_MS + DAY_MS / 24,
};
/// Past this, the other device that was watched longest ago is forgotten. The local one never is.
const MAX_DEVICES: u32 = 5;
const MAX_MARKS: u32 = 5000;
/// How many samples a period is drawn from.
const POINTS: u64 = 1200;
/// A kind's place here is what is stored.
const KINDS: [MarkKind; 3] = [MarkKind::Roam, MarkKind::Dropout, MarkKind::Reconnect];

/// The key of this machine's own link.
pub const LOCAL: &str = "";

pub struct History {
    db: Connection,
    pending: HashMap<String, Pending>,
}

/// What happened in a stretch of time.
#[derive(Debug, Clone, PartialEq)]
pub struct Period {
    /// Evenly spaced averages. One with nothing reported stands for a gap.
    pub samples: Vec<Sample>,
    pub marks: Vec<Mark>,
    /// From the readings as finely as they are stored.
    pub diagnosis: Diagnosis,
}

#[derive(Clone, Copy)]
struct Tier {
    seconds: u64,
    kept_ms: u64,
}

#[derive(Default)]
struct Pending {
    samples: Vec<Sample>,
    marks: Vec<Mark>,
}

impl History {
    /// `db` has had [`MIGRATIONS`] applied.
    pub fn new(db: Connection) -> Result<Self> {
        // Losing the last minute to a power cut is better than waking the disk for each.
        db.execute_batch("PRAGMA foreign_keys = ON; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -512; PRAGMA secure_delete = ON")?;
        Ok(Self {
            db,
            pending: HashMap::new(),
        })
    }

    /// Notes readings, oldest first, for the next [`flush`](Self::flush). Two watches of one device
    /// may both report: what is not newer than the rest is passed over.
    pub fn record(&mut self, device: &str, samples: &[Sample], marks: &[Mark]) {
        let pending = self.pending.entry(device.to_owned()).or_default();
        let latest = pending.samples.last().map_or(0, |sample| sample.time_ms);
        pending.samples.extend(
            samples
                .iter()
                .filter(|sample| sample.time_ms > latest && !is_gap(sample)),
        );
        pending
            .marks
            .extend(marks.iter().filter(|mark| mark.time_ms > latest));
    }

    /// Writes what was recorded, and drops what has become too old.
    pub fn flush(&mut self, now_ms: u64) -> Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        pending.retain(|_, it| !it.samples.is_empty() || !it.marks.is_empty());
        if pending.is_empty() {
            return Ok(());
        }
        let all = self.db.transaction()?;
        for (key, pending) in &pending {
            write(&all, key, pending)?;
        }
        for tier in [FINE, COARSE] {
            let oldest = now_ms.saturating_sub(tier.kept_ms) / 1000 / tier.seconds;
            let expired = "DELETE FROM readings WHERE device IN (SELECT id FROM devices) AND seconds = ? AND slot < ?";
            all.prepare_cached(expired)?
                .execute([tier.seconds as i64, oldest as i64])?;
        }
        let surplus = "DELETE FROM devices WHERE id IN (SELECT id FROM devices ORDER BY key != ?, latest_ms DESC LIMIT -1 OFFSET ?)";
        all.execute(surplus, params![LOCAL, MAX_DEVICES])?;
        let old = "DELETE FROM marks WHERE time_ms < ? OR time_ms <= (SELECT time_ms FROM marks ORDER BY time_ms DESC LIMIT 1 OFFSET ?)";
        all.execute(
            old,
            params![now_ms.saturating_sub(COARSE.kept_ms) as i64, MAX_MARKS],
        )?;
        all.commit()
    }

    pub fn period(&mut self, device: &str, range: Range<u64>, now_ms: u64) -> Result<Period> {
        self.flush(now_ms)?;
        let range = range.start.max(now_ms.saturating_sub(COARSE.kept_ms))..range.end.min(now_ms);
        let tier = if range.start + FINE.kept_ms >= now_ms {
            FINE
        } else {
            COARSE
        };
        let slot_ms = tier.seconds * 1000;
        let mut query = self.db.prepare_cached(
            "SELECT slot, signals, signal_sum, speeds, kbit_sum, retries, transmitted, fcs_errors, received
             FROM readings JOIN devices ON id = device WHERE key = ? AND seconds = ? AND slot >= ? AND slot < ? ORDER BY slot",
        )?;
        let slots = range.start / slot_ms..range.end.div_ceil(slot_ms);
        let rows = query.query_map(
            params![
                device,
                tier.seconds as i64,
                slots.start as i64,
                slots.end as i64
            ],
            |row| {
                let sums = Sums {
                    signals: row.get(1)?,
                    signal_sum: row.get(2)?,
                    speeds: row.get(3)?,
                    kbit_sum: row.get(4)?,
                    counters: [row.get(5)?, row.get(6)?, row.get(7)?, row.get(8)?],
                };
                Ok(sums.sample(row.get::<_, i64>(0)? as u64 * slot_ms))
            },
        )?;
        let stored: Vec<_> = rows.collect::<Result<_>>()?;

        let mut query = self.db.prepare_cached(
            "SELECT time_ms, kind FROM marks JOIN devices ON id = device WHERE key = ? AND time_ms >= ? AND time_ms < ? ORDER BY time_ms",
        )?;
        let rows = query.query_map(
            params![device, range.start as i64, range.end as i64],
            |row| {
                let time_ms = row.get::<_, i64>(0)? as u64;
                Ok(KINDS
                    .get(usize::from(row.get::<_, u8>(1)?))
                    .map(|&kind| Mark { time_ms, kind }))
            },
        )?;
        let marks: Vec<_> = rows.filter_map(Result::transpose).collect::<Result<_>>()?;

        let step_ms = slots
            .end
            .saturating_sub(slots.start)
            .div_ceil(POINTS)
            .max(1)
            * slot_ms;
        let merged = merge(&stored, step_ms);
        let steps =
            (range.start / step_ms..range.end.div_ceil(step_ms)).filter(|_| !stored.is_empty());
        let samples = steps
            .map(|step| {
                merged
                    .get(&step)
                    .copied()
                    .unwrap_or_default()
                    .sample(step * step_ms)
            })
            .collect();
        Ok(Period {
            samples,
            diagnosis: diagnose(&stored, &marks, &[]),
            marks,
        })
    }

    pub fn erase(&mut self) -> Result<()> {
        self.pending.clear();
        self.db
            .execute_batch("DELETE FROM devices; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")
    }
}

fn write(db: &Connection, key: &str, pending: &Pending) -> Result<()> {
    let known = "INSERT INTO devices (key, latest_ms) VALUES (?, 0) ON CONFLICT DO UPDATE SET key = key RETURNING id, latest_ms";
    let (device, latest_ms): (i64, i64) = db.query_row(known, [key], |row| row.try_into())?;
    // A new watch begins with the half minute that the device remembers, which may be stored already.
    let seen = |time_ms: u64| {
        (latest_ms as u64)
            .checked_sub(time_ms)
            .is_some_and(|before| before < 60_000)
    };
    let samples: Vec<_> = pending
        .samples
        .iter()
        .copied()
        .filter(|sample| !seen(sample.time_ms))
        .collect();
    let mut add = db.prepare_cached(
        "INSERT INTO readings VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11) ON CONFLICT DO UPDATE SET
         signals = signals + ?4, signal_sum = signal_sum + ?5, speeds = speeds + ?6, kbit_sum = kbit_sum + ?7,
         retries = coalesce(retries + ?8, retries, ?8), transmitted = coalesce(transmitted + ?9, transmitted, ?9),
         fcs_errors = coalesce(fcs_errors + ?10, fcs_errors, ?10), received = coalesce(received + ?11, received, ?11)",
    )?;
    for Tier { seconds, .. } in [FINE, COARSE] {
        for (
            slot,
            Sums {
                signals,
                signal_sum,
                speeds,
                kbit_sum,
                counters: [a, b, c, d],
            },
        ) in merge(&samples, seconds * 1000)
        {
            add.execute(params![
                device,
                seconds as i64,
                slot as i64,
                signals,
                signal_sum,
                speeds,
                kbit_sum,
                a,
                b,
                c,
                d
            ])?;
        }
    }
    for mark in pending.marks.iter().filter(|mark| !seen(mark.time_ms)) {
        let kind = KINDS
            .iter()
            .position(|kind| *kind == mark.kind)
            .map(|index| index as i64);
        db.execute(
            "INSERT OR IGNORE INTO marks VALUES (?, ?, ?)",
            params![device, mark.time_ms as i64, kind],
        )?;
    }
    if let Some(last) = samples.last() {
        db.execute(
            "UPDATE devices SET latest_ms = ? WHERE id = ?",
            [last.time_ms as i64, device],
        )?;
    }
    Ok(())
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

fn is_gap(sample: &Sample) -> bool {
    sample.rssi_dbm.is_none() && sample.link_speed_bps.is_none() && counters(sample) == [None; 4]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::FindingId;

    const HOUR: u64 = 3_600_000;
    const NOW: u64 = 20_000 * DAY_MS;

    fn history() -> History {
        let db = Connection::open_in_memory().unwrap();
        MIGRATIONS
            .iter()
            .for_each(|step| db.execute_batch(step).unwrap());
        History::new(db).unwrap()
    }

    fn readings(range: Range<u64>, dbm: i32) -> Vec<Sample> {
        let sample = |time_ms| Sample {
            time_ms,
            rssi_dbm: Some(dbm),
            retries: Some(3),
            transmitted: Some(100),
            ..Sample::default()
        };
        range.step_by(250).map(sample).collect()
    }

    fn findings(period: &Period) -> Vec<FindingId> {
        period
            .diagnosis
            .findings
            .iter()
            .map(|finding| finding.id)
            .collect()
    }

    #[test]
    fn a_bad_call_is_found_hours_later_and_the_time_between_is_a_gap() {
        let (mut history, call) = (history(), NOW - 5 * HOUR..NOW - 5 * HOUR + 600_000);
        let roam = Mark {
            time_ms: call.start + 5,
            kind: MarkKind::Roam,
        };
        history.record(LOCAL, &readings(call.clone(), -83), &[roam]);
        history.record(LOCAL, &readings(NOW - 600_000..NOW, -50), &[]);

        let then = history.period(LOCAL, call.clone(), NOW).unwrap();
        assert_eq!(
            (findings(&then), &then.marks[..], then.samples.len()),
            (vec![FindingId::WeakSignal], &[roam][..], 300)
        );
        let expected = Sample {
            time_ms: call.start,
            rssi_dbm: Some(-83),
            retries: Some(24),
            transmitted: Some(800),
            ..Sample::default()
        };
        assert_eq!(
            then.samples[0], expected,
            "FCS errors and speed stay unreported"
        );
        assert_eq!(
            findings(&history.period(LOCAL, NOW - HOUR..NOW, NOW).unwrap()),
            []
        );

        let day = history
            .period(LOCAL, NOW - DAY_MS..NOW, NOW)
            .unwrap()
            .samples;
        assert_eq!(
            (
                day.len(),
                day.iter().filter(|sample| !is_gap(sample)).count()
            ),
            (1200, 18)
        );
        assert_eq!(history.period("another", 0..NOW, NOW).unwrap().samples, []);
    }

    #[test]
    fn overlapping_watches_and_split_slots_count_each_reading_once() {
        let mut history = history();
        for range in [
            NOW - 4000..NOW - 1000,
            NOW - 4000..NOW - 500,
            NOW - 2000..NOW,
        ] {
            history.record("tv", &readings(range.clone(), -60), &[]);
            history.record("tv", &readings(range, -60), &[]);
            history.flush(NOW).unwrap();
        }
        let sent: Vec<_> = history
            .period("tv", NOW - 4000..NOW, NOW)
            .unwrap()
            .samples
            .iter()
            .map(|it| it.transmitted)
            .collect();
        assert_eq!(sent, [Some(800), Some(800)]);
    }

    #[test]
    fn old_readings_thin_out_and_go_and_so_do_surplus_devices() {
        let mut history = history();
        let rows = |history: &History, table: &str| -> u32 {
            history
                .db
                .query_row(&format!("SELECT count(*) FROM {table}"), [], |row| {
                    row.get(0)
                })
                .unwrap()
        };
        for days in [9, 3, 0] {
            let start = NOW - days * DAY_MS - 60_000;
            history.record(LOCAL, &readings(start..start + 60_000, -60), &[]);
            history.flush(start + 60_000).unwrap();
        }
        assert_eq!(rows(&history, "readings"), 2 + 2 + 30);
        for number in 1..9 {
            history.record(
                &number.to_string(),
                &readings(NOW + number..NOW + number + 1, -60),
                &[],
            );
        }
        assert_eq!(
            history
                .period(LOCAL, NOW - HOUR..NOW, NOW)
                .unwrap()
                .samples
                .last()
                .unwrap()
                .rssi_dbm,
            Some(-60)
        );
        assert_eq!(
            (rows(&history, "devices"), rows(&history, "readings")),
            (5, 34 + 4 * 2)
        );
        history.erase().unwrap();
        assert_eq!(rows(&history, "readings"), 0);
    }
}
