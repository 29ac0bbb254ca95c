//! Bands and channel numbers (IEEE 802.11 Annex E).

use std::fmt;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// One of the three bands that Wi-Fi laptops use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, TS)]
pub enum Band {
    #[serde(rename = "2.4")]
    Ghz2,
    #[serde(rename = "5")]
    Ghz5,
    #[serde(rename = "6")]
    Ghz6,
}

impl fmt::Display for Band {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Ghz2 => "2.4 GHz",
            Self::Ghz5 => "5 GHz",
            Self::Ghz6 => "6 GHz",
        })
    }
}

/// A channel number with its band: the bands reuse each other's numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Channel {
    band: Band,
    number: u8,
    frequency_mhz: u32,
}

impl Channel {
    /// `None` if the band has no such number.
    pub fn new(band: Band, number: u8) -> Option<Self> {
        let offset = 5 * u32::from(number);
        let frequency_mhz = match (band, number) {
            (Band::Ghz2, 1..=13) => 2407 + offset,
            (Band::Ghz2, 14) => 2484,
            (Band::Ghz5, 1..=181) => 5000 + offset,
            // Japan's 4.9 GHz channels.
            (Band::Ghz5, 182..=196) => 4000 + offset,
            (Band::Ghz6, 2) => 5935,
            (Band::Ghz6, 1..=233) => 5950 + offset,
            _ => return None,
        };
        Some(Self {
            band,
            number,
            frequency_mhz,
        })
    }

    /// `None` if no channel is centred on that frequency.
    pub fn from_frequency(mhz: u32) -> Option<Self> {
        let (band, number) = match mhz {
            2484 => (Band::Ghz2, 14),
            2412..=2472 => (Band::Ghz2, (mhz - 2407) / 5),
            4910..=4980 => (Band::Ghz5, (mhz - 4000) / 5),
            5005..=5905 => (Band::Ghz5, (mhz - 5000) / 5),
            5935 => (Band::Ghz6, 2),
            5955..=7115 => (Band::Ghz6, (mhz - 5950) / 5),
            _ => return None,
        };
        Self::new(band, number.try_into().ok()?).filter(|channel| channel.frequency_mhz == mhz)
    }

    pub fn band(self) -> Band {
        self.band
    }

    pub fn number(self) -> u8 {
        self.number
    }

    pub fn frequency_mhz(self) -> u32 {
        self.frequency_mhz
    }
}
