//! Moves between access points: one that would help, and too many.

use super::case::Case;
use super::recording::{is_weak, signal};
use super::{GOOD_SIGNAL_DBM, commands, duration};
use crate::model::{Band, Finding, FindingId, MarkKind, Network, Security, Setup, Severity};

/// Scans differ by a few decibels from one to the next, so a gain must be clearly more.
const MIN_GAIN_DB: i32 = 10;
/// What routers add to a network's name for its faster band.
const BAND_SUFFIXES: [&str; 5] = ["5", "5g", "5ghz", "6g", "6ghz"];

/// Someone who walks through a building changes access points less often than this.
const FLAPPING_ROAMS: usize = 3;
const FLAPPING_MS: u64 = 120_000;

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

pub(super) fn roam_flapping(case: &Case) -> Option<Finding> {
    let since_ms = case.start_ms.min(case.end_ms.saturating_sub(FLAPPING_MS));
    let roams = case
        .marks
        .iter()
        .filter(|it| it.kind == MarkKind::Roam && it.time_ms >= since_ms);
    let times: Vec<_> = roams.map(|roam| roam.time_ms).collect();
    let is_flapping =
        |run: &[u64; FLAPPING_ROAMS]| run[FLAPPING_ROAMS - 1].saturating_sub(run[0]) <= FLAPPING_MS;
    times.array_windows().find(|run| is_flapping(run))?;
    let (first_ms, last_ms) = (*times.first()?, *times.last()?);
    if !case.recording.is_live && last_ms < case.start_ms {
        return None;
    }
    let mut evidence = format!(
        "It moved {} times in {}.",
        times.len(),
        duration(last_ms.saturating_sub(first_ms))
    );
    evidence.extend(
        case.recording
            .figure(signal)
            .map(|dbm| format!(" The signal was {dbm} dBm.")),
    );
    let is_own_2_4 = |it: &Network| {
        it.band == Some(Band::Ghz2) && case.joined.is_some_and(|own| own.ssid == it.ssid)
    };
    let has_both_bands = case.has_5_ghz() && case.networks.iter().any(is_own_2_4);
    Some(Finding {
        severity: Severity::Warning,
        summary: format!(
            "The device {} changing between access points.",
            case.tense(true, "keeps", "kept")
        ),
        evidence,
        advice: match has_both_bands {
            true => "Keep this connection to 5 GHz, so that it stops changing bands.",
            false => "Move nearer to one access point, or turn the other's power down.",
        }
        .into(),
        command: commands::keep_to_5_ghz(case.setup).filter(|_| has_both_bands),
        ..Finding::of(FindingId::RoamFlapping)
    })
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
    pub(super) fn finding(&self, setup: &Setup) -> Finding {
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
            summary,
            evidence: format!(
                "{} arrives at {} dBm on {band}, and the joined access point at {} dBm on {}.",
                better.network.bssid, better.rssi_dbm, current.rssi_dbm, current.band
            ),
            advice: self.advice(),
            command: self.command(setup),
            ..Finding::of(id)
        }
    }

    pub(super) fn advice(&self) -> String {
        let HeardNetwork { network, band, .. } = self.better;
        if network.ssid != self.current.network.ssid {
            format!("Join \"{}\" on {band}, if it is yours.", network.ssid)
        } else if self.is_own_5_ghz() {
            "Keep this connection to 5 GHz. It can still move between access points there.".into()
        } else {
            "Reconnect, so that the device joins the better access point.".into()
        }
    }

    pub(super) fn command(&self, setup: &Setup) -> Option<String> {
        match self.better.network.ssid == self.current.network.ssid {
            true if self.is_own_5_ghz() => commands::keep_to_5_ghz(setup),
            true => commands::reconnect(setup),
            false => None,
        }
    }

    fn is_own_5_ghz(&self) -> bool {
        (self.current.band, self.better.band) == (Band::Ghz2, Band::Ghz5)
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
