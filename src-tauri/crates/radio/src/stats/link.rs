//! What is read of a card and its link.

use nearwave_proto::qwave::{Association, Counters};

/// One wireless interface.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Card {
    pub interface: String,
    /// Whether it joins ordinary networks, rather than hosting one or serving Wi-Fi Direct.
    pub is_station: bool,
    /// `None` while it has joined no network.
    pub link: Option<Link>,
}

/// A connection to an access point, or a host's to its client, as the driver gives it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Link {
    pub association: Association,
    pub rssi_dbm: Option<i32>,
    pub link_speed_bps: Option<u64>,
    /// Running counts, which may wrap or start again.
    pub totals: Counters,
    pub channel_busy_percent: Option<u8>,
    pub details: Details,
}

/// What MS-QDP has no place for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Details {
    pub frequency_mhz: Option<u32>,
    pub receive_speed_bps: Option<u64>,
    /// A running count of the spells in which beacons stayed away.
    pub missed_beacons: Option<u32>,
    /// Of the rate at which the card sends.
    pub in_use: Shape,
    pub access_point: Shape,
}

/// The two things besides the signal that bound a rate.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Shape {
    pub width_mhz: Option<u32>,
    pub streams: Option<u8>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct CardSettings {
    pub power_save: Option<bool>,
    /// The regulatory domain that binds the card; `00` is none.
    pub country: Option<String>,
    pub firmware_sets_country: bool,
    /// The most that it can do.
    pub shape: Shape,
}
