//! Carries one phone's socket between GATT and a byte stream, at the pace of the slower side.

use std::future::pending;
use std::time::Duration;

use nearwave_guests::quick_share::ble::{Received, Socket};
use nearwave_proto::MacAddress;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, ReadHalf, WriteHalf};
use tokio::time::{Instant, sleep_until};

/// What waits in each direction.
const BUFFER_BYTES: usize = 16 << 10;
/// ATT's own limit for a confirmation.
const CONFIRMATION_WAIT: Duration = Duration::from_secs(30);

/// Dropping it ends the stream, after what has arrived. The stream's reader has the timeouts for a
/// phone that says nothing.
pub(super) struct Bridge {
    pub(super) phone: MacAddress,
    socket: Socket,
    reader: ReadHalf<DuplexStream>,
    writer: WriteHalf<DuplexStream>,
    /// What the stream has had no room for: at most one packet's bytes.
    arrived: Vec<u8>,
    /// Set while a packet is on its way to the phone.
    confirmation_due: Option<Instant>,
}

/// The bridge has no more to carry.
pub(super) struct Ended;

impl Bridge {
    pub(super) fn new(phone: MacAddress, socket: Socket) -> (Self, DuplexStream) {
        let (own, stream) = tokio::io::duplex(BUFFER_BYTES);
        let (reader, writer) = tokio::io::split(own);
        let bridge = Self {
            phone,
            socket,
            reader,
            writer,
            arrived: Vec::new(),
            confirmation_due: None,
        };
        (bridge, stream)
    }

    /// Whether it can take another packet.
    pub(super) fn has_room(&self) -> bool {
        self.arrived.is_empty()
    }

    pub(super) fn handle_packet(&mut self, packet: &[u8]) -> Result<(), Ended> {
        match self.socket.handle_packet(packet) {
            Ok(Received::Bytes(bytes)) => self.arrived.extend_from_slice(bytes),
            Ok(Received::Closed) => return Err(Ended),
            Err(violation) => {
                tracing::debug!(?violation, "a Quick Share socket ended");
                return Err(Ended);
            }
        }
        Ok(())
    }

    pub(super) fn handle_confirmation(&mut self) -> Result<(), Ended> {
        self.confirmation_due = None;
        if self.socket.is_closed() {
            Err(Ended)
        } else {
            Ok(())
        }
    }

    /// The next packet for the phone, once it has confirmed the last.
    pub(super) fn poll_packet(&mut self) -> Option<Vec<u8>> {
        if self.confirmation_due.is_some() {
            return None;
        }
        let packet = self.socket.poll_packet()?;
        self.confirmation_due = Some(Instant::now() + CONFIRMATION_WAIT);
        Some(packet)
    }

    /// Moves some bytes to or from the stream. Cancel safe.
    pub(super) async fn advance(&mut self) -> Result<(), Ended> {
        let (mut buffer, due) = ([0; 1024], self.confirmation_due);
        let overdue = async {
            match due {
                Some(due) => sleep_until(due).await,
                None => pending().await,
            }
        };
        tokio::select! {
            written = self.writer.write(&self.arrived), if !self.arrived.is_empty() => {
                // With the reader gone, its last words still have to leave.
                self.arrived.drain(..written.unwrap_or(self.arrived.len()));
            }
            read = self.reader.read(&mut buffer), if self.socket.wants_bytes() => match read {
                Ok(0) | Err(_) => self.socket.close(),
                Ok(count) => self.socket.write(&buffer[..count]),
            },
            () = overdue => return Err(Ended),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn open() -> (Bridge, DuplexStream) {
        let socket = Socket::accept(&[0x80, 0, 1, 0, 1, 0, 0], 517).unwrap();
        Bridge::new(MacAddress([2; 6]), socket)
    }

    fn settle(bridge: &mut Bridge) {
        while tokio::task::unconstrained(bridge.advance())
            .now_or_never()
            .is_some()
        {}
    }

    #[tokio::test]
    async fn a_phone_is_held_back_while_the_stream_is_not_read() {
        let (mut bridge, _unread) = open();
        let mut packets = 0;
        while bridge.has_room() {
            packets += 1;
            let header = [((packets % 8) << 4) as u8 | 0x0c, 0xfc, 0x9f, 0x5e];
            assert!(
                bridge
                    .handle_packet(&[&header[..], &[0; 500]].concat())
                    .is_ok()
            );
            settle(&mut bridge);
        }
        assert_eq!(packets, BUFFER_BYTES / 500 + 1);
    }

    #[tokio::test(start_paused = true)]
    async fn a_phone_that_confirms_nothing_gets_no_more_and_is_dropped() {
        let (mut bridge, mut stream) = open();
        assert!(bridge.poll_packet().is_some());
        stream.write_all(&[0, 0, 0, 1, 9]).await.unwrap();
        settle(&mut bridge);
        assert!(bridge.poll_packet().is_none());
        assert!(bridge.advance().await.is_err());
    }
}
