//! How crowded a channel is, and which one is best.

use std::ops::RangeInclusive;

use nearwave_proto::ieee80211::{Channel, Span};

use super::percent;
use super::recording::Recording;
use crate::model::{Band, Finding, FindingId, Network, Severity};

/// A neighbour weighs nothing at this signal,
const INAUDIBLE_DBM: f64 = -90.0;
/// one at this signal,
const STRONG_DBM: f64 = -60.0;
/// and never more than this, so that a single neighbour is not a crowd.
const MAX_WEIGHT: f64 = 1.5;
const UNKNOWN_SIGNAL_WEIGHT: f64 = 0.5;
/// Networks that partly overlap cannot take turns, so they harm more than their share.
const PARTIAL_OVERLAP_FACTOR: f64 = 1.5;
const CROWDED_SCORE: f64 = 2.0;
/// A move is worth the trouble if it leaves at most this share of the score.
const WORTHWHILE_SHARE: f64 = 0.7;
/// A channel that is less busy than this has room for a call.
const FULL_BUSY_SHARE: f64 = 0.5;
/// An access point must listen for radar here, and leave when it hears one.
const RADAR_MHZ: RangeInclusive<u32> = 5260..=5720;
/// The BSSIDs of one radio arrive within this of each other,
const SAME_RADIO_DB: u32 = 8;
/// and their last octets lie within this.
const SAME_RADIO_ADDRESSES: u8 = 15;

/// What a network on `span` would have to share it with.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ChannelRating {
    pub span: Span,
    /// How many audible radios overlap it.
    pub neighbours: usize,
    /// Lower is better. One neighbour at -60 dBm on the same channel scores 1.
    pub score: f64,
}

/// Rates `span` against every radio among `networks`, allowing for overlap and strength.
pub fn rate_channel(networks: &[Network], span: Span) -> ChannelRating {
    rate(&radios(networks), span)
}

/// The least crowded of `candidates`; of equals, the first.
pub fn best_channel(
    networks: &[Network],
    candidates: impl IntoIterator<Item = Span>,
) -> Option<ChannelRating> {
    best(&radios(networks), candidates)
}

pub(super) fn crowded_channel(
    recording: &Recording,
    joined: &Network,
    networks: &[Network],
) -> Option<Finding> {
    let span = joined.span()?;
    // The access point would take its other BSSIDs along to a new channel.
    let neighbours = radios(networks.iter().filter(|other| !same_radio(joined, other)));
    let current = rate(&neighbours, span);
    if current.score < CROWDED_SCORE {
        return None;
    }
    let better = best(&neighbours, candidates(span, networks))
        .filter(|best| best.score <= WORTHWHILE_SHARE * current.score);
    let busy = busy_share(recording, joined);
    let channel = span.primary.number();

    let mut evidence = format!(
        "{} other access points overlap channel {channel}.",
        current.neighbours
    );
    evidence.extend(busy.map(|busy| format!(" It is in use {} of the time.", percent(busy))));
    evidence.extend(better.map(|better| {
        let channel = better.span.primary.number();
        match better.neighbours {
            0 => format!(" None was heard on channel {channel}."),
            count if count < current.neighbours => format!(" Channel {channel} has {count}."),
            _ => format!(" Those on channel {channel} are fainter or overlap less."),
        }
    }));
    let better = better.map(|better| better.span);
    let mut advice = advice(span, better);
    if better.is_some_and(|it| RADAR_MHZ.contains(&it.primary.frequency_mhz())) {
        advice += " That channel is shared with radar: the access point waits a minute before it \
                   uses it, and may leave it again.";
    }
    Some(Finding {
        severity: match busy >= Some(FULL_BUSY_SHARE) {
            true => Severity::Warning,
            false => Severity::Info,
        },
        summary: format!("Channel {channel} is crowded."),
        evidence,
        advice,
        ..Finding::of(FindingId::CrowdedChannel)
    })
}

fn advice(current: Span, better: Option<Span>) -> String {
    match better {
        Some(Span {
            primary, width_mhz, ..
        }) if width_mhz < current.width_mhz => {
            format!(
                "Set the access point to channel {}, {width_mhz} MHz wide.",
                primary.number()
            )
        }
        Some(better) => format!(
            "Set the access point to channel {}.",
            better.primary.number()
        ),
        None if current.primary.band() == Band::Ghz2 => {
            "Use 5 GHz: no 2.4 GHz channel is much clearer here.".into()
        }
        None if current.width_mhz > 20 => format!(
            "Narrow the access point's channel to {} MHz: none of this width is much clearer.",
            current.width_mhz / 2
        ),
        None => "Use a cable or another band: no channel in this one is much clearer.".into(),
    }
}

/// Channels that an access point can be set to nearly everywhere, the least troublesome first.
fn candidates(current: Span, networks: &[Network]) -> impl Iterator<Item = Span> {
    let band = current.primary.band();
    // Much of Europe forbids channels 149 and up, so they need a neighbour's example.
    let upper_allowed = networks
        .iter()
        .any(|n| (5745..=5825).contains(&n.frequency_mhz));
    let (numbers, width_mhz): (&[u8], u32) = match band {
        Band::Ghz2 => (&[1, 6, 11], 20),
        Band::Ghz5 => (
            &[
                36, 40, 44, 48, 149, 153, 157, 161, 52, 56, 60, 64, 100, 104, 108, 112,
            ],
            current.width_mhz,
        ),
        Band::Ghz6 => (&[5, 21, 37, 53, 69, 85], current.width_mhz),
    };
    numbers
        .iter()
        .filter(move |&&number| number < 149 || upper_allowed)
        .filter_map(move |&number| Span::planned(Channel::new(band, number)?, width_mhz))
}

/// The card's own measurement, or else the access point's.
fn busy_share(recording: &Recording, joined: &Network) -> Option<f64> {
    let shares = || {
        recording
            .samples
            .iter()
            .filter_map(|sample| sample.channel_busy)
    };
    match shares().count() {
        0 => joined.load.map(|load| load.channel_busy.into()),
        count => Some(shares().map(f64::from).sum::<f64>() / count as f64),
    }
}

fn best(radios: &[&Network], candidates: impl IntoIterator<Item = Span>) -> Option<ChannelRating> {
    candidates
        .into_iter()
        .map(|span| rate(radios, span))
        .min_by(|a, b| a.score.total_cmp(&b.score))
}

fn rate(radios: &[&Network], span: Span) -> ChannelRating {
    radios
        .iter()
        .filter_map(|radio| Some(weight(radio) * overlap(span, radio.span()?)))
        .filter(|&harm| harm > 0.0)
        .fold(
            ChannelRating {
                span,
                neighbours: 0,
                score: 0.0,
            },
            |sum, harm| ChannelRating {
                span,
                neighbours: sum.neighbours + 1,
                score: sum.score + harm,
            },
        )
}

fn weight(radio: &Network) -> f64 {
    radio.rssi_dbm.map_or(UNKNOWN_SIGNAL_WEIGHT, |rssi| {
        ((f64::from(rssi) - INAUDIBLE_DBM) / (STRONG_DBM - INAUDIBLE_DBM)).clamp(0.0, MAX_WEIGHT)
    })
}

/// From 0 to 1. A neighbour on the primary channel holds up the whole width.
fn overlap(own: Span, other: Span) -> f64 {
    let covered =
        |span: Span| f64::from(span.overlap_mhz(other)) / f64::from(span.overlap_mhz(span));
    (PARTIAL_OVERLAP_FACTOR * covered(own.primary.into()))
        .max(covered(own))
        .min(1.0)
}

/// One network for each radio.
fn radios<'a>(networks: impl IntoIterator<Item = &'a Network>) -> Vec<&'a Network> {
    let mut radios: Vec<&Network> = Vec::new();
    for network in networks {
        if !radios.iter().any(|radio| same_radio(radio, network)) {
            radios.push(network);
        }
    }
    radios
}

/// Access points make further BSSIDs by counting up in the last octet, by making the first a
/// locally administered one, and by changing the third or fifth. No radio sends one name twice.
fn same_radio(a: &Network, b: &Network) -> bool {
    let ([a_first, .., a_last], [b_first, .., b_last]) = (a.bssid.0, b.bssid.0);
    let same = |octet: usize| a.bssid.0[octet] == b.bssid.0[octet];
    // Made-up addresses are mostly zeroes, and to share those is no sign of kinship.
    let has_vendor = a.bssid.0[1..3] != [0, 0];
    let related = same(1)
        && same(3)
        && (same(2) && same(4) || has_vendor && (same(2) || same(4)))
        && a_last.abs_diff(b_last) <= SAME_RADIO_ADDRESSES
        && (a_first == b_first || (a_first | b_first) & 0b10 != 0);
    let equally_loud = a
        .rssi_dbm
        .zip(b.rssi_dbm)
        .is_none_or(|(a, b)| a.abs_diff(b) <= SAME_RADIO_DB);
    let siblings = related && equally_loud && (a.hidden || a.ssid != b.ssid);
    a.frequency_mhz == b.frequency_mhz && (a.bssid == b.bssid || siblings)
}
