use nearwave_proto::qwave::{Answer, Counters, Dialect, Profile, Row, Statistics, SupportLevel};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::link;
use crate::Timeline;
use crate::model::{MarkKind, Sample};

const START_MS: u64 = 1_800_000_000_000;

/// A row that can be told by its link speed.
fn row(number: u64) -> Row {
    Row {
        rssi_dbm: Some(-50),
        link_speed_bps: Some(number),
        counters: Counters {
            retries: Some(0),
            transmitted: Some(200),
            fcs_errors: Some(0),
            received: Some(300),
        },
        ..Row::default()
    }
}

fn answer(sample_index: u32, rows: Vec<Row>) -> Answer {
    Answer {
        dialect: Dialect::Standard,
        profile: Profile {
            support: SupportLevel::Runtime,
            association: Some(link(1, 0).association),
        },
        statistics: Some(Statistics {
            sample_index,
            rows,
            ..Statistics::default()
        }),
        networks: None,
    }
}

/// From a sink that has recorded rows 1 to `count`.
fn history(count: u64) -> Answer {
    answer(
        count as u32,
        (count.saturating_sub(120) + 1..=count).map(row).collect(),
    )
}

fn joined<const N: usize>(polls: [(Answer, u64); N]) -> Vec<Sample> {
    let mut timeline = Timeline::default();
    let samples = polls
        .iter()
        .flat_map(|(answer, ms)| timeline.join(answer, START_MS + ms).0);
    samples.collect()
}

/// Each sample's row, with 0 for a gap.
fn numbers(samples: &[Sample]) -> Vec<u64> {
    samples
        .iter()
        .map(|it| it.link_speed_bps.unwrap_or(0))
        .collect()
}

#[test]
fn overlapping_polls_give_each_row_once_and_evenly_spaced() {
    let samples = joined([(history(3), 0), (history(3), 100), (history(5), 730)]);
    assert_eq!(numbers(&samples), [1, 2, 3, 4, 5]);
    let times = samples.iter().map(|it| it.time_ms + 500 - START_MS);
    assert_eq!(times.collect::<Vec<_>>(), [0, 250, 500, 750, 1000]);
}

#[test]
fn only_the_first_row_ever_loses_its_counts() {
    let counted = |count| joined([(history(count), 0)])[0].transmitted;
    assert_eq!(
        [counted(2), counted(120), counted(121)],
        [None, None, Some(200)]
    );
}

#[test]
fn the_index_may_wrap() {
    let last = u64::from(u32::MAX);
    let samples = joined([(history(last), 0), (history(last + 2), 500)]);
    assert_eq!(
        numbers(&samples),
        (last - 119..=last + 2).collect::<Vec<_>>()
    );
}

#[test]
fn missed_rows_and_a_sleep_each_leave_a_gap() {
    let missed = joined([(history(2), 0), (history(202), 50_000)]);
    assert_eq!(numbers(&missed)[..4], [1, 2, 0, 83]);
    assert_eq!(missed.last().unwrap().time_ms, START_MS + 50_000);
    let slept = joined([(history(2), 0), (history(4), 3_600_000)]);
    assert_eq!(numbers(&slept), [1, 2, 0, 3, 4]);
}

#[test]
fn a_restart_is_noticed_whether_the_index_falls_or_not() {
    for after in [vec![11, 12], vec![11, 12, 13, 14]] {
        let restarted = answer(after.len() as u32, after.iter().copied().map(row).collect());
        let samples = joined([(history(3), 0), (restarted, 2000)]);
        assert_eq!(numbers(&samples), [vec![1, 2, 3, 0], after].concat());
        assert_eq!(samples[4].transmitted, None);
    }
}

#[test]
fn zeroes_are_believed_only_from_a_sink_that_can_count() {
    let mut errors = row(2);
    errors.counters.fcs_errors = Some(4);
    let counts = |answer| {
        joined([(answer, 0)])
            .last()
            .map(|it| (it.retries, it.fcs_errors))
    };
    assert_eq!(counts(history(3)), Some((None, None)));
    assert_eq!(
        counts(answer(9, vec![errors, row(3)])),
        Some((None, Some(0)))
    );
    let extended = Answer {
        dialect: Dialect::Extended,
        ..history(3)
    };
    assert_eq!(counts(extended), Some((Some(0), Some(0))));
}

#[test]
fn impossible_readings_are_not_reported() {
    let mut rows = [0, 70].map(|dbm| Row {
        rssi_dbm: Some(dbm),
        ..row(1)
    });
    rows[1].counters.transmitted = Some(4_000_000_000);
    let samples = joined([(answer(9, rows.to_vec()), 0)]);
    let read: Vec<_> = samples
        .iter()
        .map(|it| (it.rssi_dbm, it.transmitted))
        .collect();
    assert_eq!(read, [(None, Some(200)), (None, None)]);
}

#[test]
fn a_standard_sink_is_seen_to_roam_drop_out_and_return() {
    let mut timeline = Timeline::default();
    let marks = [None, Some(1), Some(1), Some(2), None, None, Some(1)].map(|access_point| {
        let mut answer = history(0);
        answer.profile.association = access_point.map(|number| link(number, 0).association);
        timeline.join(&answer, START_MS).1
    });
    let kinds: Vec<_> = marks.concat().iter().map(|mark| mark.kind).collect();
    assert_eq!(
        kinds,
        [MarkKind::Roam, MarkKind::Dropout, MarkKind::Reconnect]
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(2177),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_row_is_lost_or_repeated_whatever_the_clock_does(
        polls in prop::collection::vec((0..=120u64, 0..100_000u64), 1..12),
    ) {
        let (mut timeline, mut count, mut samples) = (Timeline::default(), 0, Vec::new());
        for (rows, clock_ms) in polls {
            count += rows;
            samples.extend(timeline.join(&history(count), START_MS + clock_ms).0);
        }
        prop_assert!(samples.is_sorted_by(|a, b| a.time_ms < b.time_ms));
        samples.retain(|it| it.link_speed_bps.is_some());
        prop_assert_eq!(numbers(&samples), (1..=count).collect::<Vec<_>>());
    }
}
