//! A better band or access point of the joined network.

use super::GOOD_SIGNAL_DBM;
use super::recording::is_weak;
use crate::model::{Band, Finding, FindingId, Network, Security, Severity};

/// Scans differ by a few decibels from one to the next, so a gain must be clearly more.
const MIN_GAIN_DB: i32 = 10;
/// What routers add to a network's name for its faster band.
const BAND_SUFFIXES: [&str; 5] = ["5", "5g", "5ghz", "6g", "6ghz"];

/// A BSS that would serve the device better than the joined one.
pub(super) struct Alternative<'a> {
    current: HeardNetwork<'a>,
    better: HeardNetwork<'a>,
    gain: Gain,
}

/// Ordered by preference.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gain {
    Signal,
    FasterBand,
}

#[derive(Clone, Copy)]
struct HeardNetwork<'a> {
    network: &'a Network,
    band: Band,
    rssi_dbm: i32,
}

pub(super) fn alternative<'a>(
    joined: &'a Network,
    networks: &'a [Network],
) -> Option<Alternative<'a>> {
    let current = HeardNetwork::new(joined)?;
    networks
        .iter()
        .filter(|other| !other.joined && same_network(joined, other))
        .filter_map(HeardNetwork::new)
        .filter_map(|better| {
            Some(Alternative {
                current,
                better,
                gain: better.gain_over(current)?,
            })
        })
        .max_by_key(|alternative| (alternative.gain, alternative.better.rssi_dbm))
}

impl Alternative<'_> {
    pub(super) fn finding(&self) -> Finding {
        let Self {
            current,
            better,
            gain,
        } = self;
        let band = better.band;
        let (id, summary) = match gain {
            Gain::FasterBand => (
                FindingId::BetterBand,
                format!("This network is also on {band}, which is usually faster."),
            ),
            Gain::Signal if band != current.band => (
                FindingId::BetterBand,
                format!("This network is stronger here on {band}."),
            ),
            Gain::Signal => (
                FindingId::BetterAccessPoint,
                "Another access point of this network is stronger here.".into(),
            ),
        };
        Finding {
            id,
            severity: Severity::Info,
            summary,
            evidence: format!(
                "{} arrives at {} dBm on {band}, and the joined access point at {} dBm on {}.",
                better.network.bssid, better.rssi_dbm, current.rssi_dbm, current.band
            ),
            advice: self.advice(),
        }
    }

    pub(super) fn advice(&self) -> String {
        let HeardNetwork { network, band, .. } = self.better;
        if network.ssid != self.current.network.ssid {
            format!("Join \"{}\" on {band}, if it is yours.", network.ssid)
        } else if band != self.current.band {
            format!(
                "Reconnect on {band}, by choosing {} as the connection's BSSID.",
                network.bssid
            )
        } else {
            "Turn Wi-Fi off and on again, so that the device joins the nearer access point.".into()
        }
    }
}

impl<'a> HeardNetwork<'a> {
    fn new(network: &'a Network) -> Option<Self> {
        Some(Self {
            network,
            band: network.band?,
            rssi_dbm: network.rssi_dbm?,
        })
    }

    fn gain_over(self, current: Self) -> Option<Gain> {
        if current.band == Band::Ghz2 && self.band != Band::Ghz2 && !is_weak(self.rssi_dbm) {
            return Some(Gain::FasterBand);
        }
        // A usable 5 GHz link still beats a louder one on 2.4 GHz.
        let wanting = if self.band == Band::Ghz2 && current.band != Band::Ghz2 {
            is_weak(current.rssi_dbm)
        } else {
            current.rssi_dbm < GOOD_SIGNAL_DBM
        };
        (wanting && self.rssi_dbm >= current.rssi_dbm + MIN_GAIN_DB).then_some(Gain::Signal)
    }
}

fn same_network(joined: &Network, other: &Network) -> bool {
    let same_name = other.ssid.strip_prefix(&joined.ssid).is_some_and(|rest| {
        let suffix = rest.replace([' ', '-', '_'], "").to_ascii_lowercase();
        rest.is_empty() || (other.band != joined.band && BAND_SUFFIXES.contains(&suffix.as_str()))
    });
    // Anyone can copy a name, so an open copy of a protected network is never recommended.
    let open = |network: &Network| matches!(network.security, Some(Security::Open | Security::Owe));
    !joined.hidden && same_name && (open(joined) || !open(other))
}
