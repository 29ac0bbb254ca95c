//! How a network is protected, from its RSN and WPA elements (IEEE 802.11 9.4.2.24).

use std::fmt;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// What it takes to join a network.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
pub enum Security {
    Open,
    /// Encrypted without a password, also sold as Enhanced Open.
    Owe,
    Wep,
    Wpa,
    WpaWpa2,
    Wpa2,
    Wpa2Wpa3,
    Wpa3,
    WpaEnterprise,
    Wpa2Enterprise,
    Wpa3Enterprise,
}

impl fmt::Display for Security {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Open => "Open",
            Self::Owe => "OWE",
            Self::Wep => "WEP",
            Self::Wpa => "WPA",
            Self::WpaWpa2 => "WPA/WPA2",
            Self::Wpa2 => "WPA2",
            Self::Wpa2Wpa3 => "WPA2/WPA3",
            Self::Wpa3 => "WPA3",
            Self::WpaEnterprise => "WPA Enterprise",
            Self::Wpa2Enterprise => "WPA2 Enterprise",
            Self::Wpa3Enterprise => "WPA3 Enterprise",
        })
    }
}
