//! The accept header (2.2.1), which ties a connection to a session (3.1.5.9).

use super::{ChannelId, Error};
use crate::DecodeError;
use crate::wire::Reader;

/// The first bytes of a connection: the client sends them, and the server sends them back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AcceptHeader {
    pub session_id: ChannelId,
    pub connection_type: ConnectionType,
}

impl AcceptHeader {
    pub const LEN: usize = 12;
    /// As in the example of 4.7, whose connection type has eight bytes.
    pub const LONG_LEN: usize = 16;

    pub fn encode(&self) -> [u8; Self::LEN] {
        let mut out = [0; Self::LEN];
        out[..8].copy_from_slice(&self.session_id.0);
        out[8..].copy_from_slice(&(self.connection_type as u32).to_be_bytes());
        out
    }

    /// Decodes the first [`Self::LEN`] bytes.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        Ok(Self {
            session_id: ChannelId(reader.array("session id")?),
            connection_type: match reader.u32_be("connection type")? {
                0 => ConnectionType::WifiDirect,
                1 => ConnectionType::Ipv6,
                2 => ConnectionType::Ipv4,
                4 => ConnectionType::Bluetooth,
                _ => return Err(DecodeError::Invalid("connection type")),
            },
        })
    }

    /// Decodes a whole header of either length.
    pub fn decode_whole(bytes: &[u8]) -> Result<Self, DecodeError> {
        match bytes.split_at_checked(8) {
            Some((id, [0, 0, 0, 0, kind @ ..])) if kind.len() == 4 => {
                Self::decode(&[id, kind].concat())
            }
            _ if bytes.len() > Self::LEN => Err(DecodeError::Invalid("connection type")),
            _ => Self::decode(bytes),
        }
    }

    /// The server's check: the client names this session.
    pub fn check_session(&self, id: ChannelId) -> Result<(), Error> {
        (self.session_id == id)
            .then_some(())
            .ok_or(Error::AcceptMismatch)
    }

    /// The client's check: the server sent this very header back.
    pub fn check_echo(&self, echo: &[u8]) -> Result<(), Error> {
        (self.encode() == echo)
            .then_some(())
            .ok_or(Error::AcceptMismatch)
    }
}

/// What a connection runs over.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ConnectionType {
    WifiDirect = 0,
    /// "Link Local (IPv6)", which also has to serve for the other IPv6 addresses.
    Ipv6 = 1,
    /// "Link Local (IPv4)".
    Ipv4 = 2,
    Bluetooth = 4,
}
