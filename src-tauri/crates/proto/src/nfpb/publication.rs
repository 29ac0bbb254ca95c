//! Channels (2.1), and the NDEF record that carries a publication over a byte stream.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use crate::DecodeError;
use crate::wire::Reader;

/// A message and the channel that it is published on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Publication {
    pub channel: Channel,
    pub payload: Vec<u8>,
}

impl Publication {
    /// The largest payload that [`Self::from_ndef`] accepts.
    pub const MAX_PAYLOAD: usize = 8192;

    /// Frames the publication as an NDEF message of one record.
    pub fn to_ndef(&self) -> Vec<u8> {
        let name = self.channel.record_type();
        let mut out = vec![LONE_RECORD, name.len() as u8];
        match u8::try_from(self.payload.len()) {
            Ok(len) => {
                out[0] |= SHORT_RECORD;
                out.push(len);
            }
            Err(_) => out.extend((self.payload.len() as u32).to_be_bytes()),
        }
        out.extend(name.as_bytes());
        out.extend(&self.payload);
        out
    }

    /// Decodes the record at the start of `bytes`, and says how many bytes it took.
    ///
    /// `None` asks for more bytes. An oversized record fails on its header, before it is buffered.
    pub fn from_ndef(bytes: &[u8]) -> Result<Option<(Self, usize)>, DecodeError> {
        let mut reader = Reader::new(bytes);
        match Self::read(&mut reader) {
            Ok(publication) => Ok(Some((publication, bytes.len() - reader.rest().len()))),
            Err(DecodeError::Truncated(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// The same for a link that carries other records too, which give `None` and their length.
    pub fn from_any_ndef(bytes: &[u8]) -> Result<Option<(Option<Self>, usize)>, DecodeError> {
        let mut reader = Reader::new(bytes);
        match Record::read(&mut reader) {
            Ok(record) => Ok(Some((
                record.publication().ok(),
                bytes.len() - reader.rest().len(),
            ))),
            Err(DecodeError::Truncated(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub(super) fn on(id: ChannelId, payload: Vec<u8>) -> Self {
        let channel = Channel::Id(id);
        Self { channel, payload }
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        check_flags(reader.clone().u8("NDEF header")?)?;
        Record::read(reader)?.publication()
    }
}

/// An NDEF record of any kind.
struct Record<'a> {
    flags: u8,
    kind: &'a [u8],
    payload: &'a [u8],
}

impl<'a> Record<'a> {
    fn read(reader: &mut Reader<'a>) -> Result<Self, DecodeError> {
        let flags = reader.u8("NDEF header")?;
        let type_len = reader.u8("type length")?;
        let payload_len = match flags & SHORT_RECORD {
            0 => reader.u32_be("payload length")? as usize,
            _ => reader.u8("payload length")?.into(),
        };
        if payload_len > Publication::MAX_PAYLOAD {
            return Err(DecodeError::TooLarge {
                field: "payload",
                limit: Publication::MAX_PAYLOAD,
            });
        }
        let id_len = match flags & HAS_ID {
            0 => 0,
            _ => reader.u8("record id length")?,
        };
        let kind = reader.take(type_len.into(), "channel name")?;
        reader.take(id_len.into(), "record id")?;
        let payload = reader.take(payload_len, "payload")?;
        Ok(Self {
            flags,
            kind,
            payload,
        })
    }

    fn publication(&self) -> Result<Publication, DecodeError> {
        check_flags(self.flags)?;
        Ok(Publication {
            channel: Channel::from_record_type(self.kind)?,
            payload: self.payload.to_vec(),
        })
    }
}

fn check_flags(flags: u8) -> Result<(), DecodeError> {
    match flags & !(SHORT_RECORD | HAS_ID) {
        LONE_RECORD => Ok(()),
        _ => Err(DecodeError::Invalid("NDEF header")),
    }
}

/// Where a message is published. Displays as its full name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Channel {
    /// The well-known channel of service descriptors (2.2.8).
    Descriptor,
    Id(ChannelId),
}

impl Channel {
    fn record_type(self) -> String {
        match self {
            Self::Descriptor => DESCRIPTOR_TYPE.to_owned(),
            Self::Id(id) => id.to_string(),
        }
    }

    fn from_record_type(name: &[u8]) -> Result<Self, DecodeError> {
        if name == DESCRIPTOR_TYPE.as_bytes() {
            return Ok(Self::Descriptor);
        }
        let id = STANDARD_NO_PAD.decode(name).ok();
        id.and_then(|id| id.try_into().ok())
            .map(|id| Self::Id(ChannelId(id)))
            .ok_or(DecodeError::Invalid("channel name"))
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Windows.{}", self.record_type())
    }
}

/// Names a service, connector, factory or session, and the channel that it listens on.
///
/// Ordered as a big-endian number. Displays as unpadded base64.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChannelId(pub [u8; 8]);

impl fmt::Display for ChannelId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&STANDARD_NO_PAD.encode(self.0))
    }
}

impl fmt::Debug for ChannelId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

const DESCRIPTOR_TYPE: &str = "windows.com/SD";
/// Message Begin, Message End, not chunked, and TNF 0x03 (absolute URI).
const LONE_RECORD: u8 = 0xc3;
const SHORT_RECORD: u8 = 0x10;
const HAS_ID: u8 = 0x08;
