mod radios;
mod sessions;
mod timeline;

use nearwave_proto::MacAddress;
use nearwave_proto::qwave::{Association, Counters};

use crate::radio::Link;

/// A link to the numbered access point, with `frames` in every count but the FCS errors.
fn link(access_point: u8, frames: u32) -> Link {
    Link {
        association: Association {
            bssid: MacAddress([2, 0, 0, 0, access_point, 0]),
            ssid: b"Home".to_vec(),
            ..Association::default()
        },
        rssi_dbm: Some(-50),
        link_speed_bps: Some(5_800_000_000),
        totals: Counters {
            retries: Some(frames),
            transmitted: Some(frames),
            fcs_errors: None,
            received: Some(frames),
        },
        ..Link::default()
    }
}
