//! A week of readings in SQLite: finely for the last day, coarsely before that, and bounded.

mod path;
mod readings;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::ops::Range;

use rusqlite::{Connection, OptionalExtension, Result, params};

use crate::diagnose::{Observed, diagnose_past};
use crate::model::{Diagnosis, Event, Incident, Mark, PathSample, Sample};
use crate::path::PathMonitor;

/// Migration `n` leads to format version `n + 1`.
pub const MIGRATIONS: &[&str] = &[readings::MIGRATION, path::MIGRATION];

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
    /// At the same times, wherever something was probed.
    pub path: Vec<PathSample>,
    pub events: Vec<Event>,
    /// These two are from the readings as finely as they are stored.
    pub diagnosis: Diagnosis,
    pub incidents: Vec<Incident>,
}

#[derive(Clone, Copy)]
struct Tier {
    seconds: u64,
    kept_ms: u64,
}

#[derive(Default, PartialEq)]
struct Pending {
    samples: Vec<Sample>,
    marks: Vec<Mark>,
    path: Vec<PathSample>,
    events: Vec<Event>,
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
                .filter(|sample| sample.time_ms > latest && !readings::is_gap(sample)),
        );
        pending
            .marks
            .extend(marks.iter().filter(|mark| mark.time_ms > latest));
    }

    /// The same for the path.
    pub fn record_path(&mut self, device: &str, path: &[PathSample], events: &[Event]) {
        let pending = self.pending.entry(device.to_owned()).or_default();
        let latest = pending.path.last().map_or(0, |sample| sample.time_ms);
        pending
            .path
            .extend(path.iter().filter(|it| it.time_ms > latest));
        let latest = pending.events.last().map_or(0, |event| event.time_ms);
        pending
            .events
            .extend(events.iter().filter(|it| it.time_ms > latest));
    }

    /// Writes what was recorded, and drops what has become too old.
    pub fn flush(&mut self, now_ms: u64) -> Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        pending.retain(|_, it| *it != Pending::default());
        if pending.is_empty() {
            return Ok(());
        }
        let all = self.db.transaction()?;
        for (key, pending) in pending {
            write(&all, &key, pending)?;
        }
        for (table, tier) in ["readings", "path"]
            .into_iter()
            .flat_map(|it| [(it, FINE), (it, COARSE)])
        {
            let oldest = now_ms.saturating_sub(tier.kept_ms) / 1000 / tier.seconds;
            let expired = format!(
                "DELETE FROM {table} WHERE device IN (SELECT id FROM devices) AND seconds = ? AND slot < ?"
            );
            all.prepare_cached(&expired)?
                .execute([tier.seconds as i64, oldest as i64])?;
        }
        let surplus = "DELETE FROM devices WHERE id IN (SELECT id FROM devices ORDER BY key != ?, latest_ms DESC LIMIT -1 OFFSET ?)";
        all.execute(surplus, params![LOCAL, MAX_DEVICES])?;
        for table in ["marks", "events"] {
            let old = format!(
                "DELETE FROM {table} WHERE time_ms < ? OR time_ms <= (SELECT time_ms FROM {table} ORDER BY time_ms DESC LIMIT 1 OFFSET ?)"
            );
            all.execute(
                &old,
                params![now_ms.saturating_sub(COARSE.kept_ms) as i64, MAX_MARKS],
            )?;
        }
        all.commit()
    }

    pub fn period(&mut self, device: &str, range: Range<u64>, now_ms: u64) -> Result<Period> {
        self.flush(now_ms)?;
        let range = range.start.max(now_ms.saturating_sub(COARSE.kept_ms))..range.end.min(now_ms);
        let Tier { seconds, .. } = if range.start + FINE.kept_ms >= now_ms {
            FINE
        } else {
            COARSE
        };
        let (db, slot_ms) = (&self.db, seconds * 1000);
        let slots = range.start / slot_ms..range.end.div_ceil(slot_ms);
        let known = db.query_row("SELECT id FROM devices WHERE key = ?", [device], |row| {
            row.get(0)
        });
        // No device has this number, so an unknown one has nothing stored.
        let device = known.optional()?.unwrap_or(-1);
        let stored = readings::read(db, device, seconds, slots.clone())?;
        let path = path::read(db, device, seconds, slots.clone())?;
        let marks = readings::marks(db, device, range.clone())?;
        let events = path::events(db, device, range.clone())?;
        let (diagnosis, incidents) = diagnose_past(Observed {
            samples: &stored,
            marks: &marks,
            path: &path,
            events: &events,
            ..Observed::default()
        });
        let step_ms = slots
            .end
            .saturating_sub(slots.start)
            .div_ceil(POINTS)
            .max(1)
            * slot_ms;
        Ok(Period {
            samples: readings::spread(&stored, range, step_ms),
            path: path::merge(&path, step_ms),
            marks,
            events,
            diagnosis,
            incidents,
        })
    }

    pub fn erase(&mut self) -> Result<()> {
        self.pending.clear();
        self.db
            .execute_batch("DELETE FROM devices; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")
    }
}

fn write(db: &Connection, key: &str, mut pending: Pending) -> Result<()> {
    let known = "INSERT INTO devices (key, latest_ms) VALUES (?, 0) ON CONFLICT DO UPDATE SET key = key RETURNING id, latest_ms, path_ms";
    let (device, latest_ms, path_ms): (i64, i64, i64) =
        db.query_row(known, [key], |row| row.try_into())?;
    // A new watch begins with what the device remembers, which may be stored already. What is older
    // still comes from a clock that was set back.
    let is_new = |time_ms: u64, stored_ms: i64, remembered_ms: u64| {
        (stored_ms as u64)
            .checked_sub(time_ms)
            .is_none_or(|before| before >= 2 * remembered_ms)
    };
    pending
        .samples
        .retain(|it| is_new(it.time_ms, latest_ms, 30_000));
    pending
        .marks
        .retain(|it| is_new(it.time_ms, latest_ms, 30_000));
    pending
        .path
        .retain(|it| is_new(it.time_ms, path_ms, PathMonitor::KEPT_MS));
    pending
        .events
        .retain(|it| is_new(it.time_ms, path_ms, PathMonitor::KEPT_MS));
    for Tier { seconds, .. } in [FINE, COARSE] {
        readings::add(db, device, seconds, &pending.samples)?;
        path::add(db, device, seconds, &pending.path)?;
    }
    for mark in &pending.marks {
        readings::add_mark(db, device, mark)?;
    }
    for event in &pending.events {
        path::add_event(db, device, event)?;
    }
    let latest_ms = pending
        .samples
        .last()
        .map_or(latest_ms, |it| it.time_ms as i64);
    let path_ms = pending.path.last().map_or(path_ms, |it| it.time_ms as i64);
    let update = "UPDATE devices SET latest_ms = ?, path_ms = ? WHERE id = ?";
    db.execute(update, [latest_ms, path_ms, device]).map(drop)
}
