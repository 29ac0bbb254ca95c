//! The peripheral's end of a byte stream in Weave packets.
//!
//! A message is its service's hash and a piece of the stream. That piece is passed on packet by
//! packet, so no sender can make this hold more than one control message.

use bytes::Bytes;
use nearwave_transfer::Violation;

use super::control;
use super::weave::{self, Counter, Packet};
use crate::quick_share::endpoint::SERVICE_HASH;

/// What the smallest and the largest ATT packets hold.
const MIN_PACKET: u16 = 20;
const MAX_PACKET: u16 = 509;
const ATT_HEADER: u16 = 3;
const MAX_CONTROL_MESSAGE: usize = 256;

pub struct Socket {
    packet_size: u16,
    expected: Counter,
    incoming: Incoming,
    /// Bytes of whole messages. Acknowledgements add up while they wait, and so take no room.
    unacknowledged: u32,
    next: Counter,
    state: State,
    /// The stream's bytes that are in no message yet.
    unsent: Vec<u8>,
    /// The rest of the message that is leaving.
    leaving: Bytes,
}

/// What a packet has brought.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Received<'a> {
    /// The stream's next, which may be none.
    Bytes(&'a [u8]),
    Closed,
}

enum Incoming {
    BetweenMessages,
    /// A control message, or one that is too short yet to tell.
    Held(Vec<u8>),
    /// With how much has been passed on.
    Stream(u32),
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unconfirmed,
    Open,
    Closing,
    Closed,
}

impl Socket {
    /// `None` unless the packet asks for a connection in a version that is spoken here.
    pub fn accept(packet: &[u8], att_mtu: u16) -> Option<Self> {
        let (
            mut expected,
            Packet::Request {
                min_version,
                max_version,
                packet_size,
            },
        ) = Packet::parse(packet)?
        else {
            return None;
        };
        expected.take();
        let asked = if packet_size == 0 {
            MAX_PACKET
        } else {
            packet_size
        };
        let fitting = asked.min(att_mtu.saturating_sub(ATT_HEADER));
        (min_version..=max_version)
            .contains(&weave::VERSION)
            .then(|| Self {
                packet_size: fitting.clamp(MIN_PACKET, MAX_PACKET),
                expected,
                incoming: Incoming::BetweenMessages,
                unacknowledged: 0,
                next: Counter::default(),
                state: State::Unconfirmed,
                unsent: Vec::new(),
                leaving: Bytes::new(),
            })
    }

    pub fn handle_packet<'a>(&mut self, packet: &'a [u8]) -> Result<Received<'a>, Violation> {
        match Packet::parse(packet).ok_or(Violation::Malformed)? {
            (_, Packet::Error) => Ok(Received::Closed),
            (
                counter,
                Packet::Data {
                    is_first,
                    is_last,
                    bytes,
                },
            ) if counter == self.expected.take()
                && is_first == matches!(self.incoming, Incoming::BetweenMessages) =>
            {
                let bytes = self.add_to_message(bytes)?;
                match is_last {
                    true => self.end_message(bytes),
                    false => Ok(Received::Bytes(bytes)),
                }
            }
            _ => Err(Violation::OutOfOrder),
        }
    }

    /// Whether all that was written and can leave has left, so that there is room for more.
    pub fn wants_bytes(&self) -> bool {
        self.state == State::Open && self.leaving.is_empty() && self.whole_frame().is_none()
    }

    /// Takes the stream's next bytes, which are frames after their lengths.
    pub fn write(&mut self, bytes: &[u8]) {
        self.unsent.extend_from_slice(bytes);
    }

    /// Says goodbye after what was written.
    pub fn close(&mut self) {
        if self.state == State::Open {
            self.state = State::Closing;
        }
    }

    /// Whether the goodbye's last packet has been given out.
    pub fn is_closed(&self) -> bool {
        self.state == State::Closed && self.leaving.is_empty()
    }

    /// The next packet to indicate.
    pub fn poll_packet(&mut self) -> Option<Vec<u8>> {
        if self.state == State::Unconfirmed {
            self.state = State::Open;
            let (version, packet_size) = (weave::VERSION, self.packet_size);
            return Some(
                Packet::Confirm {
                    version,
                    packet_size,
                }
                .encode(self.next.take()),
            );
        }
        let is_first = self.leaving.is_empty();
        if is_first {
            self.leaving = self.next_message()?.into();
        }
        let room = usize::from(self.packet_size) - weave::HEADER_BYTES;
        let bytes = &self.leaving.split_to(room.min(self.leaving.len()));
        let is_last = self.leaving.is_empty();
        Some(
            Packet::Data {
                is_first,
                is_last,
                bytes,
            }
            .encode(self.next.take()),
        )
    }

    /// Gives those of `bytes` that are the stream's.
    fn add_to_message<'a>(&mut self, bytes: &'a [u8]) -> Result<&'a [u8], Violation> {
        let mut held = match std::mem::replace(&mut self.incoming, Incoming::BetweenMessages) {
            Incoming::Stream(count) => return Ok(self.pass_on(count, bytes)),
            Incoming::Held(held) => held,
            Incoming::BetweenMessages => Vec::new(),
        };
        let missing = SERVICE_HASH.len().saturating_sub(held.len());
        held.extend_from_slice(bytes);
        match held.first_chunk() {
            Some(&SERVICE_HASH) => return Ok(self.pass_on(0, &bytes[missing..])),
            Some(&control::PREFIX) | None if held.len() <= MAX_CONTROL_MESSAGE => {}
            _ => return Err(Violation::Malformed),
        }
        self.incoming = Incoming::Held(held);
        Ok(&[])
    }

    fn pass_on<'a>(&mut self, before: u32, bytes: &'a [u8]) -> &'a [u8] {
        self.incoming = Incoming::Stream(before.saturating_add(bytes.len() as u32));
        bytes
    }

    fn end_message<'a>(&mut self, bytes: &'a [u8]) -> Result<Received<'a>, Violation> {
        match std::mem::replace(&mut self.incoming, Incoming::BetweenMessages) {
            Incoming::Stream(count) => {
                self.unacknowledged = self.unacknowledged.saturating_add(count);
            }
            Incoming::Held(message) => {
                let body = message.strip_prefix(&control::PREFIX);
                if control::is_disconnection(body.ok_or(Violation::Malformed)?) {
                    return Ok(Received::Closed);
                }
            }
            Incoming::BetweenMessages => {}
        }
        Ok(Received::Bytes(bytes))
    }

    /// Each frame is a message of its own, as Google's are.
    fn next_message(&mut self) -> Option<Vec<u8>> {
        match (self.state, self.whole_frame()) {
            (State::Closed, _) => None,
            (_, Some(length)) => Some(
                SERVICE_HASH
                    .into_iter()
                    .chain(self.unsent.drain(..length))
                    .collect(),
            ),
            (State::Closing, None) => {
                self.state = State::Closed;
                Some(control::disconnection())
            }
            _ => (self.unacknowledged > 0)
                .then(|| control::acknowledgement(std::mem::take(&mut self.unacknowledged))),
        }
    }

    /// The length of the first unsent frame with its prefix, if all of it is there.
    fn whole_frame(&self) -> Option<usize> {
        let (prefix, rest) = self.unsent.split_first_chunk()?;
        let length = u32::from_be_bytes(*prefix) as usize;
        (length <= rest.len()).then(|| prefix.len() + length)
    }
}
