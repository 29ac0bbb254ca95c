//! The session activation (2.2.11), its ACK (2.2.10) and their extensions (2.2.3).

use p256::PublicKey;

use crate::DecodeError;
use crate::nfpb::keys::{read_public_key, write_public_key};
use crate::nfpb::{ChannelId, Error, Role};
use crate::wire::Reader;

/// Vendor data in a session activation or its ACK.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Extension {
    kind: u64,
    data: Vec<u8>,
}

impl Extension {
    /// The type of the extension that states the sender's role (2.2.11).
    pub(crate) const ROLE: u64 = 0x89a1_4cc3_ab4c_f821;

    /// `kind` is a random number that the vendor publishes; `data` takes 1 to 255 bytes.
    pub fn new(kind: u64, data: &[u8]) -> Result<Self, Error> {
        if !(1..=255).contains(&data.len()) {
            return Err(Error::Unencodable("extension"));
        }
        let data = data.to_vec();
        Ok(Self { kind, data })
    }

    pub fn kind(&self) -> u64 {
        self.kind
    }

    pub fn data(&self) -> &[u8] {
        &self.data
    }

    pub(crate) fn role(role: Role) -> Self {
        Self {
            kind: Self::ROLE,
            data: vec![role as u8],
        }
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let kind = u64::from_be_bytes(reader.array("extension")?);
        let len = reader.u8("extension")?;
        let data = reader.take(len.into(), "extension")?.to_vec();
        Ok(Self { kind, data })
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct SessionActivation {
    pub(crate) source: ChannelId,
    /// The sender's SessionFactoryID.
    pub(crate) factory: ChannelId,
    /// The SessionID.
    pub(crate) reply: ChannelId,
    pub(crate) key: PublicKey,
    pub(crate) extensions: Vec<Extension>,
}

impl SessionActivation {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = [self.source.0, self.factory.0, self.reply.0].concat();
        write_public_key(&self.key, &mut out);
        write_extensions(&self.extensions, &mut out);
        out
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let reader = &mut Reader::new(bytes);
        Ok(Self {
            source: ChannelId(reader.array("source id")?),
            factory: ChannelId(reader.array("session factory id")?),
            reply: ChannelId(reader.array("reply channel")?),
            key: read_public_key(reader)?,
            extensions: read_extensions(RESERVED, reader),
        })
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct SessionAck {
    pub(crate) key: PublicKey,
    pub(crate) tcp_port: u16,
    pub(crate) rfcomm_port: u8,
    pub(crate) extensions: Vec<Extension>,
}

impl SessionAck {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        write_public_key(&self.key, &mut out);
        out.extend(self.tcp_port.to_be_bytes());
        // Reserved1 is optional, but the example sends it (4.6).
        out.extend([self.rfcomm_port, 0]);
        write_extensions(&self.extensions, &mut out);
        out
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let reader = &mut Reader::new(bytes);
        Ok(Self {
            key: read_public_key(reader)?,
            tcp_port: reader.u16_be("TCP port")?,
            rfcomm_port: reader.u8("RFCOMM port")?,
            extensions: read_extensions(1 + RESERVED, reader),
        })
    }
}

/// The reserved bytes before ExtensionCount.
const RESERVED: usize = 10;

fn write_extensions(extensions: &[Extension], out: &mut Vec<u8>) {
    if extensions.is_empty() {
        return;
    }
    out.extend([0; RESERVED]);
    out.extend((extensions.len() as u16).to_be_bytes());
    for extension in extensions {
        out.extend(extension.kind.to_be_bytes());
        out.push(extension.data.len() as u8);
        out.extend(&extension.data);
    }
}

/// Never fails: a missing count is zero, and an empty or cut extension is ignored.
fn read_extensions(reserved: usize, reader: &mut Reader<'_>) -> Vec<Extension> {
    let count = reader
        .take(reserved, "reserved field")
        .and_then(|_| reader.u16_be("extension count"));
    (0..count.unwrap_or(0))
        .map_while(|_| Extension::read(reader).ok())
        .filter(|extension| !extension.data.is_empty())
        .collect()
}
