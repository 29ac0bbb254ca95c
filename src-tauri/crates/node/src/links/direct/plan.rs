//! Choosing a group's channel: the widest that both sides may use, and the quietest of that width.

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

/// Where one side can have a group.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Reach {
    pub(super) spans: u16,
    /// The frequency of the network that its card is on and cannot leave.
    pub(super) pinned_mhz: Option<u32>,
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
    pub(super) fn of(abilities: &Abilities) -> Self {
        let allowed = spans().filter(|(_, span)| abilities.allows(*span));
        Self {
            spans: allowed.fold(0, |bits, (bit, _)| bits | bit),
            pinned_mhz: abilities.pinned_mhz,
        }
    }

    fn allows_80(self) -> bool {
        spans().any(|(bit, span)| self.spans & bit != 0 && span.width_mhz == 80)
    }
}

/// The channels to try, best first. Empty where the two are held to different channels.
pub(super) fn plans(own: Reach, theirs: Reach, neighbours: &[Network]) -> Vec<Plan> {
    if own
        .pinned_mhz
        .zip(theirs.pinned_mhz)
        .is_some_and(|(own, theirs)| own != theirs)
    {
        return Vec::new();
    }
    let shared = spans()
        .filter(|(bit, _)| own.spans & theirs.spans & bit != 0)
        .map(|(_, span)| span);
    let candidates: Vec<_> = match own
        .pinned_mhz
        .or(theirs.pinned_mhz)
        .and_then(Channel::from_frequency)
    {
        None => shared.collect(),
        // The primary channel is given, and the span around it may still be a wide one.
        Some(primary) => shared
            .filter_map(|span| {
                Span::planned(primary, span.width_mhz)
                    .filter(|around| around.center_mhz == span.center_mhz)
            })
            .collect(),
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

/// Why a link between the two came out narrower than 80 MHz.
pub(super) fn why_narrow(own: Reach, theirs: Reach, who: &str) -> String {
    let keeps_channel =
        "is on a Wi-Fi network, and its card can use only that network's channel meanwhile.";
    let lacks_80 = "card, or the radio rules for its country, do not allow 80 MHz.";
    if own.pinned_mhz.is_some() {
        format!("This device {keeps_channel} Leaving the network allows a wider link.")
    } else if theirs.pinned_mhz.is_some() {
        format!("{who} {keeps_channel} Leaving the network allows a wider link.")
    } else if !own.allows_80() {
        format!("This device's {lacks_80} `iw reg get` shows the country.")
    } else if !theirs.allows_80() {
        format!("{who}'s {lacks_80}")
    } else {
        "A wider link was tried and did not form, or wpa_supplicant has no control socket to ask for one.".to_owned()
    }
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

    const FREE: Reach = Reach {
        spans: 0x7ff,
        pinned_mhz: None,
    };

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
        assert!(why_narrow(FREE, low_band, "Desk").starts_with("Desk's card"));
    }

    #[test]
    fn a_network_fixes_the_primary_channel_but_not_the_width() {
        let on = |mhz| Reach {
            pinned_mhz: Some(mhz),
            ..FREE
        };
        assert_eq!(
            channels(FREE, on(5220), &[]),
            [(5220, 80), (5220, 40), (0, 20)]
        );
        assert_eq!(channels(on(2437), on(2437), &[]), [(2437, 20), (0, 20)]);
        assert_eq!(channels(on(2437), on(5180), &[]), []);
    }
}
