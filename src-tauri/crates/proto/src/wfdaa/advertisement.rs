//! The primary (2.2.4) and metadata (2.2.3) elements.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::attributes::{element, extension_in, find, read_extension};
use crate::DecodeError;

const NAME_V1: u16 = 0x1008;
const PEER_ID_V1: u16 = 0x100b;
const PEER_ID_V2: u16 = 0x100c;
const ROLE: u16 = 0x100d;
const METADATA: u16 = 0x100e;
const VERSION: u16 = 0x100f;
const NAME_V2: u16 = 0x1010;

/// What an application says about itself over the air.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Advertisement {
    pub version: Version,
    /// Names the application, not the device: see [`Advertisement::peer_id`].
    pub peer_id: [u8; 32],
    /// Cut to [`Self::MAX_NAME`] bytes when sent. A received name is untrusted text.
    pub name: String,
    /// Version 1 knows only the peer role.
    pub role: Role,
    /// Cut to [`Self::MAX_METADATA`] bytes when sent. Version 1 has none.
    pub metadata: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Version {
    V1,
    /// Also any later version, which is read as far as it is understood.
    V2,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Peer = 1,
    Host = 2,
    Client = 3,
}

impl Role {
    /// The role that this one may discover and connect to (3.1.3).
    pub fn complement(self) -> Self {
        match self {
            Self::Peer => Self::Peer,
            Self::Host => Self::Client,
            Self::Client => Self::Host,
        }
    }
}

impl Advertisement {
    pub const MAX_NAME: usize = 98;
    pub const MAX_METADATA: usize = 32;

    /// The peer id of the application that goes by this string.
    pub fn peer_id(application: &str) -> [u8; 32] {
        Sha256::digest(application).into()
    }

    /// Whether `other` is the same application in the complementary role.
    pub fn matches(&self, other: &Self) -> bool {
        self.peer_id == other.peer_id && self.role.complement() == other.role
    }

    /// Whole information elements: the primary one, then the metadata one if there is metadata.
    pub fn to_elements(&self) -> Vec<Vec<u8>> {
        let name = &self.name.as_bytes()[..self.name.floor_char_boundary(Self::MAX_NAME)];
        if self.version == Version::V1 {
            return vec![element(&[(PEER_ID_V1, &self.peer_id), (NAME_V1, name)])];
        }
        let role = [self.role as u8];
        let primary = element(&[
            (NAME_V2, name),
            (PEER_ID_V2, &self.peer_id),
            (ROLE, &role),
            (VERSION, &[2, 0]),
        ]);
        let metadata = &self.metadata[..self.metadata.len().min(Self::MAX_METADATA)];
        let metadata = (!metadata.is_empty()).then(|| element(&[(METADATA, metadata)]));
        [primary].into_iter().chain(metadata).collect()
    }

    /// Reads whole information elements, passing over those that are foreign or malformed.
    pub fn from_elements<'a>(elements: impl IntoIterator<Item = &'a [u8]>) -> Option<Self> {
        Self::from_extensions(elements.into_iter().filter_map(extension_in))
    }

    /// Reads the values of a frame's WPS vendor extensions, which is how supplicants report them.
    pub fn from_extensions<'a>(extensions: impl IntoIterator<Item = &'a [u8]>) -> Option<Self> {
        let (mut primary, mut metadata) = (None, None);
        for attributes in extensions
            .into_iter()
            .filter_map(|value| read_extension(value).ok())
        {
            metadata = metadata
                .or(find(&attributes, &[METADATA]).filter(|data| data.len() <= Self::MAX_METADATA));
            primary = primary.or_else(|| Self::read_primary(&attributes).ok());
        }
        primary.map(|primary| Self {
            metadata: metadata.unwrap_or_default().to_vec(),
            ..primary
        })
    }

    /// Takes either version's type codes in any mix and order, as the examples of section 4 need.
    fn read_primary(attributes: &[(u16, &[u8])]) -> Result<Self, DecodeError> {
        let peer_id = find(attributes, &[PEER_ID_V1, PEER_ID_V2]).and_then(|id| id.try_into().ok());
        let name =
            find(attributes, &[NAME_V1, NAME_V2]).filter(|name| name.len() <= Self::MAX_NAME);
        Ok(Self {
            peer_id: peer_id.ok_or(DecodeError::Invalid("peer id"))?,
            name: String::from_utf8_lossy(name.ok_or(DecodeError::Invalid("display name"))?)
                .into_owned(),
            role: match find(attributes, &[ROLE]) {
                None | Some([1]) => Role::Peer,
                Some([2]) => Role::Host,
                Some([3]) => Role::Client,
                Some(_) => return Err(DecodeError::Invalid("role")),
            },
            version: match find(attributes, &[VERSION]) {
                None | Some([1, _]) => Version::V1,
                Some([2..=u8::MAX, _]) => Version::V2,
                Some(_) => return Err(DecodeError::Invalid("version")),
            },
            metadata: Vec::new(),
        })
    }

    /// Whether `element` is a primary or a metadata element, whoever's.
    pub fn is_element(element: &[u8]) -> bool {
        let attributes = extension_in(element).and_then(|value| read_extension(value).ok());
        attributes.is_some_and(|attributes| {
            find(&attributes, &[PEER_ID_V1, PEER_ID_V2, METADATA]).is_some()
        })
    }
}
