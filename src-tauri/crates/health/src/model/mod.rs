//! What is measured and what is concluded from it. The field names are the JSON keys, and `None`
//! always means "not reported".

mod finding;
mod path;

use nearwave_proto::MacAddress;
pub use nearwave_proto::ieee80211::{Band, Security};
use nearwave_proto::ieee80211::{Channel, Elements, Span, Ssid, plausible_rssi};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

pub use self::finding::{
    Diagnosis, Finding, FindingId, Grade, Incident, Part, Severity, Stage, Verdict,
};
pub use self::path::{Away, Event, EventKind, PathSample, Probing, Setup, Shape, Trips};

/// One reading of a link. The four counters hold what happened since the reading before it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, TS)]
pub struct Sample {
    /// Milliseconds since the Unix epoch.
    #[ts(type = "number")]
    pub time_ms: u64,
    pub rssi_dbm: Option<i32>,
    #[ts(type = "number | null")]
    pub link_speed_bps: Option<u64>,
    /// Counts attempts, so it can exceed `transmitted`.
    pub retries: Option<u32>,
    pub transmitted: Option<u32>,
    pub fcs_errors: Option<u32>,
    pub received: Option<u32>,
    /// The share of time, from 0 to 1, in which the channel was in use.
    pub channel_busy: Option<f32>,
}

/// One BSS heard in a scan.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct Network {
    #[serde(with = "mac_text")]
    #[ts(type = "string")]
    pub bssid: MacAddress,
    /// Harmless text, with escapes for all else. Empty if the network is hidden.
    pub ssid: String,
    pub hidden: bool,
    pub rssi_dbm: Option<i32>,
    /// The middle of the primary channel.
    pub frequency_mhz: u32,
    pub channel: Option<u8>,
    pub band: Option<Band>,
    /// For 80+80 MHz, the width of each segment.
    pub width_mhz: Option<u32>,
    /// The middle of the whole width; for 80+80 MHz, of the segment with the primary channel.
    pub center_mhz: Option<u32>,
    /// The middle of the other segment of an 80+80 MHz channel.
    pub second_center_mhz: Option<u32>,
    pub security: Option<Security>,
    /// 4 to 7, for Wi-Fi 4 to Wi-Fi 7. Older networks have no number.
    pub generation: Option<u8>,
    pub load: Option<BssLoad>,
    /// Whether the measured device is connected to this BSS.
    pub joined: bool,
}

impl Network {
    /// Decodes one scan result, as far as it can be read. `privacy` is that bit of the capability
    /// field, where the source has it. The network starts as not joined.
    pub fn new(
        bssid: MacAddress,
        ssid: &[u8],
        frequency_mhz: u32,
        rssi_dbm: i32,
        elements: &[u8],
        privacy: Option<bool>,
    ) -> Self {
        let elements = Elements::parse(elements);
        let channel = Channel::from_frequency(frequency_mhz);
        let band = channel.map(Channel::band);
        let span = channel.and_then(|channel| elements.span(channel));
        Self {
            bssid,
            ssid: Ssid(ssid).to_string(),
            hidden: Ssid(ssid).is_hidden(),
            rssi_dbm: plausible_rssi(rssi_dbm),
            frequency_mhz,
            channel: channel.map(Channel::number),
            band,
            width_mhz: span.map(|span| span.width_mhz),
            center_mhz: span.map(|span| span.center_mhz),
            second_center_mhz: span.and_then(|span| span.second_center_mhz),
            security: elements.security(privacy),
            generation: match (elements.generation(), band) {
                // Wi-Fi 5 does not exist on 2.4 GHz, where vendors borrow its elements.
                (Some(5), Some(Band::Ghz2)) => Some(4),
                (generation, _) => generation,
            },
            load: elements.load().map(|load| BssLoad {
                stations: load.stations,
                channel_busy: f32::from(load.utilization) / 255.0,
            }),
            joined: false,
        }
    }

    /// The spectrum that it is known to occupy: the primary channel, if its width is unknown.
    pub fn span(&self) -> Option<Span> {
        let primary = Channel::from_frequency(self.frequency_mhz)?;
        Some(match self.width_mhz.zip(self.center_mhz) {
            Some((width_mhz, center_mhz)) => Span {
                primary,
                width_mhz,
                center_mhz,
                second_center_mhz: self.second_center_mhz,
            },
            None => primary.into(),
        })
    }
}

/// How busy an access point says it is.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, TS)]
pub struct BssLoad {
    pub stations: u16,
    /// The share of time, from 0 to 1, in which it finds its channel in use.
    pub channel_busy: f32,
}

/// Something that happened to a link.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Mark {
    /// Milliseconds since the Unix epoch.
    #[ts(type = "number")]
    pub time_ms: u64,
    pub kind: MarkKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
pub enum MarkKind {
    /// The device moved to another access point.
    Roam,
    /// The link was lost.
    Dropout,
    /// The link came back after a drop-out.
    Reconnect,
}

mod mac_text {
    use nearwave_proto::MacAddress;
    use serde::{Deserialize, Deserializer, Serializer, de};

    pub(super) fn serialize<S: Serializer>(mac: &MacAddress, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(mac)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<MacAddress, D::Error> {
        String::deserialize(input)?
            .parse()
            .map_err(de::Error::custom)
    }
}
