//! The addresses that the OOB connector messages carry (2.2.4, 2.2.5).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::ConnectionType;
use crate::wire::Reader;
use crate::{DecodeError, MacAddress};

/// The ways to reach a peer. An absent address is zero on the wire.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Addresses {
    /// The link-local address that the peer takes in a Wi-Fi Direct group.
    pub wifi_direct: Option<Ipv6Addr>,
    pub link_local: Option<Ipv6Addr>,
    pub ipv4: Option<Ipv4Addr>,
    /// The peer's address on the link that carries the publications.
    pub proximity: Option<Ipv6Addr>,
    pub global: Option<Ipv6Addr>,
    pub teredo: Option<Ipv6Addr>,
    pub bluetooth: Option<MacAddress>,
}

impl Addresses {
    /// Every IP address on offer, once each, with the connection type for its accept header.
    pub fn candidates(&self) -> Vec<(IpAddr, ConnectionType)> {
        let mut candidates: Vec<(IpAddr, ConnectionType)> = Vec::new();
        for (index, field) in self.ip_fields().into_iter().enumerate() {
            let Some(address) = field.map(|field| field.to_canonical()) else {
                continue;
            };
            let kind = match (index, address) {
                (0, _) => ConnectionType::WifiDirect,
                (_, IpAddr::V4(_)) => ConnectionType::Ipv4,
                (_, IpAddr::V6(_)) => ConnectionType::Ipv6,
            };
            if candidates.iter().all(|(known, _)| *known != address) {
                candidates.push((address, kind));
            }
        }
        candidates
    }

    /// `reserved` bytes precede the Bluetooth address: the two messages differ only in that.
    pub(super) fn write(&self, reserved: usize, out: &mut Vec<u8>) {
        for field in self.ip_fields() {
            out.extend(field.unwrap_or(Ipv6Addr::UNSPECIFIED).octets());
        }
        out.resize(out.len() + reserved, 0);
        // A little-endian 64-bit number (4.2).
        out.extend(self.bluetooth.unwrap_or_default().0.iter().rev());
        out.extend([0; 2]);
    }

    pub(super) fn read(reserved: usize, reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let mut ip = |field| {
            let address = reader.array::<16>(field).map(Ipv6Addr::from);
            address.map(|address| Some(address).filter(|a| !a.to_canonical().is_unspecified()))
        };
        let unmap = |ip: Ipv6Addr| {
            ip.to_ipv4_mapped()
                .ok_or(DecodeError::Invalid("IPv4 address"))
        };
        Ok(Self {
            wifi_direct: ip("Wi-Fi Direct address")?,
            link_local: ip("link-local address")?,
            ipv4: ip("IPv4 address")?.map(unmap).transpose()?,
            proximity: ip("proximity address")?,
            global: ip("global address")?,
            teredo: ip("Teredo address")?,
            bluetooth: {
                reader.take(reserved, "reserved field")?;
                let [f, e, d, c, b, a, _, _] = reader.array("Bluetooth address")?;
                Some(MacAddress([a, b, c, d, e, f])).filter(|mac| mac.0 != [0; 6])
            },
        })
    }

    fn ip_fields(&self) -> [Option<Ipv6Addr>; 6] {
        [
            self.wifi_direct,
            self.link_local,
            self.ipv4.map(|ip| ip.to_ipv6_mapped()),
            self.proximity,
            self.global,
            self.teredo,
        ]
    }
}
