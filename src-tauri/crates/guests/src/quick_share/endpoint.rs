//! How a device names itself: in mDNS, over Bluetooth, and as it opens a connection.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::secret::{random, sha256};

/// For mDNS: the first six bytes of the SHA-256 of `NearbySharing`.
pub const SERVICE: &str = "_FC9F5ED42C8A._tcp.local.";

/// The first three.
pub(super) const SERVICE_HASH: [u8; 3] = [0xfc, 0x9f, 0x5e];
/// Version 1 in the top three bits, and the point-to-point strategy.
pub(super) const VERSION_AND_STRATEGY: u8 = 0x23;

const INFO_VERSION: u8 = 1 << 5;
const HIDDEN: u8 = 1 << 4;
const QR_RECORD: u8 = 1;
/// What is left of an info's 131 bytes.
const NAME_BYTES: usize = 113;
const ID_CHARACTERS: &[u8; 32] = b"ABCDEFGHJKLMNPQRSTUVWXYZ23456789";

/// All of it is the device's own claim.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Endpoint {
    pub(super) id: [u8; 4],
    pub kind: Kind,
    /// `None` for a device that shows itself only to its owner's contacts.
    pub name: Option<String>,
    /// With which a contact would recognise the device. To anyone else it is noise.
    contact_key: [u8; 16],
    /// What the device shows after it has scanned a QR code.
    pub(super) qr_record: Option<Vec<u8>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Other = 0,
    Phone = 1,
    Tablet = 2,
    Laptop = 3,
}

impl Endpoint {
    /// This device, with nothing but its name in common with any earlier one.
    pub fn own(name: &str) -> Self {
        let mut contact_key: [u8; 16] = random();
        let mark = mark(&contact_key);
        contact_key[8..].copy_from_slice(&mark);
        Self {
            id: random().map(|byte| ID_CHARACTERS[usize::from(byte) % ID_CHARACTERS.len()]),
            kind: Kind::Laptop,
            name: Some(name[..name.floor_char_boundary(NAME_BYTES)].to_owned()),
            contact_key,
            qr_record: None,
        }
    }

    /// From the first label of a service's name, and the value of `n` in its TXT record.
    pub fn from_mdns(instance: &str, text: &str) -> Option<Self> {
        let decode = |text: &str| URL_SAFE_NO_PAD.decode(text.trim_end_matches('=')).ok();
        Self::parse(decode(instance)?.get(1..5)?, &decode(text)?)
    }

    pub fn mdns_instance(&self) -> String {
        let parts: [&[u8]; _] = [&[VERSION_AND_STRATEGY], &self.id, &SERVICE_HASH, &[0, 0]];
        URL_SAFE_NO_PAD.encode(parts.concat())
    }

    pub fn mdns_text(&self) -> String {
        URL_SAFE_NO_PAD.encode(self.info())
    }

    /// 32 hexadecimal digits, which last only for as long as the device keeps its short id.
    pub fn id(&self) -> String {
        hex::encode(&sha256(&self.id)[..16])
    }

    pub fn is_nearwave(&self) -> bool {
        self.contact_key[8..] == mark(&self.contact_key)
    }

    pub(super) fn parse(id: &[u8], info: &[u8]) -> Option<Self> {
        let (flags, rest) = info.split_first()?;
        let (contact_key, mut rest) = rest.split_first_chunk()?;
        let name = match flags & HIDDEN {
            0 => Some(String::from_utf8_lossy(take_counted(&mut rest)?).into_owned()),
            _ => None,
        };
        let mut records =
            std::iter::from_fn(|| Some((*rest.split_off_first()?, take_counted(&mut rest)?)));
        let qr_record = records.find(|(kind, _)| *kind == QR_RECORD);
        Some(Self {
            id: id.try_into().ok()?,
            kind: match flags >> 1 & 7 {
                1 => Kind::Phone,
                2 => Kind::Tablet,
                3 => Kind::Laptop,
                _ => Kind::Other,
            },
            name,
            contact_key: *contact_key,
            qr_record: qr_record.map(|(_, value)| value.to_vec()),
        })
    }

    pub(super) fn info(&self) -> Vec<u8> {
        let name = self.name.as_deref().unwrap_or_default();
        let name = &name.as_bytes()[..name.floor_char_boundary(NAME_BYTES)];
        let flags = INFO_VERSION | (self.kind as u8) << 1;
        [&[flags][..], &self.contact_key, &[name.len() as u8], name].concat()
    }
}

/// The second half of a Nearwave device's key follows from the first. No field has to be added.
fn mark(contact_key: &[u8; 16]) -> [u8; 8] {
    let hash = sha256(&[b"Nearwave", &contact_key[..8]].concat());
    std::array::from_fn(|index| hash[index])
}

fn take_counted<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::from(*rest.split_off_first()?);
    rest.split_off(..length)
}
