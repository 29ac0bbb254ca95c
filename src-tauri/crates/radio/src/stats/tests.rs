//! What virtual radios cannot show. The radio lab checks the rest against `iw`.

use std::time::{Duration, Instant};

use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::{Channel, ElementsBuilder};
use nearwave_proto::qwave::{BssDesc, Counters};

use super::Link;
use super::netlink::{Attributes, attribute};
use super::records::{Bss, Interface, Role, Station, Survey, attr, bss, sta};
use super::tracker::{Source, Tracker};

const MHZ: u32 = 5180;

#[test]
fn a_station_gives_only_the_figures_that_its_driver_has() {
    let rate = attribute(sta::BITRATE32, &115_294u32.to_ne_bytes());
    let station = station_with(&[
        attribute(sta::SIGNAL_AVG, &(-61i8).to_ne_bytes()),
        attribute(sta::TX_BITRATE | 0x8000, &rate),
        attribute(sta::TX_PACKETS, &39u32.to_ne_bytes()),
        attribute(sta::TX_RETRIES, &[1]),
        attribute(999, b"from a newer kernel"),
    ]);
    let expected = Station {
        address: address(1),
        rssi_dbm: Some(-61),
        link_speed_bps: Some(11_529_400_000),
        totals: Counters {
            transmitted: Some(39),
            ..Counters::default()
        },
        ..Station::default()
    };
    assert_eq!(station, Some(expected));
}

#[test]
fn a_placeholder_signal_gives_way_to_the_average_or_the_beacons() {
    for (signals, expected) in [
        ([Some(10), Some(-66), None], Some(-66)),
        ([Some(-95), Some(-95), Some(-18)], Some(-18)),
        ([Some(-128), None, Some(-40)], Some(-40)),
        ([Some(-50), Some(-60), Some(-40)], Some(-50)),
        ([Some(-96), Some(-95), Some(0)], Some(-96)),
        ([Some(-128), Some(0), None], None),
    ] {
        let kinds = [sta::SIGNAL, sta::SIGNAL_AVG, sta::BEACON_SIGNAL_AVG];
        let given = kinds.into_iter().zip(signals);
        let given = given.filter_map(|(kind, dbm)| Some(attribute(kind, &i8::to_ne_bytes(dbm?))));
        let station = station_with(&given.collect::<Vec<_>>()).unwrap();
        assert_eq!(station.rssi_dbm, expected, "{signals:?}");
    }
}

#[test]
fn a_rate_gives_its_width_and_streams() {
    let shape = |parts: &[Vec<u8>]| {
        let station = station_with(&[attribute(sta::TX_BITRATE, &parts.concat())]).unwrap();
        (station.shape.width_mhz, station.shape.streams)
    };
    assert_eq!(shape(&[attribute(sta::MCS, &[15])]), (Some(20), Some(2)));
    let wifi_6 = [attribute(14, &[2]), attribute(10, &[])];
    assert_eq!(shape(&wifi_6), (Some(160), Some(2)));
    assert_eq!(shape(&[attribute(sta::BITRATE, &[60, 0])]), (None, None));
}

#[test]
fn a_station_that_is_still_joining_or_another_client_is_no_link() {
    let is_link = |known: u32, set: u32| {
        let flags = [known.to_ne_bytes(), set.to_ne_bytes()].concat();
        station_with(&[attribute(sta::FLAGS, &flags)]).is_some()
    };
    let both = sta::ASSOCIATED | sta::TDLS_PEER;
    assert!(is_link(both, sta::ASSOCIATED) && is_link(0, 0));
    assert!(!is_link(both, 0) && !is_link(both, both));
}

/// Its links are to the BSSIDs 2 and 3, and a third is idle.
fn multi_link_card() -> Fake {
    let link = |id, mhz: u32| attribute(id, &attribute(attr::WIPHY_FREQ, &mhz.to_ne_bytes()));
    let links = [link(1, 2437), link(2, 5975), attribute(3, &[])].concat();
    let message = [
        attribute(attr::IFINDEX, &3u32.to_ne_bytes()),
        attribute(attr::IFNAME, b"wlan0\0"),
        attribute(attr::IFTYPE, &2u32.to_ne_bytes()),
        attribute(attr::MAC, &address(9).0),
        attribute(attr::MLO_LINKS, &links),
    ];
    let mut card = Fake::joined_to(1);
    card.interface = Interface::read(Attributes(&message.concat())).unwrap();
    card.records.joined = vec![cached(2, 2437, 0), cached(3, 5975, 0)];
    card
}

#[test]
fn a_multi_link_connection_is_on_its_highest_active_link() {
    let joined = multi_link_card().read().unwrap().association;
    assert_eq!((joined.bssid, joined.channel), (address(3), 5));
}

#[test]
fn a_multi_link_connection_has_the_signal_of_the_link_that_is_named() {
    let figures = |number, dbm: i8| {
        let signal = attribute(sta::SIGNAL, &dbm.to_ne_bytes());
        let address = attribute(attr::MAC, &address(number).0);
        [address, attribute(attr::STA_INFO, &signal)].concat()
    };
    let links = [
        attribute(1, &figures(2, -40)),
        attribute(2, &figures(3, -71)),
    ];
    let message = [figures(1, -40), attribute(attr::MLO_LINKS, &links.concat())];
    let mut card = multi_link_card();
    card.records.stations = vec![Station::read(Attributes(&message.concat())).unwrap()];
    assert_eq!(card.read().unwrap().rssi_dbm, Some(-71));

    // With no figures by link, its last beacon serves while that is recent.
    for (age_seconds, signal) in [(5, Some(-68)), (40, None)] {
        let mut card = multi_link_card();
        card.records.joined[1] = cached(3, 5975, age_seconds);
        card.records.joined[1].description.rssi_dbm = -68;
        assert_eq!(card.read().unwrap().rssi_dbm, signal);
    }
}

#[test]
fn odd_names_and_damaged_elements_lose_no_network() {
    let name = |elements: &[u8]| {
        let entry = [
            attribute(bss::BSSID, &address(1).0),
            attribute(bss::FREQUENCY, &2484u32.to_ne_bytes()),
            attribute(bss::ELEMENTS, elements),
        ];
        let message = attribute(attr::BSS, &entry.concat());
        let read = Bss::read(Attributes(&message)).unwrap().description;
        assert_eq!((read.channel, &read.elements[..]), (14, elements));
        read.ssid
    };
    assert_eq!(name(b"\0\x04\xd6\xd0\xce\xc4"), b"\xd6\xd0\xce\xc4");
    assert_eq!(name(b"\0\x04caf\xe9\x30\xff\x01"), b"caf\xe9");
    for hidden in [&b""[..], b"\0\0", b"\0\x03\0\0\0"] {
        assert_eq!(name(hidden), b"");
    }
}

#[test]
fn attributes_end_where_they_are_cut_short() {
    let whole = [attribute(1, b"abcde"), attribute(2, b"fg")].concat();
    for length in 0..=whole.len() {
        let expected = usize::from(length >= 9) + usize::from(length >= 18);
        assert_eq!(Attributes(&whole[..length]).iter().count(), expected);
    }
    assert_eq!(Attributes(&[0; 8]).iter().count(), 0);
}

#[test]
fn a_short_pause_between_access_points_is_no_drop_out() {
    let mut card = Fake::joined_to(1);
    card.read();
    card.records.stations.clear();
    let paused = card.read().unwrap();
    assert_eq!(paused.association.bssid, address(1));
    assert_eq!(
        (paused.rssi_dbm, paused.totals),
        (None, Counters::default())
    );
    let lasts = [(); 4].map(|()| card.read().is_some());
    assert_eq!(lasts, [true, true, true, false]);
}

#[test]
fn a_host_stays_with_one_client_and_never_mixes_two_clients_counts() {
    let mut card = Fake::joined_to(1);
    card.interface.role = Role::Host;
    let mut transmitted = |clients: &[u8]| {
        card.records.stations = clients.iter().copied().map(station).collect();
        let link = card.read().unwrap();
        assert_eq!(link.association.bssid, card.interface.address);
        link.totals.transmitted
    };
    let seen = [&[1][..], &[2, 1], &[2], &[2]].map(&mut transmitted);
    assert_eq!(seen, [Some(100), Some(100), None, Some(200)]);
}

#[test]
fn a_driver_that_names_no_network_is_answered_from_the_scan_cache() {
    let mut card = Fake::joined_to(1);
    card.interface.frequency_mhz = None;
    card.records.joined = vec![cached(1, MHZ, 0)];
    card.records.fcs_errors = Some(7);
    let link = card.read().unwrap();
    assert_eq!(link.association.ssid, b"Home");
    assert_eq!(
        (link.association.channel, link.totals.fcs_errors),
        (36, Some(7))
    );
}

#[test]
fn busy_time_is_the_surveys_change_and_a_reset_is_no_reading() {
    let mut card = Fake::joined_to(1);
    let totals = [
        (9000, 8000),
        (9250, 8050),
        (100, 90),
        (350, 341),
        (600, 9000),
    ];
    let busy = totals.map(|(listened_ms, busy_ms)| {
        card.records.survey = Some(Survey {
            frequency_mhz: MHZ,
            listened_ms,
            busy_ms,
        });
        card.read().unwrap().channel_busy_percent
    });
    assert_eq!(busy, [None, Some(20), None, Some(100), None]);
}

#[test]
fn without_a_survey_a_recent_bss_load_serves_and_little_is_asked() {
    let mut card = Fake::joined_to(1);
    card.records.joined = vec![cached(1, MHZ, 0)];
    assert_eq!(card.read().unwrap().channel_busy_percent, Some(40));
    card.records.joined = vec![cached(1, MHZ, 31)];
    let minute = [(); 240].map(|()| card.read().unwrap().channel_busy_percent);
    assert_eq!(
        (minute[38], minute[39], minute[239]),
        (Some(40), None, None)
    );
    assert_eq!(card.records.surveys_asked, 7);
}

/// One interface on a clock that moves a quarter of a second with each reading.
struct Fake {
    interface: Interface,
    records: Records,
    tracker: Tracker,
    now: Instant,
}

#[derive(Default)]
struct Records {
    stations: Vec<Station>,
    joined: Vec<Bss>,
    survey: Option<Survey>,
    fcs_errors: Option<u32>,
    surveys_asked: usize,
}

impl Fake {
    fn joined_to(number: u8) -> Self {
        Self {
            interface: Interface {
                address: address(9),
                frequency_mhz: Some(MHZ),
                ..Interface::default()
            },
            records: Records {
                stations: vec![station(number)],
                ..Records::default()
            },
            tracker: Tracker::default(),
            now: Instant::now(),
        }
    }

    fn read(&mut self) -> Option<Link> {
        self.now += Duration::from_millis(250);
        self.tracker
            .read(&self.interface, &mut self.records, self.now)
    }
}

impl Source for Records {
    fn stations(&mut self) -> Vec<Station> {
        self.stations.clone()
    }

    fn joined(&mut self) -> Vec<Bss> {
        self.joined.clone()
    }

    fn survey(&mut self, _: u32) -> Option<Survey> {
        self.surveys_asked += 1;
        self.survey
    }

    fn fcs_errors(&mut self) -> Option<u32> {
        self.fcs_errors
    }
}

fn address(number: u8) -> MacAddress {
    MacAddress([2, 0, 0, 0, number, 0])
}

fn station(number: u8) -> Station {
    Station {
        address: address(number),
        rssi_dbm: Some(-50),
        link_speed_bps: None,
        totals: Counters {
            transmitted: Some(100 * u32::from(number)),
            ..Counters::default()
        },
        ..Station::default()
    }
}

fn station_with(info: &[Vec<u8>]) -> Option<Station> {
    let message = [
        attribute(attr::MAC, &address(1).0),
        attribute(attr::STA_INFO, &info.concat()),
    ];
    Station::read(Attributes(&message.concat()))
}

/// A joined network whose channel is 40 % busy.
fn cached(number: u8, mhz: u32, age_seconds: u64) -> Bss {
    let channel = Channel::from_frequency(mhz).unwrap();
    Bss {
        description: BssDesc {
            bssid: address(number),
            frequency_khz: mhz * 1000,
            ssid: b"Home".to_vec(),
            elements: ElementsBuilder::new(b"Home", channel).load(1, 102).build(),
            ..BssDesc::default()
        },
        joined: true,
        age: Duration::from_secs(age_seconds),
    }
}
