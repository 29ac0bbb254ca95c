//! Weave's packets, each of which is one write or one indication.

const CONTROL: u8 = 0x80;
const COUNTER_SHIFT: u8 = 4;
const FIRST: u8 = 0x08;
const LAST: u8 = 0x04;
const COMMAND: u8 = 0x0f;
const REQUEST: u8 = 0;
const CONFIRM: u8 = 1;
const ERROR: u8 = 2;

pub(super) const VERSION: u16 = 1;
pub(super) const HEADER_BYTES: usize = 1;

/// Numbers the packets of one direction, control packets included.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Counter(u8);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Packet<'a> {
    Request {
        min_version: u16,
        max_version: u16,
        /// Zero leaves it to the link.
        packet_size: u16,
    },
    Confirm {
        version: u16,
        packet_size: u16,
    },
    Error,
    /// Part of a message.
    Data {
        is_first: bool,
        is_last: bool,
        bytes: &'a [u8],
    },
}

impl Counter {
    /// Gives the present number, and moves on.
    pub(super) fn take(&mut self) -> Self {
        std::mem::replace(self, Self((self.0 + 1) % 8))
    }
}

impl<'a> Packet<'a> {
    /// What follows a control packet's fields is passed over.
    pub(super) fn parse(packet: &'a [u8]) -> Option<(Counter, Self)> {
        let (&header, bytes) = packet.split_first()?;
        let field = |index: usize| Some(u16::from_be_bytes(*bytes.as_chunks().0.get(index)?));
        let packet = match header & COMMAND {
            _ if header & CONTROL == 0 => Self::Data {
                is_first: header & FIRST != 0,
                is_last: header & LAST != 0,
                bytes,
            },
            REQUEST => Self::Request {
                min_version: field(0)?,
                max_version: field(1)?,
                packet_size: field(2)?,
            },
            CONFIRM => Self::Confirm {
                version: field(0)?,
                packet_size: field(1)?,
            },
            ERROR => Self::Error,
            _ => return None,
        };
        Some((Counter((header & !CONTROL) >> COUNTER_SHIFT), packet))
    }

    pub(super) fn encode(self, Counter(counter): Counter) -> Vec<u8> {
        let fields = |all: &[u16]| all.iter().flat_map(|it| it.to_be_bytes()).collect();
        let (kind, body): (u8, Vec<u8>) = match self {
            Self::Request {
                min_version,
                max_version,
                packet_size,
            } => (
                CONTROL | REQUEST,
                fields(&[min_version, max_version, packet_size]),
            ),
            Self::Confirm {
                version,
                packet_size,
            } => (CONTROL | CONFIRM, fields(&[version, packet_size])),
            Self::Error => (CONTROL | ERROR, Vec::new()),
            Self::Data {
                is_first,
                is_last,
                bytes,
            } => (
                (u8::from(is_first) * FIRST) | (u8::from(is_last) * LAST),
                bytes.to_vec(),
            ),
        };
        [vec![kind | counter << COUNTER_SHIFT], body].concat()
    }
}
