//! Stores path samples and events.

use std::ops::Range;

use rusqlite::{Connection, Result, Row, params};

use crate::model::{Away, Event, EventKind, PathSample, Trips};

pub(super) const MIGRATION: &str = "
    ALTER TABLE devices ADD COLUMN path_ms INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE path (
        device INTEGER NOT NULL REFERENCES devices ON DELETE CASCADE,
        seconds INTEGER NOT NULL,
        slot INTEGER NOT NULL,
        router_ipv4 TEXT, router_ipv6 TEXT, beyond TEXT, dns_a TEXT, dns_aaaa TEXT,
        sent_kbit INTEGER, received_kbit INTEGER, packet_rate INTEGER, receive_speed_kbit INTEGER,
        missed_beacons INTEGER, scans INTEGER NOT NULL, power_save INTEGER, flags INTEGER NOT NULL,
        PRIMARY KEY (device, seconds, slot)
    ) STRICT, WITHOUT ROWID;
    CREATE TABLE events (
        device INTEGER NOT NULL REFERENCES devices ON DELETE CASCADE,
        time_ms INTEGER NOT NULL,
        kind INTEGER NOT NULL,
        reason INTEGER,
        PRIMARY KEY (device, time_ms, kind)
    ) STRICT, WITHOUT ROWID;
";

/// A `Trips` is stored as this JSON array: sent, lost, slow, then mean, worst and jitter in ms.
type StoredTrips = (u32, u32, u32, Option<f32>, Option<f32>, Option<f32>);

/// Bits of `flags`.
const STEADY: u8 = 1;
const SCANNING: u8 = 2;
const AWAY_FOR_DIRECT: u8 = 4;
const BLUETOOTH_AUDIO: u8 = 8;
const SIGN_IN_PAGE: u8 = 16;

/// Merges samples that fall into one step, each of which is then timed at its step's start.
pub(super) fn merge(samples: &[PathSample], step_ms: u64) -> Vec<PathSample> {
    let steps = samples.chunk_by(|a, b| a.time_ms / step_ms == b.time_ms / step_ms);
    let merged = steps.map(|step| {
        let mut merged = PathSample {
            time_ms: step[0].time_ms / step_ms * step_ms,
            ..PathSample::default()
        };
        step.iter().for_each(|sample| merged.merge(sample));
        // One scan must not set a whole half minute's probes aside.
        let away = || step.iter().filter_map(|it| it.away);
        merged.away = away().max().filter(|_| 2 * away().count() >= step.len());
        merged
    });
    merged.collect()
}

pub(super) fn add(
    db: &Connection,
    device: i64,
    seconds: u64,
    samples: &[PathSample],
) -> Result<()> {
    let mut replace = db.prepare_cached(
        "REPLACE INTO path VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    )?;
    for more in merge(samples, seconds * 1000) {
        let slot = more.time_ms / 1000 / seconds;
        let mut sample = read(db, device, seconds, slot..slot + 1)?
            .pop()
            .unwrap_or_default();
        sample.merge(&more);
        let [a, b, c, d, e] = sample.trips().map(|trips| trips.and_then(store));
        let kbit = |bps: Option<u64>| bps.map(|bps| (bps / 1000) as i64);
        let flags = [
            (sample.steady, STEADY),
            (sample.away == Some(Away::Scan), SCANNING),
            (sample.away == Some(Away::Direct), AWAY_FOR_DIRECT),
            (sample.bluetooth_audio, BLUETOOTH_AUDIO),
            (sample.sign_in_page, SIGN_IN_PAGE),
        ];
        let flags: u8 = flags.into_iter().filter(|it| it.0).map(|it| it.1).sum();
        replace.execute(params![
            device,
            seconds as i64,
            slot as i64,
            a,
            b,
            c,
            d,
            e,
            kbit(sample.sent_bps),
            kbit(sample.received_bps),
            sample.packet_rate,
            kbit(sample.receive_speed_bps),
            sample.missed_beacons,
            sample.scans,
            sample.power_save,
            flags
        ])?;
    }
    Ok(())
}

pub(super) fn read(
    db: &Connection,
    device: i64,
    seconds: u64,
    slots: Range<u64>,
) -> Result<Vec<PathSample>> {
    let mut query = db.prepare_cached("SELECT * FROM path WHERE device = ? AND seconds = ? AND slot >= ? AND slot < ? ORDER BY slot")?;
    let wanted = [device, seconds as i64, slots.start as i64, slots.end as i64];
    query
        .query_map(wanted, |row| sample(row, seconds))?
        .collect()
}

pub(super) fn add_event(db: &Connection, device: i64, event: &Event) -> Result<()> {
    let (kind, reason) = match event.kind {
        EventKind::Disconnect {
            reason,
            by_access_point,
        } => (u8::from(by_access_point), reason),
        EventKind::WrongPassword => (2, None),
        EventKind::NoAddress => (3, None),
    };
    let add = "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?)";
    db.execute(add, params![device, event.time_ms as i64, kind, reason])
        .map(drop)
}

pub(super) fn events(db: &Connection, device: i64, range: Range<u64>) -> Result<Vec<Event>> {
    let mut query = db.prepare_cached("SELECT time_ms, kind, reason FROM events WHERE device = ? AND time_ms >= ? AND time_ms < ? ORDER BY time_ms")?;
    let rows = query.query_map([device, range.start as i64, range.end as i64], |row| {
        let kind = match row.get::<_, u8>(1)? {
            origin @ 0..=1 => EventKind::Disconnect {
                reason: row.get(2)?,
                by_access_point: origin == 1,
            },
            2 => EventKind::WrongPassword,
            3 => EventKind::NoAddress,
            _ => return Ok(None),
        };
        let time_ms = row.get::<_, i64>(0)? as u64;
        Ok(Some(Event { time_ms, kind }))
    })?;
    rows.filter_map(Result::transpose).collect()
}

fn sample(row: &Row<'_>, seconds: u64) -> Result<PathSample> {
    let bps = |column| {
        Ok::<_, rusqlite::Error>(
            row.get::<_, Option<i64>>(column)?
                .map(|kbit| kbit as u64 * 1000),
        )
    };
    let flags: u8 = row.get(15)?;
    let has = |flag| flags & flag != 0;
    let mut sample = PathSample {
        time_ms: row.get::<_, i64>(2)? as u64 * seconds * 1000,
        sent_bps: bps(8)?,
        received_bps: bps(9)?,
        packet_rate: row.get(10)?,
        receive_speed_bps: bps(11)?,
        missed_beacons: row.get(12)?,
        scans: row.get(13)?,
        power_save: row.get(14)?,
        steady: has(STEADY),
        away: has(SCANNING)
            .then_some(Away::Scan)
            .or(has(AWAY_FOR_DIRECT).then_some(Away::Direct)),
        bluetooth_audio: has(BLUETOOTH_AUDIO),
        sign_in_page: has(SIGN_IN_PAGE),
        ..PathSample::default()
    };
    for (column, trips) in (3..).zip(sample.trips_mut()) {
        *trips = row.get_ref(column)?.as_str().ok().and_then(load);
    }
    Ok(sample)
}

fn store(trips: Trips) -> Option<String> {
    let [mean, worst, jitter] =
        [trips.mean_ms, trips.worst_ms, trips.jitter_ms].map(|ms| ms.map(Trips::in_tenths));
    serde_json::to_string::<StoredTrips>(&(trips.sent, trips.lost, trips.slow, mean, worst, jitter))
        .ok()
}

fn load(text: &str) -> Option<Trips> {
    let (sent, lost, slow, mean_ms, worst_ms, jitter_ms): StoredTrips =
        serde_json::from_str(text).ok()?;
    Some(Trips {
        sent,
        lost,
        slow,
        mean_ms,
        worst_ms,
        jitter_ms,
    })
}
