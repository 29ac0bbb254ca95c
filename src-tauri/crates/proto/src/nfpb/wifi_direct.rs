//! The Wi-Fi Direct connect and listen blobs (2.2.4.1 to 2.2.4.6).

use std::fmt;

use crate::wire::Reader;
use crate::{DecodeError, MacAddress};

/// What a peer's blob says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WifiDirect {
    pub device: DeviceInfo,
    /// Present in a listen blob, absent in a connect blob.
    pub provisioning: Option<Provisioning>,
}

/// The device info attribute (2.2.4.4).
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct DeviceInfo {
    /// The P2P device address.
    pub address: MacAddress,
    /// The WSC methods that the device supports, as a bit set.
    pub config_methods: u16,
    pub device_type: DeviceType,
    /// The P2P device capability bitmap.
    pub capabilities: u8,
    /// Cut to WSC's 32 bytes when sent. A received name is untrusted text.
    pub name: String,
}

/// A WSC primary device type. The default is a PC.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DeviceType {
    pub category: u16,
    pub oui: [u8; 4],
    pub subcategory: u16,
}

impl Default for DeviceType {
    fn default() -> Self {
        Self {
            category: 1,
            oui: [0x00, 0x50, 0xf2, 0x04],
            subcategory: 1,
        }
    }
}

/// How to join a listener (2.2.4.3, 2.2.4.5, 2.2.4.6).
///
/// The default is a new, transient group by push button, with the longest wait.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Provisioning {
    /// Form a new group, rather than join one.
    pub new_group: bool,
    /// `persistent` is a demand, rather than a preference.
    pub enforce_group_type: bool,
    pub persistent: bool,
    /// The one WSC method to use.
    pub config_method: u16,
    pub pin: Pin,
    /// How long the listener waits, in tenths of a second.
    pub timeout_tenths: u8,
}

impl Default for Provisioning {
    fn default() -> Self {
        Self {
            new_group: true,
            enforce_group_type: false,
            persistent: false,
            config_method: WSC_PUSH_BUTTON,
            pin: Pin::default(),
            timeout_tenths: u8::MAX,
        }
    }
}

/// A WSC PIN of up to eight bytes. Empty if the method needs none.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Pin(Vec<u8>);

impl Pin {
    pub fn new(bytes: &[u8]) -> Option<Self> {
        (bytes.len() <= 8).then(|| Self(bytes.to_vec()))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Pin {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Pin(..)")
    }
}

/// OOBType (2.2.4.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum BlobType {
    Listen = 1,
    Connect = 2,
}

impl WifiDirect {
    /// Writes the blob after its length, which is zero for no blob.
    pub(super) fn write(blob: Option<&Self>, out: &mut Vec<u8>) {
        let Some(blob) = blob else {
            return out.extend([0; 2]);
        };
        let mut attributes = attribute(DEVICE_INFO, &blob.device.encode());
        let mut kind = BlobType::Connect;
        if let Some(provisioning) = &blob.provisioning {
            kind = BlobType::Listen;
            attributes.extend(attribute(PROVISIONING_INFO, &provisioning.encode()));
            attributes.extend(attribute(TIMEOUT, &[provisioning.timeout_tenths]));
        }
        let len = HEADER_LEN + attributes.len() as u16;
        out.extend(len.to_be_bytes());
        out.extend(len.to_le_bytes());
        out.extend(2u16.to_le_bytes());
        out.extend([VERSION, kind as u8]);
        out.extend(attributes);
    }

    pub(super) fn read(
        kind: BlobType,
        outer: &mut Reader<'_>,
    ) -> Result<Option<Self>, DecodeError> {
        let len = outer.u16_be("blob length")?;
        if len == 0 {
            return Ok(None);
        }
        let mut reader = Reader::new(outer.take(len.into(), "Wi-Fi Direct blob")?);
        let total_len = reader.u16_le("blob header")?;
        let header_len = reader.u16_le("blob header")?;
        let header = reader.take(header_len.into(), "blob header")?;
        if total_len != len || !header.starts_with(&[VERSION, kind as u8]) {
            return Err(DecodeError::Invalid("blob header"));
        }

        let (mut device, mut provisioning, mut timeout): (&[u8], &[u8], &[u8]) = (&[], &[], &[]);
        while !reader.is_empty() {
            let id = reader.u8("blob attribute")?;
            let len = reader.u16_le("blob attribute")?;
            let body = reader.take(len.into(), "blob attribute")?;
            match id {
                DEVICE_INFO => device = body,
                PROVISIONING_INFO => provisioning = body,
                TIMEOUT => timeout = body,
                _ => {}
            }
        }
        Ok(Some(Self {
            device: DeviceInfo::decode(device)?,
            provisioning: match kind {
                BlobType::Listen => Some(Provisioning::decode(provisioning, timeout)?),
                BlobType::Connect => None,
            },
        }))
    }
}

impl DeviceInfo {
    fn encode(&self) -> Vec<u8> {
        let name = &self.name[..self.name.floor_char_boundary(MAX_NAME)];
        let mut out = self.address.0.to_vec();
        out.extend(self.config_methods.to_be_bytes());
        out.extend(self.device_type.category.to_be_bytes());
        out.extend(self.device_type.oui);
        out.extend(self.device_type.subcategory.to_be_bytes());
        out.push(self.capabilities);
        out.extend(WSC_DEVICE_NAME);
        out.extend((name.len() as u16).to_be_bytes());
        out.extend(name.as_bytes());
        out
    }

    fn decode(body: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(body);
        Ok(Self {
            address: MacAddress(reader.array("device info")?),
            config_methods: reader.u16_be("device info")?,
            device_type: DeviceType {
                category: reader.u16_be("device type")?,
                oui: reader.array("device type")?,
                subcategory: reader.u16_be("device type")?,
            },
            capabilities: reader.u8("device info")?,
            name: decode_name(reader.rest())?,
        })
    }
}

impl Provisioning {
    /// Takes the method in either byte order: Windows is documented to send it big-endian.
    pub fn is_push_button(&self) -> bool {
        (self.config_method | self.config_method.swap_bytes()) & WSC_PUSH_BUTTON != 0
    }

    fn encode(&self) -> Vec<u8> {
        let settings = u8::from(self.new_group)
            | u8::from(self.enforce_group_type) << 1
            | u8::from(self.persistent) << 2;
        let mut out = vec![settings];
        out.extend(self.config_method.to_le_bytes());
        out.push(self.pin.0.len() as u8);
        out.extend(&self.pin.0);
        out
    }

    fn decode(body: &[u8], timeout: &[u8]) -> Result<Self, DecodeError> {
        let &[timeout_tenths] = timeout else {
            return Err(DecodeError::Invalid("configuration timeout"));
        };
        let mut reader = Reader::new(body);
        let settings = reader.u8("provisioning info")?;
        let config_method = reader.u16_le("provisioning info")?;
        let pin_len = reader.u8("PIN")?;
        let pin = Pin::new(reader.take(pin_len.into(), "PIN")?);
        Ok(Self {
            new_group: settings & 1 != 0,
            enforce_group_type: settings & 2 != 0,
            persistent: settings & 4 != 0,
            config_method,
            pin: pin.ok_or(DecodeError::Invalid("PIN"))?,
            timeout_tenths,
        })
    }
}

fn attribute(id: u8, body: &[u8]) -> Vec<u8> {
    [&[id][..], &(body.len() as u16).to_le_bytes(), body].concat()
}

/// The name is a WSC attribute in the example (4.2), and bare text in 2.2.4.4.
fn decode_name(mut name: &[u8]) -> Result<String, DecodeError> {
    if let Some(rest) = name.strip_prefix(&WSC_DEVICE_NAME) {
        let mut reader = Reader::new(rest);
        let len = reader.u16_be("device name")?;
        name = reader.take(len.into(), "device name")?;
    }
    Ok(String::from_utf8_lossy(name).into_owned())
}

const HEADER_LEN: u16 = 6;
const VERSION: u8 = 0x10;
const DEVICE_INFO: u8 = 1;
const PROVISIONING_INFO: u8 = 2;
const TIMEOUT: u8 = 5;
const MAX_NAME: usize = 32;
const WSC_DEVICE_NAME: [u8; 2] = [0x10, 0x11];
const WSC_PUSH_BUTTON: u16 = 0x0080;
