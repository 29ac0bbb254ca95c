//! The history benchmark: records eight made-up days as a node would, then draws the last week.

use std::error::Error;
use std::fs;
use std::process::ExitCode;
use std::time::Instant;

use nearwave_health::history::{History, LOCAL, MIGRATIONS};
use nearwave_health::model::{Mark, MarkKind, PathSample, Sample, Trips};
use nearwave_health::report::Report;

const MINUTE: u64 = 60_000;
const DAY: u64 = 24 * 60 * MINUTE;
const START: u64 = 20_000 * DAY;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let db = rusqlite::Connection::open(folder.path().join("health.db"))?;
    db.pragma_update(None, "journal_mode", "WAL")?;
    MIGRATIONS
        .iter()
        .try_for_each(|step| db.execute_batch(step))?;
    let mut history = History::new(db)?;

    let mut memory = Vec::new();
    let end = START + 8 * DAY;
    for minute in (START..end).step_by(MINUTE as usize) {
        let samples: Vec<_> = (minute..minute + MINUTE)
            .step_by(250)
            .map(busy_link)
            .collect();
        let roam = (minute % (DAY / 6) == 0).then_some(Mark {
            time_ms: minute,
            kind: MarkKind::Roam,
        });
        history.record(LOCAL, &samples, roam.as_slice());
        let path: Vec<_> = (minute..minute + MINUTE)
            .step_by(1000)
            .map(busy_path)
            .collect();
        history.record_path(LOCAL, &path, &[]);
        history.flush(minute + MINUTE)?;
        if (minute + MINUTE).is_multiple_of(DAY) {
            memory.push(resident_kb()?);
        }
    }
    let bytes: u64 = fs::read_dir(folder.path())?
        .map(|file| Ok::<_, std::io::Error>(file?.metadata()?.len()))
        .sum::<Result<_, _>>()?;

    let mut times = Vec::new();
    for _ in 0..9 {
        let began = Instant::now();
        let week = history.period(LOCAL, end - 7 * DAY..end, end)?;
        let (findings, verdict) = (&week.diagnosis.findings, &week.diagnosis.verdict);
        Report {
            device: "Benchmark",
            simulated: true,
            samples: &week.samples,
            marks: &week.marks,
            path: &week.path,
            events: &week.events,
            incidents: &week.incidents,
            networks: &[],
            findings,
            verdict,
        }
        .png()?;
        times.push(began.elapsed().as_millis());
    }
    times.sort();
    println!("on disk: {:.1} MB (target: under 20)", bytes as f64 / 1e6);
    println!(
        "query, diagnosis and PNG of a week: {} ms, median of 9 (target: under 300)",
        times[4]
    );
    println!("resident kB after each day: {memory:?} (target: level)");
    Ok(ExitCode::from(u8::from(
        bytes >= 20_000_000 || times[4] >= 300 || memory[7] > memory[1] + 512,
    )))
}

fn busy_link(time_ms: u64) -> Sample {
    let noise = (time_ms.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u32;
    Sample {
        time_ms,
        rssi_dbm: Some(-55 - (time_ms / (DAY / 50) % 25) as i32 - (noise % 4) as i32),
        link_speed_bps: Some(400_000_000 + u64::from(noise) * 1_000_000),
        retries: Some(noise * 2),
        transmitted: Some(9000 + noise),
        fcs_errors: Some(noise),
        received: Some(9000 + noise),
        channel_busy: None,
    }
}

/// The most that is ever stored: both families, and the internet watched all the time.
fn busy_path(time_ms: u64) -> PathSample {
    let noise = (time_ms.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u32;
    let trips = |ms: f32| {
        Some(Trips {
            sent: 1,
            mean_ms: Some(ms + noise as f32 / 50.0),
            worst_ms: Some(ms + noise as f32 / 50.0),
            jitter_ms: Some(noise as f32 / 90.0),
            ..Trips::default()
        })
    };
    let look_up = trips(25.0).filter(|_| time_ms.is_multiple_of(15_000));
    PathSample {
        time_ms,
        router_ipv4: trips(2.0),
        router_ipv6: trips(2.0),
        beyond: trips(14.0),
        dns_a: look_up,
        dns_aaaa: look_up,
        sent_bps: Some(200_000_000),
        received_bps: Some(200_000_000),
        packet_rate: Some(36_000),
        receive_speed_bps: Some(400_000_000),
        missed_beacons: Some(0),
        power_save: Some(true),
        ..PathSample::default()
    }
}

fn resident_kb() -> Result<u64, Box<dyn Error>> {
    let status = fs::read_to_string("/proc/self/status")?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))
        .ok_or("no VmRSS")?;
    Ok(line.trim().trim_end_matches(" kB").parse()?)
}
