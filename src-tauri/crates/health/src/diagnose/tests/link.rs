use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::FindingId::*;
use super::Severity::*;
use super::*;
use crate::model::{Grade, MarkKind};

#[test]
fn a_healthy_link_is_good() {
    let diagnosis = judge(30, |_, _| {});
    assert_eq!(found(&diagnosis), []);
    assert_eq!(diagnosis.verdict.grade, Grade::Good);
}

#[test]
fn no_samples_are_too_little_data() {
    assert_eq!(diagnose(&[], &[], &[]).verdict.grade, Grade::Unknown);
}

#[test]
fn an_idle_link_has_too_little_traffic_to_judge() {
    let diagnosis = judge(30, |i, s| {
        s.transmitted = Some(u32::from(i < 39));
        s.retries = Some(u32::from(i < 43));
    });
    assert_eq!(found(&diagnosis), []);
    assert_eq!(diagnosis.verdict.grade, Grade::Unknown);
    assert!(diagnosis.verdict.summary.contains("too little traffic"));
}

#[test]
fn one_wild_sample_raises_no_alarm() {
    for glitch in [5000, 200_000, u32::MAX] {
        for seconds in [1, 30] {
            let diagnosis = judge(seconds, |i, s| {
                if i == 2 {
                    (s.retries, s.fcs_errors, s.rssi_dbm) = (Some(glitch), Some(glitch), Some(-95));
                }
            });
            assert_eq!(found(&diagnosis), [], "{glitch} in {seconds} s");
        }
    }
}

#[test]
fn impossible_counts_raise_no_alarm_however_regular() {
    let diagnosis = judge(30, |i, s| {
        s.retries = Some(if i % 4 == 0 { 4_000_000_000 } else { 8 })
    });
    assert_eq!(found(&diagnosis), []);
}

#[test]
fn a_driver_that_counts_no_retries_earns_no_praise() {
    for retries in [Some(0), None] {
        let diagnosis = judge(30, |_, s| s.retries = retries);
        assert_eq!(found(&diagnosis), [(RetriesNotReported, Info)]);
        assert!(
            diagnosis
                .verdict
                .summary
                .ends_with("delay and loss are not measured.")
        );
    }
}

#[test]
fn placeholder_signals_are_neither_good_nor_a_dropout() {
    for rssi in [0, 70, -128] {
        let diagnosis = judge(30, |_, s| s.rssi_dbm = Some(rssi));
        assert_eq!(found(&diagnosis), []);
        assert_eq!(diagnosis.verdict.grade, Grade::Unknown);
    }
}

#[test]
fn a_weak_signal_explains_its_own_errors() {
    for (rssi, severity) in [(-71, Warning), (-79, Problem)] {
        let diagnosis = judge(30, |_, s| {
            weaken(s, rssi);
            s.retries = Some(150);
        });
        assert_eq!(
            found(&diagnosis),
            [(WeakSignal, severity), (SlowLink, severity)]
        );
        assert!(
            diagnosis.findings[0]
                .evidence
                .contains(&format!("{rssi} dBm for 30 s"))
        );
    }
}

#[test]
fn the_rate_decides_whether_a_weak_signal_matters() {
    let at = |dbm, bps| {
        judge(30, |_, s| (s.rssi_dbm, s.link_speed_bps) = (Some(dbm), bps))
            .verdict
            .grade
    };
    assert_eq!(at(-81, Some(144_000_000)), Grade::Good);
    assert_eq!(at(-77, Some(8_000_000)), Grade::Problem);
    assert_eq!(at(-81, None), Grade::Problem);
}

#[test]
fn errors_despite_a_good_signal_are_interference() {
    let retrying = judge(30, |_, s| s.retries = Some(240));
    assert_eq!(found(&retrying), [(Interference, Warning)]);
    assert!(
        retrying.findings[0]
            .evidence
            .contains("120 retries per 100")
    );
    let damaged = judge(30, |_, s| s.fcs_errors = Some(60));
    assert_eq!(found(&damaged), [(Interference, Info)]);
}

#[test]
fn a_long_watch_keeps_a_bad_spell_and_forgets_a_moment() {
    let weak_in = |range: std::ops::Range<usize>| {
        judge(3600, |i, s| {
            if range.contains(&(i / 4)) {
                weaken(s, -85);
            }
        })
    };
    let spell = weak_in(600..900);
    assert_eq!(found(&spell)[0], (WeakSignal, Warning));
    assert!(
        spell.findings[0]
            .evidence
            .contains("for 5 min out of 60 min")
    );
    assert_eq!(found(&weak_in(600..610)), []);
    assert_eq!(found(&weak_in(3590..3600))[0], (WeakSignal, Problem));
}

#[test]
fn a_downsampled_history_is_judged_by_its_own_clock() {
    let by_minute = |transmitted| {
        judge(30, |i, s| {
            s.time_ms = i as u64 * 60_000;
            (s.transmitted, s.retries) = (Some(transmitted), Some(transmitted));
        })
    };
    assert!(by_minute(50_000).findings[0].evidence.contains("for 2 h"));
    assert_eq!(found(&by_minute(200)), []);
}

#[test]
fn regular_bursts_are_periodic_interference() {
    for (period, length, severity, evidence) in [
        (40, 20, Warning, "3 bursts of 5 s came 10 s apart"),
        (16, 4, Warning, "8 bursts of 1 s came 4 s apart"),
        (40, 4, Info, "3 bursts of 1 s came 10 s apart"),
        (8, 1, Info, "came 2 s apart"),
    ] {
        let diagnosis = judge(30, |i, s| {
            s.retries = Some(if i % period < length { 140 } else { 8 })
        });
        assert_eq!(found(&diagnosis), [(PeriodicInterference, severity)]);
        assert!(
            diagnosis.findings[0].evidence.contains(evidence),
            "{diagnosis:?}"
        );
    }
}

#[test]
fn the_cards_own_scans_are_not_interference() {
    let diagnosis = judge(600, |i, s| {
        s.retries = Some(if i % 120 == 0 { 140 } else { 8 })
    });
    assert_eq!(found(&diagnosis), []);
}

#[test]
fn marks_give_dropouts_and_a_roam_is_none() {
    use MarkKind::*;
    let marked = |kinds: &[MarkKind]| {
        let mark = |(&kind, second): (_, u64)| Mark {
            time_ms: second * 3000,
            kind,
        };
        let marks: Vec<_> = kinds.iter().zip(1..).map(mark).collect();
        diagnose(&history(30, |_, _| {}), &marks, &[])
    };
    assert_eq!(found(&marked(&[Roam])), []);
    assert_eq!(found(&marked(&[Dropout, Reconnect])), [(Dropouts, Warning)]);
    assert_eq!(
        marked(&[Dropout]).verdict.summary,
        "The connection is down."
    );
    let twice = marked(&[Dropout, Reconnect, Dropout, Reconnect]);
    assert_eq!(found(&twice), [(Dropouts, Problem)]);
    assert!(
        twice.findings[0]
            .evidence
            .contains("2 times in 30 s, for up to 3 s")
    );
}

#[test]
fn dead_samples_give_dropouts_where_there_are_no_marks() {
    let dead_in = |range: std::ops::Range<usize>| {
        found(&judge(30, |i, s| {
            if range.contains(&i) {
                disconnect(s);
            }
        }))
    };
    assert_eq!(dead_in(40..48), [(Dropouts, Warning)]);
    assert_eq!(dead_in(40..41), []);
    assert_eq!(dead_in(0..48), []);
}

#[test]
fn a_comparison_names_the_device_with_the_problem() {
    let good = judge(30, |_, _| {});
    let weak = judge(30, |_, s| weaken(s, -85));
    let noisy = judge(30, |_, s| s.retries = Some(120));
    let unknown = diagnose(&[], &[], &[]);
    for (desk, sofa, grade, opening) in [
        (&good, &good, Grade::Good, "Both links are good"),
        (&good, &weak, Grade::Problem, "The problem is at Sofa,"),
        (&noisy, &good, Grade::Warning, "The problem is at Desk,"),
        (&noisy, &noisy, Grade::Warning, "Both devices have the same"),
        (
            &noisy,
            &weak,
            Grade::Problem,
            "Both devices have a problem. Sofa:",
        ),
        (
            &unknown,
            &weak,
            Grade::Problem,
            "Sofa has a problem, and there is too little",
        ),
        (&good, &unknown, Grade::Unknown, "The link of Desk is good"),
    ] {
        let verdict = compare(("Desk", desk), ("Sofa", sofa));
        assert_eq!(verdict.grade, grade);
        assert!(verdict.summary.starts_with(opening), "{verdict:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2177), ..ProptestConfig::default() })]

    #[test]
    fn any_history_gets_a_verdict_that_matches_its_findings(
        rows in prop::collection::vec(
            (any::<u64>(), prop::option::of(-130..80), any::<[Option<u32>; 4]>(), 0..32u32),
            0..80,
        ),
    ) {
        let sample = |(time_ms, rssi_dbm, counts, shift): (u64, _, [Option<u32>; 4], u32)| {
            let [retries, transmitted, fcs_errors, received] = counts.map(|count| Some(count? >> shift));
            Sample { time_ms, rssi_dbm, retries, transmitted, fcs_errors, received, ..Sample::default() }
        };
        let diagnosis = diagnose(&rows.into_iter().map(sample).collect::<Vec<_>>(), &[], &[]);
        let alarm = diagnosis.findings.iter().any(|finding| finding.severity > Info);
        prop_assert_eq!(diagnosis.verdict.grade >= Grade::Warning, alarm);
    }
}

fn judge(seconds: usize, change: impl FnMut(usize, &mut Sample)) -> Diagnosis {
    diagnose(&history(seconds, change), &[], &[])
}
