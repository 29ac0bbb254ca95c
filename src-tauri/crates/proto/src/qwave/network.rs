//! The bodies of Connect Response (2.2.2.2) and Get BSS List Response (2.2.2.8).

use super::frame::{Dialect, MAX_BODY_LEN};
use crate::wire::Reader;
use crate::{DecodeError, MacAddress};

const MAX_SSID_LEN: usize = 32;

/// What a sink offers, and what it is connected to.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Profile {
    pub support: SupportLevel,
    /// `None` when the W flag is clear: the device is not connected wirelessly.
    pub association: Option<Association>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum SupportLevel {
    /// Also stands for any level that the specification does not name (3.1.5.2).
    #[default]
    None = 0,
    /// The connection and the list of networks.
    Static = 1,
    /// A history of samples as well.
    Runtime = 2,
}

/// The network that a sink has joined. What it does not know is zero.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Association {
    pub bssid: MacAddress,
    /// Empty if hidden.
    pub ssid: Vec<u8>,
    pub bss_type: BssType,
    pub phy_type: PhyType,
    pub channel: u8,
}

/// One network that a sink hears (2.2.2.8.1).
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct BssDesc {
    pub bssid: MacAddress,
    pub channel: u8,
    pub frequency_khz: u32,
    /// Empty if hidden.
    pub ssid: Vec<u8>,
    pub rssi_dbm: i32,
    pub bss_type: BssType,
    pub phy_type: PhyType,
    /// The beacon's information elements.
    pub elements: Vec<u8>,
    /// The beacon's Privacy bit, which alone tells WEP from open. Extended dialect only.
    pub privacy: Option<bool>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum BssType {
    #[default]
    Unknown = 0,
    Infrastructure = 1,
    AdHoc = 2,
}

/// 802.11b, g or a. A newer network goes by the one that shares its band.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum PhyType {
    #[default]
    Unknown = 0,
    B = 1,
    G = 2,
    A = 3,
}

impl Profile {
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.extend((self.support as u32).to_be_bytes());
        let Some(joined) = &self.association else {
            out.extend([0; 28]);
            return out;
        };
        out.extend(1u32.to_be_bytes());
        out.extend(joined.bssid.0);
        out.extend([0; 2]);
        put_ssid(&mut out, &joined.ssid);
        out.extend((joined.bss_type as u32).to_be_bytes());
        out.extend((joined.phy_type as u32).to_be_bytes());
        out.extend([joined.channel, 0, 0, 0]);
        out
    }

    pub(super) fn decode(body: &[u8]) -> Result<Self, DecodeError> {
        let mut body = Reader::new(body);
        let support = match body.u32_be("Diag_Support_Level")? {
            1 => SupportLevel::Static,
            2 => SupportLevel::Runtime,
            _ => SupportLevel::None,
        };
        let wireless = body.u32_be("W flag")? & 1 != 0;
        let bssid = MacAddress(body.array("BSSID")?);
        body.take(2, "Reserved_2")?;
        let association = Association {
            bssid,
            ssid: read_ssid(&mut body)?,
            bss_type: BssType::read(&mut body)?,
            phy_type: PhyType::read(&mut body)?,
            channel: body.u8("Channel")?,
        };
        body.take(3, "Reserved_3")?;
        Ok(Self {
            support,
            association: wireless.then_some(association),
        })
    }
}

impl BssDesc {
    /// Encodes, in order, each network for which one message has room.
    pub(super) fn encode_list(networks: &[Self], dialect: Dialect) -> Vec<u8> {
        let mut out = Vec::new();
        for item in networks.iter().map(|network| network.encode(dialect)) {
            if out.len() + item.len() <= MAX_BODY_LEN {
                out.extend(item);
            }
        }
        out
    }

    pub(super) fn decode_list(body: &[u8], dialect: Dialect) -> Result<Vec<Self>, DecodeError> {
        let mut body = Reader::new(body);
        let mut networks = Vec::new();
        while !body.is_empty() {
            let length = body.u32_be("BssDesc")? as usize;
            if length == 0 || !length.is_multiple_of(4) {
                return Err(DecodeError::Invalid("BssDesc Length"));
            }
            networks.push(Self::decode(body.take(length - 4, "BssDesc")?, dialect)?);
        }
        Ok(networks)
    }

    fn encode(&self, dialect: Dialect) -> Vec<u8> {
        let privacy = match (dialect, self.privacy) {
            (Dialect::Extended, Some(false)) => 1,
            (Dialect::Extended, Some(true)) => 2,
            _ => 0,
        };
        let mut out = Vec::new();
        out.extend(self.bssid.0);
        out.extend([self.channel, privacy]);
        out.extend(self.frequency_khz.to_be_bytes());
        put_ssid(&mut out, &self.ssid);
        out.extend(self.rssi_dbm.to_be_bytes());
        out.extend((self.bss_type as u32).to_be_bytes());
        out.extend((self.phy_type as u32).to_be_bytes());
        out.extend((self.elements.len() as u32).to_be_bytes());
        out.extend(&self.elements);
        out.resize(out.len().next_multiple_of(4), 0);
        [&(out.len() as u32 + 4).to_be_bytes()[..], &out].concat()
    }

    fn decode(item: &[u8], dialect: Dialect) -> Result<Self, DecodeError> {
        let mut item = Reader::new(item);
        Ok(Self {
            bssid: MacAddress(item.array("BSSID")?),
            channel: item.u8("Channel")?,
            privacy: match (dialect, item.u8("Reserved")?) {
                (Dialect::Extended, 1) => Some(false),
                (Dialect::Extended, 2) => Some(true),
                _ => None,
            },
            frequency_khz: item.u32_be("Frequency")?,
            ssid: read_ssid(&mut item)?,
            rssi_dbm: item.u32_be("RSSI")?.cast_signed(),
            bss_type: BssType::read(&mut item)?,
            phy_type: PhyType::read(&mut item)?,
            elements: {
                let length = item.u32_be("IE_Length")?;
                item.take(length as usize, "IE_Data")?.to_vec()
            },
        })
    }
}

impl BssType {
    fn read(body: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(match body.u32_be("BSS_Type")? {
            1 => Self::Infrastructure,
            2 => Self::AdHoc,
            _ => Self::Unknown,
        })
    }
}

impl PhyType {
    fn read(body: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(match body.u32_be("Phy_Type")? {
            1 => Self::B,
            2 => Self::G,
            3 => Self::A,
            _ => Self::Unknown,
        })
    }
}

/// The field may not be empty, so a hidden name goes as one zero byte.
fn put_ssid(out: &mut Vec<u8>, ssid: &[u8]) {
    let ssid = match ssid {
        [] => &[0],
        _ => &ssid[..ssid.len().min(MAX_SSID_LEN)],
    };
    out.extend((ssid.len() as u32).to_be_bytes());
    out.extend(ssid);
}

fn read_ssid(body: &mut Reader<'_>) -> Result<Vec<u8>, DecodeError> {
    let length = body.u32_be("SSID_Length")? as usize;
    if length > MAX_SSID_LEN {
        return Err(DecodeError::TooLarge {
            field: "SSID",
            limit: MAX_SSID_LEN,
        });
    }
    Ok(match body.take(length, "SSID")? {
        [0] => Vec::new(),
        ssid => ssid.to_vec(),
    })
}
