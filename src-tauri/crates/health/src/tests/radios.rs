use std::time::Duration;

use nearwave_proto::qwave::{LinkEvent, Scope};
use tokio::time::sleep;

use super::link;
use crate::diagnose::diagnose;
use crate::meter::Meter;
use crate::model::FindingId;
use crate::radio::{Link, SimulatedRadio};
use crate::{Monitor, Timeline, networks};

fn metered<const N: usize>(links: [Option<Link>; N]) -> Vec<(Option<u32>, Option<LinkEvent>)> {
    let mut meter = Meter::default();
    let rows = links.iter().filter_map(|link| meter.read(link.as_ref()));
    rows.map(|row| (row.counters.transmitted, row.event))
        .collect()
}

#[test]
fn a_count_that_wraps_resets_or_jumps_makes_no_spike() {
    let totals = [u32::MAX - 9, 20, 5, 45, 2_000_000_000, 2_000_000_007];
    let changes = [Some(u32::MAX - 9), Some(30), None, Some(40), None, Some(7)];
    assert_eq!(
        metered(totals.map(|n| Some(link(1, n)))),
        changes.map(|n| (n, None))
    );
}

#[test]
fn counting_starts_afresh_after_a_roam_or_a_drop_out() {
    let on = |access_point, frames| Some(link(access_point, frames));
    assert_eq!(
        metered([
            None,
            on(1, 10),
            on(2, 500),
            None,
            None,
            on(2, 900),
            on(2, 905)
        ]),
        [
            (Some(10), None),
            (None, Some(LinkEvent::Roamed)),
            (None, Some(LinkEvent::Lost)),
            (None, None),
            (None, Some(LinkEvent::Regained)),
            (Some(5), None),
        ]
    );
}

#[tokio::test(start_paused = true)]
async fn the_simulated_radio_has_good_and_bad_spells() {
    let monitor = Monitor::new(SimulatedRadio::default());
    tokio::spawn(monitor.clone().run());
    let mut spells = Vec::new();
    for seconds in [20, 42, 50, 40] {
        sleep(Duration::from_secs(seconds)).await;
        let answer = monitor.query(None, Scope::Scan).await.unwrap();
        let (samples, _) = Timeline::default().join(&answer, 1_000_000);
        let joined = answer.profile.association.map(|it| it.bssid);
        let diagnosis = diagnose(&samples, &[], &networks(&answer.networks.unwrap(), joined));
        let worst = diagnosis.findings.first().map(|finding| finding.id);
        spells.push(worst.filter(|&id| id != FindingId::BetterBand));
    }
    let [weak, noisy] = [FindingId::WeakSignal, FindingId::Interference].map(Some);
    assert_eq!(spells, [None, weak, None, noisy]);
}
