//! The stretch of spectrum that a network occupies.

use super::{Band, Channel};

/// A primary channel and the channels bonded to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Span {
    pub primary: Channel,
    /// For 80+80 MHz, the width of each segment.
    pub width_mhz: u32,
    /// The middle of the segment that holds the primary channel.
    pub center_mhz: u32,
    /// The middle of the other segment of an 80+80 MHz channel.
    pub second_center_mhz: Option<u32>,
}

impl Span {
    /// The span that the channel plan gives to `primary` at that width, if there is one. Where
    /// the plan leaves a choice, 2.4 GHz bonds towards the middle of the band, and 320 MHz takes
    /// the first of its two grids.
    pub fn planned(primary: Channel, width_mhz: u32) -> Option<Self> {
        let number = u32::from(primary.number());
        let (first, last) = match (primary.band(), number, width_mhz) {
            (_, _, 20) => return Some(primary.into()),
            (Band::Ghz2, 1..=7, 40) => (number, number + 4),
            (Band::Ghz2, 8..=13, 40) => (number - 4, number),
            (Band::Ghz5, 36..=64, 40 | 80 | 160) => (36, 64),
            (Band::Ghz5, 100..=144, 40 | 80 | 160) => (100, 144),
            (Band::Ghz5, 149..=177, 40 | 80 | 160) => (149, 177),
            (Band::Ghz6, _, 40 | 80 | 160 | 320) => (1, 233),
            _ => return None,
        };
        let numbers_per_span = width_mhz / 5;
        let lowest = number - (number - first) % numbers_per_span;
        let highest = lowest + numbers_per_span - 4;
        let center = u8::try_from(lowest.midpoint(highest)).ok()?;
        Self::centered(primary, width_mhz, center).filter(|_| highest <= last)
    }

    /// The lower and upper edge of each segment.
    pub fn segments_mhz(self) -> impl Iterator<Item = (u32, u32)> {
        let half = self.width_mhz / 2;
        std::iter::once(self.center_mhz)
            .chain(self.second_center_mhz)
            .map(move |center| (center.saturating_sub(half), center.saturating_add(half)))
    }

    /// How much spectrum the two have in common.
    pub fn overlap_mhz(self, other: Self) -> u32 {
        let shared = |(low, high): (u32, u32)| {
            other
                .segments_mhz()
                .map(move |(from, to)| high.min(to).saturating_sub(low.max(from)))
        };
        self.segments_mhz().flat_map(shared).sum()
    }

    /// `None` unless `primary` is one of the 20 MHz channels of a span around channel `center`.
    pub(super) fn centered(primary: Channel, width_mhz: u32, center: u8) -> Option<Self> {
        let center_mhz = Channel::new(primary.band(), center)?.frequency_mhz();
        let lowest = center_mhz - (width_mhz - 20) / 2;
        let offset = primary.frequency_mhz().checked_sub(lowest)?;
        (offset < width_mhz && offset.is_multiple_of(20)).then_some(Self {
            primary,
            width_mhz,
            center_mhz,
            second_center_mhz: None,
        })
    }

    /// Reads the two centre segments with which VHT and HE describe 80 MHz and more (Table 9-274).
    pub(super) fn from_segments(primary: Channel, first: u8, second: u8) -> Option<Self> {
        if second != 0 && first.abs_diff(second) == 8 {
            return Self::centered(primary, 160, second);
        }
        let apart = Channel::new(primary.band(), second).filter(|_| first.abs_diff(second) > 16);
        Some(Self {
            second_center_mhz: apart.map(Channel::frequency_mhz),
            ..Self::centered(primary, 80, first)?
        })
    }
}

impl From<Channel> for Span {
    fn from(primary: Channel) -> Self {
        Self {
            primary,
            width_mhz: 20,
            center_mhz: primary.frequency_mhz(),
            second_center_mhz: None,
        }
    }
}
