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
        first_record(bytes, Self::read)
    }

    /// The same for a link that carries other records too, which give `None` and their length.
    pub fn from_any_ndef(bytes: &[u8]) -> Result<Option<(Option<Self>, usize)>, DecodeError> {
        first_record(bytes, |reader| {
            let head = RecordHead::read(reader)?;
            let payload = head.take_payload(reader)?;
            Ok(head.channel().ok().map(|channel| Self { channel, payload }))
        })
    }

    pub(super) fn on(id: ChannelId, payload: Vec<u8>) -> Self {
        let channel = Channel::Id(id);
        Self { channel, payload }
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        check_flags(reader.clone().u8("NDEF header")?)?;
        let head = RecordHead::read(reader)?;
        Ok(Self {
            channel: head.channel()?,
            payload: head.take_payload(reader)?,
        })
    }
}

/// What `read` gives and how many bytes it took, or `None` if it needs more.
fn first_record<T>(
    bytes: &[u8],
    read: impl FnOnce(&mut Reader<'_>) -> Result<T, DecodeError>,
) -> Result<Option<(T, usize)>, DecodeError> {
    let mut reader = Reader::new(bytes);
    match read(&mut reader) {
        Ok(record) => Ok(Some((record, bytes.len() - reader.rest().len()))),
        Err(DecodeError::Truncated(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

/// An NDEF record of any kind, up to its type.
struct RecordHead<'a> {
    flags: u8,
    kind: &'a [u8],
    id_len: usize,
    payload_len: usize,
}

impl<'a> RecordHead<'a> {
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
            _ => reader.u8("record id length")?.into(),
        };
        let kind = reader.take(type_len.into(), "channel name")?;
        Ok(Self {
            flags,
            kind,
            id_len,
            payload_len,
        })
    }

    fn channel(&self) -> Result<Channel, DecodeError> {
        check_flags(self.flags)?;
        Channel::from_record_type(self.kind)
    }

    fn take_payload(&self, reader: &mut Reader<'_>) -> Result<Vec<u8>, DecodeError> {
        reader.take(self.id_len, "record id")?;
        Ok(reader.take(self.payload_len, "payload")?.to_vec())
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
