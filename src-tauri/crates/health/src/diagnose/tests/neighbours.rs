use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::{Channel, ElementsBuilder, Span};

use super::FindingId::*;
use super::Severity::*;
use super::*;
use crate::model::{BssLoad, Security};

#[test]
fn a_network_has_the_keys_that_scripts_read() {
    let network = wide(7, "Home", 5180, 160, -48);
    let json = serde_json::to_value(&network).unwrap();
    let expected = serde_json::json!({
        "bssid": "02:00:00:00:07:00", "ssid": "Home", "hidden": false, "rssi_dbm": -48,
        "frequency_mhz": 5180, "channel": 36, "band": "5", "width_mhz": 160, "center_mhz": 5250,
        "second_center_mhz": null, "security": "wpa2", "generation": 5, "load": null,
        "joined": false,
    });
    assert_eq!(json, expected);
    assert_eq!(serde_json::from_value::<Network>(json).unwrap(), network);
}

#[test]
fn a_network_with_nothing_readable_is_still_listed() {
    let network = Network::new(MacAddress::default(), &[0; 4], 2437, 70, &[48, 200], None);
    assert!(network.hidden);
    assert_eq!(network.channel, Some(6));
    assert_eq!(
        (network.rssi_dbm, network.width_mhz, network.security),
        (None, None, None)
    );
}

#[test]
fn a_crowded_channel_comes_with_the_best_one() {
    // Channel 1 has no network of its own but is overlapped; those on 11 are many but faint.
    let mut networks = crowd(2437);
    networks.push(heard(10, "Overlap", 2417, -45));
    networks.extend((11..15).map(|radio| heard(radio, "Far", 2462, -86)));
    let diagnosis = survey(&networks);
    assert_eq!(found(&diagnosis), [(CrowdedChannel, Info)]);
    assert_eq!(
        diagnosis.findings[0].advice,
        "Set the access point to channel 11."
    );
}

#[test]
fn faint_neighbours_are_no_crowd() {
    let mut networks = vec![joined(2437, -50)];
    networks.extend((1..9).map(|radio| heard(radio, "Far", 2437, -86)));
    assert_eq!(found(&survey(&networks)), []);
}

#[test]
fn neighbours_are_blamed_only_for_a_slow_link_on_a_channel_that_is_half_full() {
    let main = |channel_busy, mbit: u64| {
        let mut networks = crowd(2437);
        networks[0].load = Some(BssLoad {
            stations: 1,
            channel_busy,
        });
        let samples = history(30, |_, s| s.link_speed_bps = Some(mbit * 1_000_000));
        found(&diagnose(&samples, &[], &networks))[0]
    };
    assert_eq!(main(0.8, 144), (CrowdedChannel, Info));
    assert_eq!(main(0.4, 20), (SlowLink, Warning));
    assert_eq!(main(0.8, 20), (CrowdedChannel, Warning));
}

#[test]
fn a_routers_bssids_may_differ_in_the_third_or_fifth_octet() {
    let radios = |other: [u8; 6]| {
        let at = |bssid, name| Network {
            bssid: MacAddress(bssid),
            ..heard(0, name, 2437, -50)
        };
        let networks = [
            at([0x30, 0x11, 0x52, 0x1f, 0xbf, 0x5b], "Home"),
            at(other, "Guest"),
        ];
        rate_channel(&networks, span(2437, 20)).neighbours
    };
    assert_eq!(radios([0x32, 0x11, 0x8f, 0x1f, 0xbf, 0x5b]), 1);
    assert_eq!(radios([0x30, 0x11, 0x52, 0x1f, 0x80, 0x5c]), 1);
    assert_eq!(radios([0x30, 0x11, 0x52, 0xd9, 0xd0, 0x5b]), 2);
}

#[test]
fn several_bssids_of_one_radio_are_one_neighbour() {
    let mut networks = vec![joined(2437, -50)];
    for radio in [0, 1] {
        for (first, last, name) in [(2, 1, "Guest"), (2, 2, ""), (6, 0, ""), (10, 3, "Things")] {
            let bssid = MacAddress([first, 0, 0, 0, radio, last]);
            networks.push(Network {
                bssid,
                ..heard(radio, name, 2437, -48 - i32::from(last))
            });
        }
    }
    assert_eq!(found(&survey(&networks)), []);
    assert_eq!(rate_channel(&networks, span(2437, 20)).neighbours, 2);
}

#[test]
fn a_full_band_gets_no_pointless_move() {
    let mut networks = crowd(2437);
    networks.extend(
        (10..16).map(|radio| heard(radio, "Flat", [2412, 2462][usize::from(radio % 2)], -55)),
    );
    assert!(
        survey(&networks).findings[0]
            .advice
            .starts_with("Use 5 GHz")
    );
}

#[test]
fn the_upper_5_ghz_channels_are_advised_only_where_others_use_them() {
    let mut networks = crowd(5180);
    networks.push(wide(9, "Wide", 5180, 80, -50));
    assert!(
        survey(&networks).findings[0]
            .advice
            .contains("channel 52. That channel is shared with radar")
    );
    networks.push(heard(10, "Upper", 5825, -80));
    assert!(
        survey(&networks).findings[0]
            .advice
            .ends_with("channel 149.")
    );
}

#[test]
fn a_wide_neighbour_counts_across_its_whole_width() {
    let networks = [wide(1, "Wide", 5180, 160, -60)];
    assert_eq!(rate_channel(&networks, span(5320, 20)).score, 1.0);
    let best = best_channel(&networks, [5260, 5745, 5500].map(|mhz| span(mhz, 80))).unwrap();
    assert_eq!((best.span.primary.number(), best.neighbours), (149, 0));
}

#[test]
fn a_better_bss_of_the_same_network_is_pointed_out() {
    for (own, (name, mhz, rssi), expected) in [
        ((2437, -50), ("Home", 5180, -62), Some(BetterBand)),
        ((2437, -50), ("Home-5G", 5180, -62), Some(BetterBand)),
        ((2437, -50), ("Home", 5180, -80), None),
        ((2437, -50), ("Homer", 5180, -40), None),
        ((5180, -68), ("Home", 2437, -45), None),
        ((5180, -80), ("Home", 2437, -60), Some(BetterBand)),
        ((5180, -75), ("Home", 5500, -55), Some(BetterAccessPoint)),
        ((5180, -75), ("Home", 5500, -70), None),
        ((5180, -55), ("Home", 5500, -35), None),
    ] {
        let diagnosis = survey(&[joined(own.0, own.1), heard(1, name, mhz, rssi)]);
        assert_eq!(
            diagnosis.findings.first().map(|f| f.id),
            expected,
            "{own:?} {name} {rssi}"
        );
    }
}

#[test]
fn an_open_copy_of_the_network_is_never_advised() {
    let copy = Network {
        security: Some(Security::Open),
        ..heard(1, "Home", 5180, -40)
    };
    assert_eq!(found(&survey(&[joined(2437, -75), copy])), []);
}

#[test]
fn a_weak_signal_is_sent_to_the_nearer_access_point() {
    let networks = [joined(5180, -80), heard(1, "Home", 5500, -50)];
    let diagnosis = diagnose(&history(30, |_, s| weaken(s, -80)), &[], &networks);
    assert_eq!(
        found(&diagnosis),
        [
            (WeakSignal, Problem),
            (SlowLink, Problem),
            (BetterAccessPoint, Info)
        ]
    );
    assert!(
        diagnosis
            .verdict
            .advice
            .unwrap()
            .contains("better access point")
    );
}

#[test]
fn no_oven_is_blamed_on_5_ghz() {
    let samples = history(30, |i, s| {
        s.retries = Some(if i % 16 < 8 { 140 } else { 8 })
    });
    let blames_oven = |mhz| {
        diagnose(&samples, &[], &[joined(mhz, -50)])
            .verdict
            .summary
            .contains("oven")
    };
    assert_eq!([2437, 5180].map(blames_oven), [true, false]);
}

fn survey(networks: &[Network]) -> Diagnosis {
    diagnose(&history(30, |_, _| {}), &[], networks)
}

/// The joined network and three strong neighbours on its channel.
fn crowd(mhz: u32) -> Vec<Network> {
    let neighbours = (1..=3).map(|radio| heard(radio, "Neighbour", mhz, -55));
    std::iter::once(joined(mhz, -50))
        .chain(neighbours)
        .collect()
}

fn joined(mhz: u32, rssi: i32) -> Network {
    Network {
        joined: true,
        ..heard(0, "Home", mhz, rssi)
    }
}

fn heard(radio: u8, name: &str, mhz: u32, rssi: i32) -> Network {
    wide(radio, name, mhz, 20, rssi)
}

fn wide(radio: u8, name: &str, mhz: u32, width: u32, rssi: i32) -> Network {
    let builder = ElementsBuilder::new(name.as_bytes(), Channel::from_frequency(mhz).unwrap());
    let elements = builder.width(width).security(Security::Wpa2).build();
    Network::new(
        MacAddress([2, 0, 0, 0, radio, 0]),
        name.as_bytes(),
        mhz,
        rssi,
        &elements,
        None,
    )
}

fn span(mhz: u32, width: u32) -> Span {
    Span::planned(Channel::from_frequency(mhz).unwrap(), width).unwrap()
}
