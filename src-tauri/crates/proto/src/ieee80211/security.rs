//! How a network is protected, from its RSN and WPA elements (IEEE 802.11 9.4.2.24).

use std::fmt;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::wire::Reader;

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

/// The vendor prefix of the WPA element.
pub(super) const WPA: [u8; 4] = [0x00, 0x50, 0xf2, 1];
/// The vendor prefixes of the elements in which a WPA2 network offers WPA3 out of sight of old
/// clients.
pub(super) const RSN_OVERRIDES: [[u8; 4]; 2] = [[0x50, 0x6f, 0x9a, 0x29], [0x50, 0x6f, 0x9a, 0x2a]];

pub(super) fn from_rsn<'a>(
    rsn: &'a [u8],
    overrides: impl Iterator<Item = &'a [u8]>,
    also_wpa: bool,
) -> Option<Security> {
    let mut suites = key_management(rsn)?.to_vec();
    suites.extend(overrides.filter_map(key_management).flatten());
    // Suite types are from Table 9-151.
    let offers = |types: &[u8]| {
        types
            .iter()
            .any(|&t| suites.contains(&[0x00, 0x0f, 0xac, t]))
    };
    let psk = offers(&[2, 4, 6, 19, 20]);
    let sae = offers(&[8, 9, 24, 25]);
    Some(match (psk, sae) {
        (true, true) => Security::Wpa2Wpa3,
        (false, true) => Security::Wpa3,
        (true, false) if also_wpa => Security::WpaWpa2,
        (true, false) => Security::Wpa2,
        _ if offers(&[1]) => Security::Wpa2Enterprise,
        _ if offers(&[5, 11, 12, 13, 22, 23]) => Security::Wpa3Enterprise,
        _ if offers(&[3, 14, 15, 16, 17]) => Security::Wpa2Enterprise,
        _ if offers(&[18]) => Security::Owe,
        _ => return None,
    })
}

pub(super) fn from_wpa(wpa: &[u8]) -> Option<Security> {
    key_management(wpa)?.iter().find_map(|suite| match suite {
        [0x00, 0x50, 0xf2, 1] => Some(Security::WpaEnterprise),
        [0x00, 0x50, 0xf2, 2] => Some(Security::Wpa),
        _ => None,
    })
}

/// The RSN and WPA elements share a layout up to their lists of key management suites.
fn key_management(body: &[u8]) -> Option<&[[u8; 4]]> {
    let mut body = Reader::new(body);
    body.take(6, "version and group cipher").ok()?;
    suite_list(&mut body)?;
    suite_list(&mut body)
}

fn suite_list<'a>(body: &mut Reader<'a>) -> Option<&'a [[u8; 4]]> {
    let count = body.u16_le("suite count").ok()?;
    let suites = body.take(4 * usize::from(count), "suite list").ok()?;
    Some(suites.as_chunks().0)
}
