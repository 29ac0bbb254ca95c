//! The rotating tag by which paired devices recognise each other's advertisements.
//!
//! A tag is six random bytes and six bytes of their MAC under the device's tag key, which it hands
//! over when pairing. To anyone else successive tags are unrelated. A tag can be replayed, so it is
//! only a hint of where to find a device: TLS decides who answers.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::crypto::{derive, random};

pub(crate) const ROTATION: Duration = Duration::from_secs(15 * 60);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Tag(#[serde(with = "hex")] pub(crate) [u8; 12]);

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TagKey(#[serde(with = "hex")] pub(crate) [u8; 32]);

impl TagKey {
    pub(crate) fn new_tag(&self) -> Tag {
        self.sign(Tag(random()))
    }

    pub(crate) fn made(&self, tag: Tag) -> bool {
        self.sign(tag) == tag
    }

    fn sign(&self, mut tag: Tag) -> Tag {
        let (nonce, mac) = tag.0.split_at_mut(6);
        mac.copy_from_slice(&derive(&self.0, &[b"nearwave tag", nonce])[..6]);
        tag
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl FromStr for Tag {
    type Err = hex::FromHexError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::FromHex::from_hex(text).map(Self)
    }
}
