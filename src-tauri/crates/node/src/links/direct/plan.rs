//! Choosing a group's channel: that of a joined network, or else the quietest of the widest.

use std::ops::RangeInclusive;

use nearwave_health::diagnose::best_channel;
use nearwave_health::model::Network;
use nearwave_proto::ieee80211::{Channel, Span};
use nearwave_radio::Abilities;
use nearwave_radio::direct::Steering;

/// The spans that need no radar detection, as primary frequency and width. The order is part of the
/// wire format: bit `n` of [`Reach::spans`] stands for entry `n`.
const SPANS: [(u32, u32); 11] = [
    (5180, 80),
    (5745, 80),
    (5180, 40),
    (5220, 40),
    (5745, 40),
    (5785, 40),
    (5180, 20),
    (5745, 20),
    (2412, 20),
    (2437, 20),
    (2462, 20),
];

pub(super) const RADAR_MHZ: RangeInclusive<u32> = 5260..=5720;
pub(super) const BAND_6_MHZ: u32 = 5925;
/// Every country that allows one of these allows them all.
const CHANNELS_1_TO_11_MHZ: RangeInclusive<u32> = 2412..=2462;

/// Where one side can have a group.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Reach {
    pub(super) spans: u16,
    /// The frequency of the network that its card is on and cannot leave.
    pub(super) pinned_mhz: Option<u32>,
    /// The frequency of its network, if a group may share it.
    pub(super) shared_mhz: Option<u32>,
    pub(super) firmware_bars_5_ghz: bool,
    /// The groups that it owns are 20 MHz wide.
    pub(super) lacks_control_socket: bool,
}

/// How good a channel is, from the worst to the best. The numbers are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Grade {
    /// Whatever the supplicants agree on.
    Any = 0,
    Low20 = 1,
    High20 = 2,
    High40 = 3,
    High80 = 4,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Plan {
    pub(super) grade: Grade,
    pub(super) steering: Steering,
}

impl Reach {
    #[cfg(test)]
    pub(super) const FREE: Self = Self {
        spans: 0x7ff,
        pinned_mhz: None,
        shared_mhz: None,
        firmware_bars_5_ghz: false,
        lacks_control_socket: false,
    };

    pub(super) fn of(abilities: &Abilities, has_control_socket: bool) -> Self {
        let allowed = spans().filter(|(_, span)| abilities.allows(*span));
        Self {
            spans: allowed.fold(0, |bits, (bit, _)| bits | bit),
            pinned_mhz: abilities.pinned_mhz,
            shared_mhz: abilities.shared_mhz.filter(|&mhz| suits_a_group(mhz)),
            firmware_bars_5_ghz: abilities.firmware_bars_5_ghz(),
            lacks_control_socket: !has_control_socket,
        }
    }

    pub(super) fn allows_80(self) -> bool {
        self.allowed().any(|span| span.width_mhz == 80)
    }

    /// The frequency that its card is held to, if no group can be there.
    pub(super) fn barred_mhz(self) -> Option<u32> {
        self.pinned_mhz.filter(|_| self.shared_mhz.is_none())
    }

    /// Whether it is known that this side may have a 20 MHz group at this frequency.
    fn allows(self, mhz: u32) -> bool {
        let covers = |span: Span| match CHANNELS_1_TO_11_MHZ.contains(&mhz) {
            true => CHANNELS_1_TO_11_MHZ.contains(&span.center_mhz),
            false => mhz.abs_diff(span.center_mhz) < span.width_mhz / 2,
        };
        self.shared_mhz == Some(mhz) || self.allowed().any(covers)
    }

    fn allowed(self) -> impl Iterator<Item = Span> {
        spans().filter_map(move |(bit, span)| (self.spans & bit != 0).then_some(span))
    }
}

/// wpa_supplicant agrees on no group on a radar channel, nor on 6 GHz, whatever the rules allow.
pub(super) fn suits_a_group(mhz: u32) -> bool {
    mhz < BAND_6_MHZ && !RADAR_MHZ.contains(&mhz)
}

/// The channel of a network that the group has to share, or had better: a card that can be on two
/// channels has one radio, and takes turns on them.
pub(super) fn kept_channel(own: Reach, theirs: Reach) -> Option<u32> {
    let joined = [own.shared_mhz, theirs.shared_mhz].into_iter().flatten();
    let best = joined.filter(|&mhz| own.allows(mhz) && theirs.allows(mhz));
    own.pinned_mhz.or(theirs.pinned_mhz).or(best.max())
}

/// The channels to try, best first. Empty where the two cannot have a group at all.
pub(super) fn plans(own: Reach, theirs: Reach, neighbours: &[Network]) -> Vec<Plan> {
    let held = own.pinned_mhz.zip(theirs.pinned_mhz);
    if held.is_some_and(|(own, theirs)| own != theirs)
        || own.barred_mhz().or(theirs.barred_mhz()).is_some()
    {
        return Vec::new();
    }
    let shared = own
        .allowed()
        .filter(|span| theirs.allowed().any(|it| it == *span));
    let candidates: Vec<_> = match kept_channel(own, theirs).and_then(Channel::from_frequency) {
        None => shared.collect(),
        // The primary channel is given, and the span around it may still be a wide one.
        Some(primary) => {
            let around = |span: Span| {
                Span::planned(primary, span.width_mhz).filter(|it| it.center_mhz == span.center_mhz)
            };
            let mhz = primary.frequency_mhz();
            let alone = (own.allows(mhz) && theirs.allows(mhz)).then(|| primary.into());
            shared.filter_map(around).chain(alone).collect()
        }
    };
    let best = |grade| {
        let span = best_channel(
            neighbours,
            candidates
                .iter()
                .copied()
                .filter(|span| Grade::of(*span) == grade),
        )?
        .span;
        Some(Plan {
            grade,
            steering: Steering::Lead {
                frequency_mhz: span.primary.frequency_mhz(),
                width_mhz: span.width_mhz,
            },
        })
    };
    let any = Plan {
        grade: Grade::Any,
        steering: Steering::Lead {
            frequency_mhz: 0,
            width_mhz: 20,
        },
    };
    [Grade::High80, Grade::High40, Grade::High20, Grade::Low20]
        .into_iter()
        .filter_map(best)
        .chain([any])
        .collect()
}

impl Grade {
    fn of(span: Span) -> Self {
        match span.width_mhz {
            80.. => Self::High80,
            40.. => Self::High40,
            _ if span.center_mhz > 5000 => Self::High20,
            _ => Self::Low20,
        }
    }
}

fn spans() -> impl Iterator<Item = (u16, Span)> {
    (0..).zip(SPANS).filter_map(|(index, (mhz, width))| {
        Some((
            1 << index,
            Span::planned(Channel::from_frequency(mhz)?, width)?,
        ))
    })
}

#[cfg(test)]
mod tests {
    use nearwave_proto::MacAddress;

    use super::*;

    const FREE: Reach = Reach::FREE;

    fn channels(own: Reach, theirs: Reach, neighbours: &[Network]) -> Vec<(u32, u32)> {
        let lead = |plan: Plan| match plan.steering {
            Steering::Lead {
                frequency_mhz,
                width_mhz,
            } => (frequency_mhz, width_mhz),
            other => panic!("{other:?}"),
        };
        plans(own, theirs, neighbours)
            .into_iter()
            .map(lead)
            .collect()
    }

    #[test]
    fn each_width_gets_its_quietest_channel_and_the_widest_comes_first() {
        let loud = |mhz: u32| {
            Network::new(
                MacAddress([mhz as u8; 6]),
                b"Next door",
                mhz,
                -40,
                &[],
                Some(true),
            )
        };
        let neighbours = [loud(5180), loud(2412), loud(2437)];
        assert_eq!(
            channels(FREE, FREE, &neighbours),
            [(5745, 80), (5220, 40), (5745, 20), (2462, 20), (0, 20)]
        );
    }

    #[test]
    fn only_what_both_sides_allow_is_tried() {
        let low_band = Reach {
            spans: 0x700,
            ..FREE
        };
        assert_eq!(channels(FREE, low_band, &[]), [(2412, 20), (0, 20)]);
    }

    #[test]
    fn a_network_fixes_the_primary_channel_but_not_the_width() {
        let on = |mhz| Reach {
            pinned_mhz: Some(mhz),
            shared_mhz: Some(mhz),
            ..FREE
        };
        assert_eq!(
            channels(FREE, on(5220), &[]),
            [(5220, 80), (5220, 40), (5220, 20), (0, 20)]
        );
        assert_eq!(channels(on(2437), on(2437), &[]), [(2437, 20), (0, 20)]);
        assert_eq!(channels(on(2437), on(5180), &[]), []);
    }

    #[test]
    fn a_card_with_a_channel_to_spare_keeps_to_its_networks_where_the_other_can() {
        let on = |mhz| Reach {
            shared_mhz: Some(mhz),
            ..FREE
        };
        let home = [Network::new(
            MacAddress([2; 6]),
            b"Home",
            5200,
            -30,
            &[],
            None,
        )];
        assert_eq!(channels(on(5200), FREE, &home)[0], (5200, 80));
        assert_eq!(channels(FREE, on(2422), &[]), [(2422, 20), (0, 20)]);
        assert_eq!(channels(on(2422), on(5200), &home)[0], (5200, 80));
        let low_band = Reach {
            spans: 0x700,
            ..FREE
        };
        assert_eq!(channels(on(5200), low_band, &[]), [(2412, 20), (0, 20)]);
    }

    #[test]
    fn nothing_is_tried_with_a_card_that_is_held_where_no_group_can_be() {
        let held = Reach {
            pinned_mhz: Some(5260),
            ..FREE
        };
        assert_eq!(channels(FREE, held, &[]), []);
        assert_eq!(channels(held, held, &[]), []);
    }
}
