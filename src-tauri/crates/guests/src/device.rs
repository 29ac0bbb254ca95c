//! A guest that has a name, and an address at which it can be called.

use std::net::SocketAddr;

use crate::limits::ALIAS_BYTES;
use crate::secret;

/// The SHA-256 of a whole certificate.
pub(crate) type Fingerprint = [u8; 32];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Device {
    /// Hexadecimal. It follows from what is pinned, so taking another's id gains nothing.
    pub id: String,
    /// As the device spells it.
    pub alias: String,
    pub addresses: Vec<SocketAddr>,
    /// `None` for a device that has switched encryption off.
    pub(crate) fingerprint: Option<Fingerprint>,
}

impl Device {
    pub(crate) fn new(alias: &str, address: SocketAddr, fingerprint: Option<Fingerprint>) -> Self {
        let id = match fingerprint {
            Some(fingerprint) => secret::sha256(&[b"https", &fingerprint[..]].concat()),
            None => secret::sha256(format!("http://{address}").as_bytes()),
        };
        Self {
            id: hex::encode(&id[..16]),
            alias: alias[..alias.floor_char_boundary(ALIAS_BYTES)].to_owned(),
            addresses: vec![address],
            fingerprint,
        }
    }

    pub fn is_encrypted(&self) -> bool {
        self.fingerprint.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_name_is_cut_between_characters() {
        let device = Device::new(&"€".repeat(100_000), ([192, 0, 2, 1], 1).into(), None);
        assert_eq!(device.alias, "€".repeat(ALIAS_BYTES / 3));
    }
}
