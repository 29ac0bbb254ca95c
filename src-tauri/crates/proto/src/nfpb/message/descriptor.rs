//! The service descriptor message (2.2.8) and its entries (2.2.9).

use super::SERVICE_VERSION;
use crate::DecodeError;
use crate::nfpb::ChannelId;
use crate::wire::Reader;

/// The services that a peer offers. The defined ones use no extended fields, so none are kept.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Descriptor {
    pub(crate) source: ChannelId,
    pub(crate) services: Vec<ServiceUuid>,
}

impl Descriptor {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = self.source.0.to_vec();
        for service in &self.services {
            service.write(&mut out);
            out.extend([0; 4]);
        }
        out
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let source = ChannelId(reader.array("activation channel")?);
        // A partial last entry is ignored, and so is an entry of version zero.
        let services = std::iter::from_fn(|| read_entry(&mut reader).ok())
            .filter_map(|(service, version)| (version != 0).then_some(service))
            .collect();
        Ok(Self { source, services })
    }
}

/// A ServiceActivationUUID as on the wire, where its first three groups are little-endian (4.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct ServiceUuid(pub(crate) [u8; 16]);

impl ServiceUuid {
    pub(crate) const OOB_CONNECTOR: Self = Self::new(0xe46eda50_9b5d_41f1_b89e_327b5ea38b16);
    pub(crate) const SESSION_FACTORY: Self = Self::new(0xf1debc56_cfba_4129_983b_7d79499d1a7d);
    /// Activates the session factory in the host or the client role.
    pub(crate) const ROLE_FACTORY: Self = Self::new(0xdaa42d35_1323_485a_8b34_3b86e416e6ec);

    /// Writes the UUID, extended info and version: a part of both 2.2.7 and 2.2.9.
    pub(super) fn write(self, out: &mut Vec<u8>) {
        out.extend(self.0);
        out.extend([0; 2]);
        out.extend(SERVICE_VERSION.to_be_bytes());
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<(Self, u16), DecodeError> {
        let service = Self(reader.array("service UUID")?);
        reader.take(2, "extended info")?;
        Ok((service, reader.u16_be("service version")?))
    }

    const fn new(uuid: u128) -> Self {
        let mut bytes = uuid.to_be_bytes();
        bytes.swap(0, 3);
        bytes.swap(1, 2);
        bytes.swap(4, 5);
        bytes.swap(6, 7);
        Self(bytes)
    }
}

fn read_entry(reader: &mut Reader<'_>) -> Result<(ServiceUuid, u16), DecodeError> {
    let entry = ServiceUuid::read(reader)?;
    reader.take(2, "extended info")?;
    let len = reader.u16_be("extended payload")?;
    reader.take(len.into(), "extended payload")?;
    Ok(entry)
}
