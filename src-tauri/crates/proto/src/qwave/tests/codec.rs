use proptest::collection::vec;
use proptest::option::of;
use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::DecodeError;

#[test]
fn a_profile_is_laid_out_as_specified() {
    let wire = bytes(
        "002c 000a 00000000  00000002 00000001 020000000200 0000
         00000004 486f6d65 00000001 00000002 06 000000",
    );
    assert_eq!(Request::Connect.response(&home().encode()), wire);
    assert_eq!(Profile::decode(&wire[8..]), Ok(home()));
    assert_eq!(Profile::default().encode(), [0; 32]);
}

#[test]
fn statistics_are_laid_out_by_column() {
    let statistics = Statistics {
        congested: true,
        reports_link_speed: false,
        sample_index: 7,
        receive_errors: ErrorModel {
            average: 0xa,
            mean_square: 0xc,
        },
        send_errors: ErrorModel {
            average: 0xb,
            mean_square: 0xd,
        },
        rows: vec![row(1, 3, 5, 7), row(2, 4, 6, 8)],
    };
    let wire = bytes(
        "0002 0002 00000007 0000000a 0000000b 0000000c 0000000d
         ffffffce ffffffce 0337f980 0337f980
         00000001 00000002 00000003 00000004 00000005 00000006 00000007 00000008",
    );
    assert_eq!(statistics.encode(Dialect::Standard), wire);
    assert_eq!(Statistics::decode(&wire, Dialect::Standard), Ok(statistics));
}

#[test]
fn a_network_is_padded_to_four_bytes() {
    let wire = bytes(
        "00000030 020000000300 06 00 00252f88 00000005 4361666521
         ffffffba 00000001 00000002 00000005 0301060000 0000",
    );
    let list = vec![network(3, -70)];
    assert_eq!(BssDesc::encode_list(&list, Dialect::Standard), wire);
    assert_eq!(BssDesc::decode_list(&wire, Dialect::Standard), Ok(list));
}

#[test]
fn a_hidden_name_is_sent_as_one_zero_byte_and_accepted_as_none() {
    let hidden = vec![BssDesc::default()];
    let sent = BssDesc::encode_list(&hidden, Dialect::Standard);
    assert_eq!(sent[16..21], [0, 0, 0, 1, 0]);
    let unnamed = [&[0, 0, 0, 36][..], &[0; 32]].concat();
    assert_eq!(
        BssDesc::decode_list(&unnamed, Dialect::Standard),
        Ok(hidden)
    );
}

#[test]
fn the_standard_dialect_saturates_the_link_speed_and_has_no_signal_as_the_weakest() {
    let fast = Row {
        link_speed_bps: Some(5_800_000_000),
        ..Row::default()
    };
    let sent = Statistics {
        rows: vec![fast],
        ..Statistics::default()
    };
    let wire = sent.encode(Dialect::Standard);
    assert_eq!(
        wire[24..],
        bytes("ffffff38 ffffffff 00000000 00000000 00000000 00000000")
    );
}

#[test]
fn the_standard_dialect_has_no_more_retries_than_frames() {
    let mut row = Row::default();
    (row.counters.retries, row.counters.transmitted) = (Some(700), Some(200));
    let mut interface = Interface::default();
    interface.record(row);
    let sent = interface.statistics();
    assert_eq!(sent.send_errors.average, 1_000_000);
    for (dialect, retries) in [(Dialect::Standard, 200), (Dialect::Extended, 700)] {
        let received = Statistics::decode(&sent.encode(dialect), dialect).unwrap();
        assert_eq!(received.rows[0].counters.retries, Some(retries));
    }
}

#[test]
fn lengths_past_their_limits_are_refused() {
    let too_large = |field, limit| DecodeError::TooLarge { field, limit };
    let mut profile = home().encode();
    profile[19] = 33;
    assert_eq!(Profile::decode(&profile), Err(too_large("SSID", 32)));
    assert_eq!(
        Statistics::decode(&bytes("0000 0079"), Dialect::Standard),
        Err(too_large("History_Length", 120))
    );
    for length in ["00000000", "00000025"] {
        assert_eq!(
            BssDesc::decode_list(&bytes(length), Dialect::Standard),
            Err(DecodeError::Invalid("BssDesc Length"))
        );
    }
}

prop_compose! {
    fn any_row()(
        rssi_dbm in any::<Option<i32>>(),
        link_speed_bps in any::<Option<u64>>(),
        [retries, transmitted, fcs_errors, received] in any::<[Option<u32>; 4]>(),
        channel_busy_percent in of(0..=100u8),
        event in of(select(vec![LinkEvent::Roamed, LinkEvent::Lost, LinkEvent::Regained])),
    ) -> Row {
        let counters = Counters { retries, transmitted, fcs_errors, received };
        Row { rssi_dbm, link_speed_bps, counters, channel_busy_percent, event }
    }
}

prop_compose! {
    fn any_network()(
        (bssid, channel, frequency_khz, rssi_dbm, privacy) in any::<([u8; 6], u8, u32, i32, Option<bool>)>(),
        ssid in vec(1..=255u8, 0..=32),
        elements in vec(any::<u8>(), 0..40),
    ) -> BssDesc {
        let bssid = MacAddress(bssid);
        let known = network(0, 0);
        BssDesc { bssid, channel, frequency_khz, ssid, rssi_dbm, elements, privacy, ..known }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_extended_dialect_loses_nothing(
        rows in vec(any_row(), 0..=HISTORY_ROWS),
        (congested, reports_link_speed, sample_index) in any::<(bool, bool, u32)>(),
        networks in vec(any_network(), 0..8),
    ) {
        let dialect = Dialect::Extended;
        let sent =
            Statistics { congested, reports_link_speed, sample_index, rows, ..Default::default() };
        prop_assert_eq!(Statistics::decode(&sent.encode(dialect), dialect), Ok(sent));
        let list = BssDesc::encode_list(&networks, dialect);
        prop_assert_eq!(BssDesc::decode_list(&list, dialect), Ok(networks));
    }

    #[test]
    fn a_body_that_is_cut_short_is_refused(cut: prop::sample::Index, network in any_network()) {
        let dialect = Dialect::Standard;
        let short = |body: Vec<u8>| body[..1 + cut.index(body.len() - 1)].to_vec();
        prop_assert!(Profile::decode(&short(home().encode())).is_err());
        let statistics = short(wireless().statistics().encode(dialect));
        prop_assert!(Statistics::decode(&statistics, dialect).is_err());
        let list = short(BssDesc::encode_list(&[network], dialect));
        prop_assert!(BssDesc::decode_list(&list, dialect).is_err());
    }

    #[test]
    fn a_damaged_list_is_refused_or_read_consistently(
        networks in vec(any_network(), 1..4),
        (at, value) in any::<(prop::sample::Index, u8)>(),
    ) {
        let dialect = Dialect::Extended;
        let mut wire = BssDesc::encode_list(&networks, dialect);
        *at.get_mut(&mut wire) = value;
        if let Ok(read) = BssDesc::decode_list(&wire, dialect) {
            let again = BssDesc::encode_list(&read, dialect);
            prop_assert_eq!(BssDesc::decode_list(&again, dialect), Ok(read));
        }
    }
}
