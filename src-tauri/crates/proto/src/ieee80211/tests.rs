use std::io::Write;
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;

#[test]
fn frequencies_map_to_their_band_and_channel() {
    for (mhz, band, number) in [
        (2412, Band::Ghz2, 1),
        (2484, Band::Ghz2, 14),
        (4920, Band::Ghz5, 184),
        (5180, Band::Ghz5, 36),
        (5885, Band::Ghz5, 177),
        (5935, Band::Ghz6, 2),
        (5975, Band::Ghz6, 5),
        (7095, Band::Ghz6, 229),
    ] {
        assert_eq!((channel(mhz).band(), channel(mhz).number()), (band, number));
        assert_eq!(Channel::new(band, number), Some(channel(mhz)));
    }
    for mhz in [0, 2413, 2477, 5930, 5960, 7120, 58320, u32::MAX] {
        assert_eq!(Channel::from_frequency(mhz), None, "{mhz}");
    }
}

#[test]
fn placeholder_signals_are_not_reported() {
    assert_eq!([0, 70, -128].map(plausible_rssi), [None; 3]);
    assert_eq!([-1, -100].map(plausible_rssi), [Some(-1), Some(-100)]);
}

#[test]
fn names_become_harmless_text() {
    for (bytes, text) in [
        ("Café 家 👩‍💻".as_bytes(), "Café 家 👩‍💻"),
        (b"Caf\xe9", r"Caf\xe9"),
        // GBK, of which the first two bytes are also UTF-8.
        (b"\xd2\xbb\xb6\xfe", r"\xd2\xbb\xb6\xfe"),
        (b"\x1b[2J\n\0", r"\x1b[2J\x0a\x00"),
        ("a\u{202e}b".as_bytes(), r"a\xe2\x80\xaeb"),
        (br"a\b\xe9", r"a\b\x5cxe9"),
    ] {
        assert_eq!(Ssid(bytes).to_string(), text);
        assert!(!Ssid(bytes).is_hidden());
    }
}

#[test]
fn empty_and_zeroed_names_are_hidden() {
    for ssid in [Ssid(&[]), Ssid(&[0; 7])] {
        assert!(ssid.is_hidden());
        assert_eq!(ssid.to_string(), "");
    }
}

#[test]
fn ht_and_vht_give_the_width() {
    for (mhz, elements, expected) in [
        (2437, "0000", (20, 2437, None)),
        (2412, "3d02 0105", (40, 2422, None)),
        (2462, "3d02 0b07", (40, 2452, None)),
        (2412, "3d02 0101", (20, 2412, None)),
        (5180, "3d02 2405 c005 000000fcff", (40, 5190, None)),
        (5180, "c005 012a00fcff", (80, 5210, None)),
        (5180, "c005 012a32fcff", (160, 5250, None)),
        (5180, "c005 023200fcff", (160, 5250, None)),
        (5180, "3d04 24054006 c005 012a00fcff", (160, 5250, None)),
        (5180, "c005 012a9bfcff", (80, 5210, Some(5775))),
        (5180, "c005 032a9bfcff", (80, 5210, Some(5775))),
        (5180, "ff0a 24 004000 01fcff 012a00", (80, 5210, None)),
    ] {
        assert_eq!(span(mhz, elements), Some(expected), "{elements}");
    }
}

#[test]
fn he_and_eht_give_the_width_on_6_ghz() {
    let he = |info| format!("ff0c 24 000002 01fcff {info}");
    for (elements, expected) in [
        (he("0500050006"), (20, 5975, None)),
        (he("0501030006"), (40, 5965, None)),
        (he("0502070006"), (80, 5985, None)),
        (he("0503070f06"), (160, 6025, None)),
        (he("05030f0006"), (160, 6025, None)),
        (he("0503073706"), (80, 5985, Some(6225))),
        (
            "ff0d 24 008002 01fcff 03 0502070006".into(),
            (80, 5985, None),
        ),
        ("ff09 6a 01 11000000 040f1f".into(), (320, 6105, None)),
        (
            he("0503070f06 ff09 6a 01 11000000 040f1f"),
            (320, 6105, None),
        ),
        (he("0503070f06 ff06 6a 00 11000000"), (160, 6025, None)),
    ] {
        assert_eq!(span(5975, &elements), Some(expected), "{elements}");
    }
    let second_grid = span(6135, "ff09 6a 01 11000000 042f3f");
    assert_eq!(second_grid, Some((320, 6265, None)));
}

#[test]
fn a_width_that_makes_no_sense_gives_way_to_an_older_one() {
    assert_eq!(
        span(5180, "3d02 2405 c005 019b00fcff"),
        Some((40, 5190, None))
    );
    assert_eq!(span(5180, "3d02 2405 c001 01"), Some((40, 5190, None)));
    assert_eq!(span(2412, "3d02 0107"), Some((20, 2412, None)));
}

#[test]
fn a_width_that_is_not_given_is_unknown() {
    assert_eq!(span(5180, ""), None);
    assert_eq!(span(5180, "0000 3d16 24"), None);
    assert_eq!(span(5975, "0000"), None);
}

#[test]
fn key_management_gives_the_security() {
    let rsn = |suite| format!("3012 0100 000fac04 0100 000fac04 0100 {suite}");
    let wpa3_override = "dd16 506f9a29 0100 000fac04 0100 000fac04 0100 000fac08";
    for (elements, expected) in [
        (rsn("000fac12"), Some(Security::Owe)),
        (rsn("000fac18"), Some(Security::Wpa3)),
        (rsn("000fac03"), Some(Security::Wpa2Enterprise)),
        (rsn("000fac0c"), Some(Security::Wpa3Enterprise)),
        (rsn("000fac02") + wpa3_override, Some(Security::Wpa2Wpa3)),
        (rsn("00409602"), None),
        ("3008 0100 000fac04 ffff".into(), None),
    ] {
        assert_eq!(
            Elements::parse(&bytes(&elements)).security(Some(true)),
            expected
        );
    }
}

#[test]
fn open_and_wep_are_named_only_where_they_can_be_told_apart() {
    for (elements, privacy, expected) in [
        ("0000", Some(false), Some(Security::Open)),
        ("0000", Some(true), Some(Security::Wep)),
        ("0000", None, None),
        ("3d02 0100", None, Some(Security::Open)),
        ("3d02 0100 3014 01", None, None),
        ("0000 3014 01", Some(true), None),
        ("4402 0100", Some(true), None),
        ("", Some(true), None),
    ] {
        let security = Elements::parse(&bytes(elements)).security(privacy);
        assert_eq!(security, expected, "{elements}");
    }
}

#[test]
fn a_malformed_element_costs_only_its_own_answer() {
    let bytes = bytes("0001 41 3001 01 ff00 0b05 0201800000 c005 012a00fcff dd40 00");
    let elements = Elements::parse(&bytes);
    assert_eq!(elements.security(Some(true)), None);
    assert_eq!(elements.ssid(), Some(Ssid(b"A")));
    assert_eq!(
        elements.load(),
        Some(Load {
            stations: 258,
            utilization: 128
        })
    );
    assert_eq!(elements.span(channel(5180)).unwrap().width_mhz, 80);
    assert_eq!(elements.generation(), Some(5));
}

#[test]
fn the_channel_plan_places_spans() {
    let center = |mhz, width| Span::planned(channel(mhz), width).map(|span| span.center_mhz);
    assert_eq!(center(5240, 80), Some(5210));
    assert_eq!(center(5640, 160), Some(5570));
    assert_eq!(center(5765, 40), Some(5755));
    assert_eq!(center(6135, 320), Some(6105));
    for (mhz, width) in [(2437, 80), (5660, 160), (7115, 40), (5935, 40), (5180, 30)] {
        assert_eq!(center(mhz, width), None, "{mhz} {width}");
    }
}

#[test]
fn overlap_counts_both_segments_and_not_the_gap() {
    let split = Span::from_segments(channel(5180), 42, 155).unwrap();
    let overlap = |mhz| split.overlap_mhz(channel(mhz).into());
    assert_eq!([5200, 5500, 5745].map(overlap), [20, 0, 20]);
}

#[test]
fn written_and_captured_beacons_read_as_their_reference_says() {
    for beacon in written_beacons().into_iter().chain(captured_beacons()) {
        let source = &beacon["source"];
        let mhz = beacon["frequency_mhz"].as_u64().unwrap();
        let primary = channel(mhz.try_into().unwrap());
        let [ssid, raw] =
            ["ssid_hex", "elements_hex"].map(|key| bytes(beacon[key].as_str().unwrap()));
        let elements = Elements::parse(&raw);
        let span = elements.span(primary).unwrap();
        assert_eq!(beacon["channel"], primary.number(), "{source}");
        assert_eq!(beacon["width_mhz"], span.width_mhz, "{source}");
        assert_eq!(beacon["center_mhz"], span.center_mhz, "{source}");
        assert_eq!(elements.ssid(), Some(Ssid(&ssid)), "{source}");
        assert!(elements.security(None).is_some(), "{source}");
    }
}

/// Whole beacons, in which the elements that matter lie among rates, capabilities and vendor data.
fn written_beacons() -> [Value; 4] {
    let first = "0004 486f6d65 0108 8c129824b048606c 0504 00010000 0706 444520010d14";
    let rsn = "3014 0100 000fac04 0100 000fac04 0100 000fac02 0c00";
    let last = "7f08 0400080000000040 dd07 0050f2 02 000100";
    let ht = |head| format!("2d1a {} 3d16 {head} {}", "ff".repeat(26), "00".repeat(20));
    let vht = |info| format!("bf0c {} c005 {info} fcff", "ff".repeat(12));
    let he = "ff03 23 0000 ff0c 24 000002 01fcff 2503272f06";
    [
        (2462, 11, 40, 2452, ht("0b07")),
        (5500, 100, 80, 5530, ht("6405") + &vht("016a00")),
        (5260, 52, 160, 5250, ht("3405") + &vht("013a32")),
        (6135, 37, 160, 6185, he.to_owned()),
    ]
    .map(|(mhz, channel, width, center, operation)| {
        json!({
            "source": format!("written for channel {channel}"),
            "frequency_mhz": mhz,
            "channel": channel,
            "width_mhz": width,
            "center_mhz": center,
            "ssid_hex": hex::encode("Home"),
            "elements_hex": format!("{first} {rsn} {operation} {last}"),
        })
    })
}

/// These are not part of the project, so they may be absent unless their folder was named.
fn captured_beacons() -> Vec<Value> {
    let named = std::env::var_os("NEARWAVE_SHARED").map(PathBuf::from);
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../../shared");
    let path = named.as_ref().unwrap_or(&beside).join("data/beacons.json");
    if named.is_none() && !path.try_exists().unwrap() {
        // Written past the test harness, which hides what a passing test prints, and on a line of
        // its own, where `scripts/test` looks for it.
        let note = "\nNOT CHECKED: captured beacons, which are not in ../shared/data.\n";
        std::io::stderr().write_all(note.as_bytes()).unwrap();
        return Vec::new();
    }
    let file = std::fs::read(&path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
    let beacons: Vec<Value> = serde_json::from_slice(&file).unwrap();
    assert!(!beacons.is_empty(), "{path:?} holds no beacons");
    beacons
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(80211), ..ProptestConfig::default() })]

    #[test]
    fn built_elements_read_back(
        primary in any_channel(),
        width in select(&[20, 40, 80, 160, 320][..]),
        security in select(&PROTECTED[..]),
        ssid in prop::collection::vec(any::<u8>(), 0..=32),
        (stations, utilization) in any::<(u16, u8)>(),
    ) {
        let builder = ElementsBuilder::new(&ssid, primary).width(width).security(security);
        for generation in [6, 7] {
            let bytes = builder.clone().generation(generation).load(stations, utilization).build();
            let elements = Elements::parse(&bytes);
            prop_assert_eq!(elements.ssid(), Some(Ssid(&ssid)));
            prop_assert_eq!(elements.generation(), Some(generation));
            prop_assert_eq!(elements.security(None), Some(security));
            prop_assert_eq!(elements.load(), Some(Load { stations, utilization }));
            if let Some(span) = Span::planned(primary, width) && (width < 320 || generation == 7) {
                prop_assert_eq!(elements.span(primary), Some(span));
            }
        }
    }

    #[test]
    fn damaged_elements_never_give_a_span_without_its_primary(
        primary in any_channel(),
        generation in 4..=7u8,
        damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..12),
    ) {
        let builder = ElementsBuilder::new(b"x", primary).width(320).security(Security::WpaWpa2);
        let mut bytes = builder.generation(generation).build();
        for (at, byte) in damage {
            *at.get_mut(&mut bytes) = byte;
        }
        for len in 0..=bytes.len() {
            let elements = Elements::parse(&bytes[..len]);
            prop_assert_ne!(elements.security(Some(true)), Some(Security::Open));
            if let Some(span) = elements.span(primary) {
                prop_assert_eq!(span.overlap_mhz(primary.into()), 20);
            }
        }
    }

    #[test]
    fn a_name_can_be_recovered_from_its_text(
        name in prop_oneof![any::<Vec<u8>>(), r"[\\x5c\x00é\u{202e}]{1,9}".prop_map(String::into_bytes)],
    ) {
        prop_assume!(!Ssid(&name).is_hidden());
        let text = Ssid(&name).to_string();
        prop_assert!(!text.contains(char::is_control));
        let mut parts = text.split(r"\x");
        let mut recovered = parts.next().unwrap().as_bytes().to_vec();
        for part in parts {
            recovered.extend(bytes(&part[..2]));
            recovered.extend(part[2..].bytes());
        }
        prop_assert_eq!(recovered, name);
    }
}

const PROTECTED: [Security; 9] = [
    Security::Owe,
    Security::Wpa,
    Security::WpaWpa2,
    Security::Wpa2,
    Security::Wpa2Wpa3,
    Security::Wpa3,
    Security::WpaEnterprise,
    Security::Wpa2Enterprise,
    Security::Wpa3Enterprise,
];

fn any_channel() -> impl Strategy<Value = Channel> {
    let five = (5180..=5320).step_by(20).chain((5500..=5720).step_by(20));
    let all = (2412..=2472)
        .step_by(5)
        .chain(five)
        .chain((5955..=7115).step_by(20));
    select(all.map(channel).collect::<Vec<_>>())
}

fn channel(mhz: u32) -> Channel {
    Channel::from_frequency(mhz).unwrap()
}

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

fn span(mhz: u32, elements: &str) -> Option<(u32, u32, Option<u32>)> {
    let span = Elements::parse(&bytes(elements)).span(channel(mhz))?;
    Some((span.width_mhz, span.center_mhz, span.second_center_mhz))
}
