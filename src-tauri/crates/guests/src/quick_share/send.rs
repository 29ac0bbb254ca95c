//! Offers a parcel, and sends it once the receiver has said yes.

use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use futures_util::StreamExt;
use nearwave_net::tcp::{self, Liveness};
use nearwave_transfer::limits::CONSENT;
use nearwave_transfer::{Control, Error as Cause, ListedFile, Reason, Stream};
use socket2::{SockRef, Socket};
use tokio::time::{Instant, sleep, timeout};

use super::channel::{Channel, Departure};
use super::endpoint::Endpoint;
use super::messages::offline::PayloadHeader;
use super::messages::sharing::{Cancel, Frame, Response};
use super::opening;
use super::parcel::Parcel;
use super::payloads::Event;
use super::qr::QrKey;
use super::wire::Wire;
use crate::limits::quick_share::SILENCE;
use crate::limits::{CLOSING_TIMEOUT, CONFIRMATION_TIMEOUT};
use crate::{Error, Result, contents};

/// A connection to a receiver. After a halt or any other failure, the receiver has been told.
pub struct Outgoing {
    channel: Channel,
    pin: String,
    /// A second handle on the connection, which outlasts its closing.
    socket: Option<Socket>,
}

impl Outgoing {
    /// `qr` is the code that the receiver has scanned, if any.
    ///
    /// # Panics
    ///
    /// If there is no address.
    pub async fn connect(
        addresses: &[SocketAddr],
        own: &Endpoint,
        qr: Option<&QrKey>,
    ) -> Result<Self> {
        let connect = |address| async move {
            let connected = tcp::connect(address, Liveness::Probes).await;
            connected.map_err(|source| Error::Unreachable { address, source })
        };
        let stream = tcp::first_to_open(addresses, connect).await?;
        let socket = Some(SockRef::from(&stream).try_clone().map_err(Error::lost)?);
        Ok(Self {
            socket,
            ..Self::over(stream, own, qr).await?
        })
    }

    pub(super) async fn over(
        stream: impl Stream + 'static,
        own: &Endpoint,
        qr: Option<&QrKey>,
    ) -> Result<Self> {
        let (channel, pin) = opening::connect(Wire::new(stream), own, qr).await?;
        Ok(Self {
            channel,
            pin,
            socket: None,
        })
    }

    /// The four digits that the receiver's screen shows too, unless someone is in between.
    pub fn pin(&self) -> &str {
        &self.pin
    }

    /// Waits for the receiving user.
    pub async fn offer(mut self, parcel: &Parcel, control: &Control) -> Result<Self> {
        self.channel.say(parcel.introduction.clone());
        let response = self.channel.expect(CONSENT, |frame| match frame {
            Frame::Response(response) => Some(response.status),
            _ => None,
        });
        let (reason, detail) = match control
            .unless_halted(response)
            .await
            .map_err(Error::from)
            .flatten()
        {
            Ok(Response::ACCEPT) => return Ok(self),
            Ok(Response::NO_SPACE) => (
                Reason::DiskFull,
                "There is not enough room. Make some, then send again.",
            ),
            Ok(Response::UNSUPPORTED) => (
                Reason::Limit,
                "Quick Share does not take this kind of thing.",
            ),
            Ok(Response::TIMED_OUT) => (Reason::Unanswered, "Nobody answered the offer in time."),
            Ok(_) => (Reason::Declined, ""),
            Err(error) => return Err(self.abandon(error).await),
        };
        Err(self.abandon(Error::stopped(reason, detail)).await)
    }

    /// The protocol has no receipt. This succeeds if the receiver reads the last byte and disconnects,
    /// having reported no error.
    pub async fn send(mut self, parcel: &Parcel, control: &Control) -> Result<()> {
        let sent = control.unless_halted(self.send_all(parcel, control)).await;
        let departure = match sent.map_err(Error::from).flatten() {
            Ok(departure) => departure,
            Err(error) => return Err(self.abandon(error).await),
        };
        let is_closed = self.channel.close().await;
        let has_read_all = match (departure, &self.socket) {
            (Departure::Early, _) => false,
            (Departure::Plain, Some(socket)) => is_closed && !is_reset(socket).await,
            _ => true,
        };
        has_read_all.then_some(()).ok_or_else(Error::hung_up)
    }

    async fn send_all(&mut self, parcel: &Parcel, control: &Control) -> Result<Departure> {
        if let Some((id, text)) = &parcel.text {
            self.drain().await?;
            self.channel.queue_bytes(*id, text.clone());
        }
        for (header, file) in &parcel.files {
            self.send_file(header, file, control).await?;
        }
        let left = timeout(CONFIRMATION_TIMEOUT, self.channel.until_left()).await;
        left.unwrap_or_else(|_| Err(Error::stalled()))
    }

    /// Each block is read while the one before it leaves.
    async fn send_file(
        &mut self,
        header: &PayloadHeader,
        file: &ListedFile,
        control: &Control,
    ) -> Result<()> {
        let blocks = self
            .channel
            .during(contents::read(file.clone(), 0..file.size))
            .await?;
        let (mut blocks, mut offset) = (pin!(blocks), 0);
        loop {
            let since = Instant::now();
            let Some(block) = self.channel.during(blocks.next()).await.transpose()? else {
                control.report(|progress| progress.files += 1);
                return Ok(());
            };
            let (waited, length) = (since.elapsed(), block.len() as u64);
            self.drain().await?;
            self.channel.queue_chunk(header, offset, block);
            offset += length.cast_signed();
            control.report(|progress| {
                progress.source_wait += waited;
                progress.bytes += length;
                progress.moved += length;
            });
        }
    }

    async fn drain(&mut self) -> Result<()> {
        let drained = async {
            loop {
                match self.channel.next_or_drained().await? {
                    Event::Drained => return Ok(()),
                    Event::Left => return Err(Error::hung_up()),
                    _ => {}
                }
            }
        };
        timeout(SILENCE, drained)
            .await
            .unwrap_or_else(|_| Err(Error::stalled()))
    }

    async fn abandon(mut self, error: Error) -> Error {
        match error {
            Error::Transfer(Cause::Lost(_) | Cause::Stalled) => return error,
            Error::Transfer(Cause::Peer(_)) => {}
            _ => {
                self.channel.say(Cancel {});
                self.channel.linger().await;
            }
        }
        self.channel.close().await;
        error
    }
}

/// Some receivers cancel by hanging up just as they do at the end, with megabytes still in the
/// kernels' buffers. What then goes unread resets the connection, a round trip later at most.
async fn is_reset(socket: &Socket) -> bool {
    const POLL: Duration = Duration::from_millis(5);
    let closed = async {
        while socket.peer_addr().is_ok() {
            sleep(POLL).await;
        }
    };
    _ = timeout(CLOSING_TIMEOUT, closed).await;
    !matches!(socket.take_error(), Ok(None))
}
