use std::time::Instant;

use super::*;

fn after(rows: impl IntoIterator<Item = Row>) -> Statistics {
    let mut interface = Interface::default();
    rows.into_iter().for_each(|row| interface.record(row));
    interface.statistics()
}

#[test]
fn the_history_keeps_the_last_120_rows() {
    let upto = |count| after((0..count).map(|n| row(n, 0, 0, 0)));
    assert!(upto(120).starts_with_totals());
    let later = upto(130);
    assert_eq!((later.sample_index, later.rows.len()), (130, 120));
    assert_eq!(later.rows[0], row(10, 0, 0, 0));
    assert!(!later.starts_with_totals());
}

#[test]
fn the_models_score_only_rows_of_100_frames() {
    let statistics = after([
        row(10, 100, 99, 99),
        row(60, 200, 5, 100),
        row(43, 39, 0, 0),
    ]);
    let model = |average, mean_square| ErrorModel {
        average,
        mean_square,
    };
    assert_eq!(statistics.send_errors, model(200_000, 50_000));
    assert_eq!(statistics.receive_errors, model(50_000, 2_500));
}

#[test]
fn the_models_forget_all_but_100_scores() {
    let average = |clean| {
        let rows = [vec![row(100, 100, 0, 0)], vec![row(0, 100, 0, 0); clean]];
        after(rows.concat()).send_errors.average
    };
    assert_eq!((average(99), average(100)), (10_000, 0));
}

#[test]
fn the_flags_follow_what_the_radio_reports() {
    let busy = Row {
        channel_busy_percent: Some(85),
        ..Row::default()
    };
    assert!(!after([busy; 7]).congested);
    assert!(after([busy; 8]).congested);
    assert!(!after([busy; 8]).reports_link_speed);
    assert!(after([row(0, 0, 0, 0)]).reports_link_speed);
}

#[test]
fn only_a_wireless_runtime_sink_sends_rows() {
    let mut interface = wireless();
    assert_eq!(interface.collect_data().rows.len(), 1);
    for profile in [
        Profile {
            support: SupportLevel::Static,
            ..home()
        },
        Profile {
            association: None,
            ..home()
        },
    ] {
        interface.set_profile(profile);
        assert_eq!(interface.collect_data().rows, []);
    }
}

#[test]
fn scans_are_60_seconds_apart() {
    let (mut interface, start) = (wireless(), Instant::now());
    let allowed = [0, 0, 59, 60, 119].map(|s| interface.begin_scan(start + Duration::from_secs(s)));
    assert_eq!(allowed, [true, false, false, true, false]);
}

#[test]
fn a_full_message_keeps_the_joined_network_and_the_strongest() {
    let mut interface = wireless();
    let large = |n: u8| BssDesc {
        elements: vec![0; 400],
        ..network(n, i32::from(n / 3) - 100)
    };
    interface.set_networks((0..=255).map(large).collect());
    let body = BssDesc::encode_list(&interface.networks(), Dialect::Standard);
    let sent = BssDesc::decode_list(&body, Dialect::Standard).unwrap();
    assert_eq!(sent.len(), 147);
    assert_eq!(sent[..2], [large(2), large(255)]);
}
