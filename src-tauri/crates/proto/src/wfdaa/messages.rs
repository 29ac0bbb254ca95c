//! The connection element (2.2.2) and the accept header (2.2.1).

use std::fmt;
use std::net::IpAddr;

use super::attributes::{VENDOR_EXTENSION, extension, find, read_attributes, read_extension};
use crate::DecodeError;
use crate::wire::Reader;

const PORT_AND_ADDRESS: u16 = 0x1009;
const LISTENER_INTENT: u16 = 0x100a;

/// Where a device can listen, and how much it wants to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ConnectionData {
    pub address: IpAddr,
    pub port: u16,
    pub listener_intent: u16,
}

impl ConnectionData {
    pub fn encode(&self) -> Vec<u8> {
        let mut endpoint = self.port.to_be_bytes().to_vec();
        match self.address {
            IpAddr::V4(address) => endpoint.extend(address.octets()),
            IpAddr::V6(address) => endpoint.extend(address.octets()),
        }
        extension(&[
            (PORT_AND_ADDRESS, &endpoint),
            (LISTENER_INTENT, &self.listener_intent.to_be_bytes()),
        ])
    }

    /// Takes the attributes in either order, and also without their vendor header, as in 4.5.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut attributes = read_attributes(bytes)?;
        if let Some(value) = find(&attributes, &[VENDOR_EXTENSION]) {
            attributes = read_extension(value)?;
        }
        let mut endpoint = Reader::new(find(&attributes, &[PORT_AND_ADDRESS]).unwrap_or_default());
        let port = endpoint.u16_be("port")?;
        let address = endpoint.rest();
        let address = <[u8; 4]>::try_from(address)
            .map(IpAddr::from)
            .or(<[u8; 16]>::try_from(address).map(IpAddr::from));
        let listener_intent = match find(&attributes, &[LISTENER_INTENT]) {
            Some(&[low]) => low.into(),
            Some(&[high, low] | &[0, 0, high, low]) => u16::from_be_bytes([high, low]),
            _ => return Err(DecodeError::Invalid("listener intent")),
        };
        Ok(Self {
            address: address.map_err(|_| DecodeError::Invalid("IP address"))?,
            port,
            listener_intent,
        })
    }
}

/// The first bytes of the TCP connection: the client sends them, and the server sends them back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct AcceptHeader {
    /// The first eight bytes of the group's PSK.
    pub session_id: [u8; 8],
}

impl AcceptHeader {
    pub const LEN: usize = 16;

    /// The connection type that follows the id is always zero, for Wi-Fi Direct.
    pub fn encode(&self) -> [u8; Self::LEN] {
        let mut out = [0; Self::LEN];
        out[..8].copy_from_slice(&self.session_id);
        out
    }
}

impl fmt::Debug for AcceptHeader {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("AcceptHeader").finish_non_exhaustive()
    }
}
