//! Made-up paths. The radio lab makes most of these causes for real.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::FindingId::*;
use super::Severity::*;
use super::*;
use crate::model::{
    Away, Event, EventKind, Grade, MarkKind, Part, PathSample, Probing, Setup, Shape, Trips,
};

const PROFILE: &str = "0b2f6c1e-7d3a-4e58-9c41-5a6b7c8d9e0f";

/// Half a minute of a healthy laptop that is being looked at.
struct Scene {
    samples: Vec<Sample>,
    marks: Vec<Mark>,
    path: Vec<PathSample>,
    events: Vec<Event>,
    setup: Setup,
}

impl Scene {
    fn new(mut change: impl FnMut(u64, &mut PathSample)) -> Self {
        let round = |second: u64| {
            let mut round = PathSample {
                time_ms: second * 1000,
                router_ipv4: trips(4, 0, 3.0),
                beyond: trips(2, 0, 15.0),
                dns_a: trips(1, 0, 30.0),
                dns_aaaa: trips(1, 0, 30.0),
                sent_bps: Some(2000),
                packet_rate: Some(1),
                power_save: Some(false),
                ..PathSample::default()
            };
            change(second, &mut round);
            round
        };
        Self {
            samples: history(30, |_, _| {}),
            marks: Vec::new(),
            path: (0..30).map(round).collect(),
            events: Vec::new(),
            setup: Setup {
                interface: Some("wlan0".into()),
                profile: Some(PROFILE.into()),
                router: Probing::Echo,
                beyond: Probing::Echo,
                hop: Some(3),
                ..Setup::default()
            },
        }
    }

    fn healthy() -> Self {
        Self::new(|_, _| {})
    }

    /// Every other round loses a probe at each hop.
    fn lossy() -> Self {
        Self::new(|second, it| {
            let lost = u32::from(second % 2 == 1);
            (it.router_ipv4, it.beyond) = (trips(4, lost, 3.0), trips(4, lost, 15.0));
        })
    }

    fn radio(mut self, change: impl FnMut(usize, &mut Sample)) -> Self {
        self.samples = history(30, change);
        self
    }

    fn observed(&self) -> Observed<'_> {
        Observed {
            samples: &self.samples,
            marks: &self.marks,
            networks: &[],
            path: &self.path,
            events: &self.events,
            setup: Some(&self.setup),
        }
    }

    fn judge(&self) -> Diagnosis {
        diagnose_now(self.observed())
    }

    fn dropped(mut self, reason: u16, by_access_point: bool) -> Self {
        let mark = |time_ms, kind| Mark { time_ms, kind };
        self.marks = vec![
            mark(11_000, MarkKind::Dropout),
            mark(14_000, MarkKind::Reconnect),
        ];
        let kind = EventKind::Disconnect {
            reason: Some(reason),
            by_access_point,
        };
        self.events = vec![Event {
            time_ms: 10_000,
            kind,
        }];
        self
    }
}

fn trips(sent: u32, lost: u32, ms: f32) -> Option<Trips> {
    let trip = |number| match number < lost {
        true => Trips::LOST,
        false => Trips::answered(ms, Some(ms)),
    };
    Trips::sum((0..sent).map(trip).map(Some))
}

fn grades(diagnosis: &Diagnosis) -> Vec<Grade> {
    diagnosis.verdict.way.iter().map(|it| it.grade).collect()
}

#[test]
fn good_says_what_was_measured() {
    let diagnosis = Scene::healthy().judge();
    assert_eq!(
        diagnosis.verdict.summary,
        "The link is good: the router answers in 3 ms with no loss, at 144 Mbit/s."
    );
    assert_eq!(
        (found(&diagnosis), grades(&diagnosis)),
        (vec![], vec![Grade::Good; 4])
    );
}

#[test]
fn a_router_that_answers_nothing_is_not_measured() {
    let mut scene = Scene::new(|_, it| (it.router_ipv4, it.beyond) = (None, None));
    (scene.setup.router, scene.setup.beyond) = (Probing::Silent, Probing::Silent);
    let diagnosis = scene.judge();
    assert_eq!(found(&diagnosis), []);
    assert!(
        diagnosis
            .verdict
            .summary
            .ends_with("delay and loss are not measured.")
    );
    assert_eq!(diagnosis.verdict.way[2].grade, Grade::Unknown);
}

#[test]
fn trouble_before_the_router_is_not_blamed_on_the_line() {
    let lossy = Scene::lossy().judge();
    assert_eq!(found(&lossy), [(PacketLoss, Problem)]);
    assert_eq!(
        lossy.verdict.summary,
        "13 % of packets to the router are lost."
    );
    assert_eq!(
        grades(&lossy),
        [Grade::Good, Grade::Good, Grade::Problem, Grade::Unknown]
    );
    let slow =
        Scene::new(|_, it| (it.router_ipv4, it.beyond) = (trips(4, 0, 180.0), trips(2, 0, 192.0)));
    assert_eq!(found(&slow.judge()), [(HighLatency, Problem)]);
}

#[test]
fn a_router_that_skips_probes_and_passes_the_rest_on_loses_nothing() {
    let scene = Scene::new(|_, it| it.router_ipv4 = trips(4, 2, 3.0));
    assert_eq!(found(&scene.judge()), [(PacketLoss, Info)]);
}

#[test]
fn two_lost_probes_or_one_spike_are_chance() {
    let diagnosis = Scene::new(|second, it| match second {
        7 | 20 => it.router_ipv4 = trips(4, 1, 3.0),
        29 => it.router_ipv4 = trips(4, 0, 400.0),
        _ => {}
    })
    .judge();
    assert_eq!(found(&diagnosis), []);
    assert!(
        diagnosis
            .verdict
            .summary
            .contains("3 ms (400 ms just now) with 2 of 120 probes lost")
    );
}

#[test]
fn what_has_just_begun_or_ended_is_told_in_the_right_tense() {
    let slow_in = |seconds: std::ops::Range<u64>| {
        let scene = Scene::new(|second, it| {
            if seconds.contains(&second) {
                (it.router_ipv4, it.beyond) = (trips(4, 0, 180.0), None);
            }
        });
        scene.judge().verdict.summary
    };
    assert_eq!(slow_in(27..30), "The router takes 180 ms to answer.");
    assert_eq!(slow_in(0..19), "The router took 180 ms to answer.");
}

#[test]
fn good_never_stands_above_a_signal_that_has_just_fallen() {
    let falling = |rate_bps| {
        let fall = |index, it: &mut Sample| {
            if index >= 114 {
                (it.rssi_dbm, it.link_speed_bps) = (Some(-77), Some(rate_bps));
            }
        };
        Scene::healthy().radio(fall).judge().verdict
    };
    let (slow, fast) = (falling(13_000_000), falling(144_000_000));
    assert_eq!((slow.grade, fast.grade), (Grade::Unknown, Grade::Good));
    assert!(slow.summary.contains("-77 dBm") && fast.summary.contains("-77 dBm"));
}

#[test]
fn the_air_is_only_a_note_until_it_is_felt_and_then_it_is_the_cause() {
    let far = |_, it: &mut Sample| it.rssi_dbm = Some(-82);
    let noisy = |_, it: &mut Sample| it.retries = Some(140);
    assert_eq!(
        found(&Scene::healthy().radio(far).judge()),
        [(WeakSignal, Info)]
    );
    assert_eq!(
        found(&Scene::healthy().radio(noisy).judge()),
        [(Interference, Info)]
    );
    assert_eq!(
        found(&Scene::lossy().radio(noisy).judge()),
        [(Interference, Problem), (PacketLoss, Problem)]
    );

    let diagnosis = Scene::lossy().radio(far).judge();
    assert_eq!(diagnosis.findings[1].caused_by, Some(WeakSignal));
    assert_eq!(
        diagnosis.verdict.summary,
        "The signal is very weak, so 13 % of packets to the router are lost."
    );
    assert_eq!(
        grades(&diagnosis),
        [Grade::Good, Grade::Problem, Grade::Unknown, Grade::Unknown]
    );

    let ordinary = |_, it: &mut Sample| (it.rssi_dbm, it.retries) = (Some(-72), Some(60));
    assert_eq!(
        Scene::lossy().radio(ordinary).judge().findings[0].id,
        PacketLoss
    );
}

#[test]
fn bluetooth_audio_is_the_cause_only_of_what_is_felt() {
    let playing = |mut scene: Scene| {
        scene
            .path
            .iter_mut()
            .for_each(|it| it.bluetooth_audio = true);
        found(&scene.judge())
    };
    assert_eq!(playing(Scene::healthy()), [(BluetoothCoexistence, Info)]);
    assert_eq!(
        playing(Scene::lossy()),
        [(BluetoothCoexistence, Problem), (PacketLoss, Problem)]
    );
}

#[test]
fn power_saving_is_blamed_only_if_it_is_on_and_steady_traffic_helps() {
    let scene = |is_on, steady_ms| {
        Scene::new(|second, it| {
            (it.power_save, it.steady, it.beyond) = (Some(is_on), second == 20, None);
            it.router_ipv4 = if it.steady {
                trips(40, 0, steady_ms)
            } else {
                trips(4, 0, 120.0)
            };
        })
    };
    assert_eq!(found(&scene(false, 3.0).judge()), [(HighLatency, Warning)]);
    assert_eq!(found(&scene(true, 110.0).judge()), [(HighLatency, Warning)]);
    let mut dozing = scene(true, 3.0);
    assert_eq!(found(&dozing.judge()), [(PowerSave, Warning)]);
    let command = |scene: &Scene| scene.judge().verdict.command;
    assert_eq!(
        command(&dozing).unwrap(),
        format!(
            "nmcli connection modify {PROFILE} wifi.powersave 2 && nmcli connection up {PROFILE}"
        )
    );
    // A paired device chooses these words.
    dozing.setup.profile = Some("x; rm -rf ~".into());
    assert_eq!(
        command(&dozing).unwrap(),
        "sudo iw dev wlan0 set power_save off"
    );
    dozing.setup.interface = Some("$(id)".into());
    assert_eq!(command(&dozing), None);
}

#[test]
fn a_queue_is_placed_at_the_first_hop_that_shows_it() {
    let loaded = |router_ms, load_bps| {
        let scene = Scene::new(|second, it| {
            if second >= 15 {
                (it.sent_bps, it.router_ipv4, it.beyond) =
                    (Some(load_bps), trips(4, 0, router_ms), trips(2, 0, 450.0));
            }
        });
        let findings = scene.judge().findings;
        findings
            .iter()
            .map(|it| (it.id, it.part))
            .collect::<Vec<_>>()
    };
    assert_eq!(loaded(440.0, 9_000_000), [(Bufferbloat, Part::Wifi)]);
    assert_eq!(loaded(4.0, 9_000_000), [(Bufferbloat, Part::Internet)]);
    assert_eq!(loaded(4.0, 2000), [(UpstreamTrouble, Part::Internet)]);
}

#[test]
fn delay_that_begins_in_the_middle_of_a_call_is_not_its_queue() {
    let scene = Scene::new(|second, it| {
        it.sent_bps = Some(if second >= 5 { 2_000_000 } else { 0 });
        it.beyond = trips(2, 0, if second >= 24 { 400.0 } else { 15.0 });
    });
    assert_eq!(found(&scene.judge()), [(UpstreamTrouble, Problem)]);
}

#[test]
fn scans_are_an_alarm_if_they_are_frequent_and_felt() {
    let every = |seconds, ms| {
        let scene = Scene::new(|second, it| {
            if second % seconds == 1 {
                (it.scans, it.away, it.router_ipv4) = (1, Some(Away::Scan), trips(4, 0, ms));
            }
        });
        found(&scene.judge())
    };
    assert_eq!(every(5, 300.0), [(FrequentScans, Warning)]);
    assert_eq!(every(5, 8.0), [(FrequentScans, Info)]);
    assert_eq!(every(20, 300.0), []);
}

#[test]
fn a_dead_line_explains_its_names_and_a_sign_in_page_both() {
    let dead = |sign_in_page| {
        let scene = Scene::new(|_, it| {
            (it.beyond, it.dns_a, it.sign_in_page) =
                (trips(2, 2, 0.0), trips(1, 1, 0.0), sign_in_page);
        });
        let findings = scene.judge().findings;
        findings
            .iter()
            .map(|it| (it.id, it.caused_by))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        dead(false),
        [(UpstreamTrouble, None), (DnsTrouble, Some(UpstreamTrouble))]
    );
    assert_eq!(dead(true)[0], (CaptivePortal, None));
}

#[test]
fn a_little_loss_does_not_explain_a_dead_resolver() {
    let mut scene = Scene::lossy();
    scene
        .path
        .iter_mut()
        .for_each(|it| it.dns_a = trips(1, 1, 0.0));
    assert!(
        scene
            .judge()
            .findings
            .iter()
            .all(|it| it.caused_by.is_none())
    );
}

#[test]
fn a_drop_out_has_its_reason_and_closing_the_lid_is_none() {
    assert_eq!(found(&Scene::healthy().dropped(3, false).judge()), []);
    for (reason, by_access_point, part, words) in [
        (5, true, Part::Router, "had too many devices (reason 5)"),
        (4, false, Part::Wifi, "beacons stopped arriving"),
        (1, false, Part::Device, "card or its driver"),
    ] {
        let diagnosis = Scene::healthy().dropped(reason, by_access_point).judge();
        assert_eq!(
            (found(&diagnosis), diagnosis.findings[0].part),
            (vec![(Dropouts, Warning)], part)
        );
        assert!(diagnosis.verdict.summary.contains(words), "{diagnosis:?}");
        assert!(!diagnosis.verdict.advice.unwrap().contains("power saving"));
    }
}

#[test]
fn what_came_before_a_reconnection_or_a_change_of_power_saving_is_forgotten() {
    let slow_at_first = |changes: bool| {
        Scene::new(|second, it| {
            if second < 10 {
                (it.router_ipv4, it.beyond, it.power_save) =
                    (trips(4, 1, 200.0), None, Some(changes));
            }
        })
    };
    assert_ne!(found(&slow_at_first(false).judge()), []);
    assert_eq!(found(&slow_at_first(false).dropped(3, false).judge()), []);
    assert_eq!(found(&slow_at_first(true).judge()), []);
}

#[test]
fn a_few_answers_from_the_router_do_not_clear_it() {
    let mut scene = Scene::lossy();
    for (second, round) in scene.path.iter_mut().enumerate() {
        round.router_ipv4 = trips(1, 0, 3.0).filter(|_| second % 2 == 1);
    }
    assert_eq!(
        scene.judge().verdict.summary,
        "13 % of packets are lost on the Wi-Fi or the line."
    );
}

#[test]
fn a_wrong_password_that_was_put_right_is_only_an_incident() {
    let mut scene = Scene::healthy();
    scene.events = vec![Event {
        time_ms: 5000,
        kind: EventKind::WrongPassword,
    }];
    let (diagnosis, incidents) = diagnose_past(scene.observed());
    assert_eq!(
        (diagnosis.verdict.grade, incidents[0].cause),
        (Grade::Good, WrongPassword)
    );
}

#[test]
fn a_rate_is_judged_by_what_both_ends_can_do_and_an_idle_one_not_at_all() {
    let at = |mbit: u64, transmitted| {
        let mut scene =
            Scene::new(|_, it| it.packet_rate = Some(4 * transmitted)).radio(|_, it| {
                (it.link_speed_bps, it.transmitted, it.retries) =
                    (Some(mbit * 1_000_000), Some(transmitted), Some(1));
            });
        let shape = Shape {
            width_mhz: Some(160),
            streams: Some(2),
        };
        (scene.setup.card, scene.setup.access_point) = (shape, shape);
        found(&scene.judge())
    };
    assert_eq!(at(866, 200), []);
    assert_eq!(at(72, 200), [(SlowLink, Info)]);
    assert_eq!(at(6, 200), [(SlowLink, Problem)]);
    assert_eq!(at(6, 1), []);
}

#[test]
fn a_receive_rate_counts_only_while_downloads_fill_it() {
    let receiving = |bps| {
        let scene = Scene::new(|_, it| {
            (it.receive_speed_bps, it.received_bps) = (Some(6_000_000), Some(bps))
        });
        found(&scene.judge())
    };
    assert_eq!(
        [9000, 3_500_000, 80_000_000].map(receiving),
        [vec![], vec![(SlowLink, Warning)], vec![]]
    );
}

#[test]
fn no_country_is_a_note_unless_the_firmware_chooses() {
    let mut scene = Scene::healthy();
    (scene.setup.country, scene.setup.likely_country) = (Some("00".into()), Some("DE".into()));
    let [finding] = &scene.judge().findings[..] else {
        panic!()
    };
    assert_eq!(
        (finding.id, finding.command.as_deref()),
        (RegulatoryDomain, Some("sudo iw reg set DE"))
    );
    scene.setup.firmware_sets_country = true;
    assert_eq!(found(&scene.judge()), []);
}

#[test]
fn another_device_settles_whose_trouble_it_is_only_if_it_could_have_seen_it() {
    let (lossy, healthy) = (Scene::lossy().judge(), Scene::healthy().judge());
    let unprobed = diagnose(&history(30, |_, _| {}), &[], &[]);
    let says = |verdict: crate::model::Verdict, words: &str| {
        assert!(verdict.summary.starts_with(words), "{verdict:?}")
    };
    says(
        compare(("A", &lossy), ("B", &healthy)),
        "The problem is at A, not at B",
    );
    says(
        compare(("A", &lossy), ("B", &lossy)),
        "Both devices have the same problem",
    );
    says(
        compare(("A", &lossy), ("B", &unprobed)),
        "A has a problem, and there is too little",
    );
    says(
        compare_apart(("A", &lossy), ("B", &lossy)),
        "Both devices have a problem.",
    );
}

#[test]
fn a_weak_signal_is_forgotten_after_half_a_minute_and_a_slow_rhythm_is_not() {
    let five_minutes = |change: &dyn Fn(usize, &mut Sample)| {
        let samples = &history(300, |index, it| change(index / 4, it));
        let findings = diagnose_now(Observed {
            samples,
            ..Observed::default()
        })
        .findings;
        findings.iter().map(|it| it.id).collect::<Vec<_>>()
    };
    let weak_until =
        |end| five_minutes(&|second, it| it.rssi_dbm = Some(if second < end { -85 } else { -50 }));
    assert_eq!(
        [weak_until(290), weak_until(270)],
        [vec![WeakSignal], vec![]]
    );
    let oven =
        five_minutes(&|second, it| it.retries = Some(if second % 30 < 12 { 130 } else { 4 }));
    assert_eq!(oven, [PeriodicInterference]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(14), ..ProptestConfig::default() })]

    /// A paired device chooses all of these.
    #[test]
    fn any_path_gets_a_verdict_that_matches_its_findings(
        rounds in prop::collection::vec(
            (any::<[Option<(u8, u8, u16)>; 5]>(), any::<[Option<u64>; 3]>(), any::<[u32; 2]>(), any::<[bool; 4]>()),
            30,
        ),
        shape in any::<(Option<u32>, Option<u8>)>(),
        shift in 0..64u32,
    ) {
        let mut scene = Scene::new(|second, it| {
            let (places, rates, counts, flags) = rounds[second as usize];
            for (place, figures) in it.trips_mut().into_iter().zip(places) {
                *place = figures.and_then(|(sent, lost, ms)| trips(u32::from(sent % 9), u32::from(lost % 9), f32::from(ms >> (shift % 16)) / 2.0));
            }
            [it.sent_bps, it.received_bps, it.receive_speed_bps] = rates.map(|bps| Some(bps? >> shift));
            (it.scans, it.missed_beacons) = (counts[0] >> (shift / 2), Some(counts[1]));
            [it.steady, it.bluetooth_audio] = [flags[0], flags[1]];
            (it.away, it.power_save) = ((flags[2] && flags[3]).then_some(Away::Scan), Some(shift % 2 == 0));
        });
        scene.setup.card = Shape { width_mhz: shape.0, streams: shape.1 };
        scene.setup.access_point = scene.setup.card;
        for diagnosis in [scene.judge(), diagnose_past(scene.observed()).0] {
            let is_alarm = diagnosis.findings.iter().any(|it| it.is_alarm());
            prop_assert_eq!(diagnosis.verdict.grade >= Grade::Warning, is_alarm);
            prop_assert_eq!(grades(&diagnosis).iter().any(|&it| it >= Grade::Warning), is_alarm);
        }
    }
}
