mod codec;
mod interface;
mod sessions;

use super::*;
use crate::MacAddress;

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace([' ', '\n'], "")).unwrap()
}

fn home() -> Profile {
    Profile {
        support: SupportLevel::Runtime,
        association: Some(Association {
            bssid: MacAddress([2, 0, 0, 0, 2, 0]),
            ssid: b"Home".to_vec(),
            bss_type: BssType::Infrastructure,
            phy_type: PhyType::G,
            channel: 6,
        }),
    }
}

fn row(retries: u32, transmitted: u32, fcs_errors: u32, received: u32) -> Row {
    Row {
        rssi_dbm: Some(-50),
        link_speed_bps: Some(54_000_000),
        counters: Counters {
            retries: Some(retries),
            transmitted: Some(transmitted),
            fcs_errors: Some(fcs_errors),
            received: Some(received),
        },
        ..Row::default()
    }
}

fn network(number: u8, rssi_dbm: i32) -> BssDesc {
    BssDesc {
        bssid: MacAddress([2, 0, 0, 0, number, 0]),
        channel: 6,
        frequency_khz: 2_437_000,
        ssid: b"Cafe!".to_vec(),
        rssi_dbm,
        bss_type: BssType::Infrastructure,
        phy_type: PhyType::G,
        elements: vec![3, 1, 6, 0, 0],
        privacy: None,
    }
}

fn wireless() -> Interface {
    let mut interface = Interface::default();
    interface.set_profile(home());
    interface.record(row(10, 200, 3, 300));
    interface.set_networks(vec![network(2, -50), network(3, -70)]);
    interface
}

fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases: 64,
        rng_seed: proptest::test_runner::RngSeed::Fixed(2177),
        failure_persistence: None,
        ..Default::default()
    }
}
