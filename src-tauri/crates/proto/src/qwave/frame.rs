//! The handshake and the common message header (2.2.1).

use std::fmt;

use super::Error;
use crate::DecodeError;
use crate::wire::Reader;

const PROTO_ID: u8 = 0x96;
const VERSION: u8 = 3;
const HEADER_LEN: usize = 8;
pub(super) const MAX_BODY_LEN: usize = u16::MAX as usize - HEADER_LEN;

/// Which messages a session uses. Each side offers one in the handshake's `Reserved_2` byte, which
/// other implementations ignore, and the lower of the two holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dialect {
    /// The specification as written. What is not reported is sent as zero.
    Standard = 0,
    /// Nearwave's extension, version 1, which keeps all of each [`Row`](super::Row) and
    /// [`BssDesc`](super::BssDesc).
    Extended = 1,
}

impl Dialect {
    pub(super) fn handshake(self) -> [u8; 4] {
        [PROTO_ID, 0, self as u8, VERSION]
    }
}

/// What an initiator can ask. No request has a body, and each response has the next id (2.2.1.2).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    Connect = 0x09,
    CollectData = 0x0b,
    ForceBssListScan = 0x0d,
    GetBssList = 0x0f,
}

impl Request {
    pub(super) const ALL: [Self; 4] = [
        Self::Connect,
        Self::CollectData,
        Self::ForceBssListScan,
        Self::GetBssList,
    ];

    pub(super) fn encode(self) -> Vec<u8> {
        message(self as u16, &[])
    }

    pub(super) fn response(self, body: &[u8]) -> Vec<u8> {
        message(self.response_id(), body)
    }

    fn response_id(self) -> u16 {
        self as u16 + 1
    }
}

impl fmt::Display for Request {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Connect => "Connect",
            Self::CollectData => "Collect Data",
            Self::ForceBssListScan => "Force BSS List Scan",
            Self::GetBssList => "Get BSS List",
        })
    }
}

/// Received bytes that are not yet a whole message. A wrong header fails before its body comes.
#[derive(Debug, Default)]
pub(super) struct Inbox(Vec<u8>);

impl Inbox {
    pub(super) fn push(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes the other side's handshake, and gives the dialect that both speak.
    pub(super) fn handshake(&mut self, ours: Dialect) -> Result<Option<Dialect>, Error> {
        let theirs = match *self.0 {
            [PROTO_ID, _, 0, VERSION, ..] => Dialect::Standard,
            [PROTO_ID, _, _, VERSION, ..] => Dialect::Extended,
            [PROTO_ID, _, _, version, ..] => return Err(Error::Version(version)),
            [] | [PROTO_ID, ..] => return Ok(None),
            _ => return Err(Error::OtherProtocol),
        };
        self.0.drain(..4);
        Ok(Some(ours.min(theirs)))
    }

    pub(super) fn request(&mut self) -> Result<Option<Request>, Error> {
        let Some((size, id)) = self.header()? else {
            return Ok(None);
        };
        let known = Request::ALL.into_iter().find(|known| *known as u16 == id);
        let request = known.ok_or(Error::Unexpected(id))?;
        if size != HEADER_LEN {
            return Err(DecodeError::Invalid("Message_Size").into());
        }
        Ok(self.body(size).map(|_| request))
    }

    /// Takes the body of the response to `request`.
    pub(super) fn response(&mut self, request: Request) -> Result<Option<Vec<u8>>, Error> {
        match self.header()? {
            Some((size, id)) if id == request.response_id() => Ok(self.body(size)),
            Some((_, id)) => Err(Error::Unexpected(id)),
            None => Ok(None),
        }
    }

    fn header(&self) -> Result<Option<(usize, u16)>, DecodeError> {
        let Some(header) = self.0.get(..4) else {
            return Ok(None);
        };
        let mut header = Reader::new(header);
        match header.u16_be("Message_Size")?.into() {
            ..HEADER_LEN => Err(DecodeError::Invalid("Message_Size")),
            size => Ok(Some((size, header.u16_be("Message_ID")?))),
        }
    }

    fn body(&mut self, size: usize) -> Option<Vec<u8>> {
        (self.0.len() >= size).then(|| self.0.drain(..size).skip(HEADER_LEN).collect())
    }
}

fn message(id: u16, body: &[u8]) -> Vec<u8> {
    debug_assert!(body.len() <= MAX_BODY_LEN);
    let size = (HEADER_LEN + body.len()) as u16;
    [&size.to_be_bytes()[..], &id.to_be_bytes(), &[0; 4], body].concat()
}
