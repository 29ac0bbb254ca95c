use super::readings::is_gap;
use super::*;
use crate::model::{EventKind, FindingId, MarkKind, Trips};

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

/// A healthy link with a probe each second, of which `is_lost` picks some by their second.
fn record_probed(history: &mut History, range: Range<u64>, is_lost: impl Fn(u64) -> bool) {
    let round = |time_ms: u64| PathSample {
        time_ms,
        router_ipv4: Some(match is_lost((time_ms - range.start) / 1000) {
            true => Trips::LOST,
            false => Trips::answered(2.5, Some(2.0)),
        }),
        sent_bps: Some(64_000),
        power_save: Some(true),
        ..PathSample::default()
    };
    let path: Vec<_> = range.clone().step_by(1000).map(round).collect();
    history.record(LOCAL, &readings(range.clone(), -50), &[]);
    // In two parts that meet inside a slot, and with the first given again.
    for part in [&path[..5], &path[..]] {
        history.record_path(LOCAL, part, &[]);
        history.flush(range.end).unwrap();
    }
}

#[test]
fn incidents_say_when_how_long_and_why_in_both_tiers() {
    for start in [NOW - 2 * HOUR, NOW - 3 * DAY_MS] {
        let mut history = history();
        record_probed(&mut history, start..start + HOUR, |second| {
            (600..900).contains(&second) && second % 5 == 0
        });
        let (lost_ms, mark) = (start + 2_400_000, |time_ms, kind| Mark { time_ms, kind });
        let marks = [
            mark(lost_ms, MarkKind::Dropout),
            mark(lost_ms + 1500, MarkKind::Reconnect),
        ];
        let kind = EventKind::Disconnect {
            reason: Some(5),
            by_access_point: true,
        };
        history.record(LOCAL, &[], &marks);
        history.record_path(
            LOCAL,
            &[],
            &[Event {
                time_ms: lost_ms,
                kind,
            }],
        );

        let period = history.period(LOCAL, start..start + HOUR, NOW).unwrap();
        let [dropout, loss] = &period.incidents[..] else {
            panic!("{:?}", period.incidents)
        };
        assert_eq!((dropout.from_ms, dropout.to_ms), (lost_ms, lost_ms + 1500));
        assert!(dropout.summary.contains("too many devices"));
        assert_eq!(
            (loss.cause, loss.from_ms),
            (FindingId::PacketLoss, start + 600_000)
        );
        assert!(loss.to_ms.abs_diff(start + 900_000) <= 5000, "{loss:?}");
        assert_eq!(loss.summary, "20 % of packets to the router were lost.");
        // Over the whole hour it is under 2 %.
        assert_eq!(period.diagnosis.findings[0].id, FindingId::PacketLoss);

        let total = Trips::sum(period.path.iter().map(PathSample::router)).unwrap();
        assert_eq!(
            (total.sent, total.lost, total.worst_ms),
            (3600, 60, Some(2.5))
        );
        assert_eq!(
            (period.path[0].sent_bps, period.path[0].power_save),
            (Some(64_000), Some(true))
        );
    }
}

#[test]
fn readings_of_the_first_format_are_whole_and_have_no_path() {
    let db = Connection::open_in_memory().unwrap();
    db.execute_batch(MIGRATIONS[0]).unwrap();
    db.execute("INSERT INTO devices VALUES (1, '', ?)", [NOW as i64])
        .unwrap();
    readings::add(&db, 1, 2, &readings(NOW - 60_000..NOW, -61)).unwrap();
    db.execute_batch(MIGRATIONS[1]).unwrap();
    let period = History::new(db)
        .unwrap()
        .period(LOCAL, NOW - 60_000..NOW, NOW)
        .unwrap();
    assert_eq!(
        period
            .samples
            .iter()
            .filter(|it| it.rssi_dbm == Some(-61))
            .count(),
        30
    );
    assert!(period.path.is_empty() && period.diagnosis.verdict.summary.contains("not measured"));
}
