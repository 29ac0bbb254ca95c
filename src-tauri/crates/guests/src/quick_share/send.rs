//! Offers a parcel, and sends it once the receiver has said yes.

use std::net::SocketAddr;
use std::pin::pin;

use futures_util::StreamExt;
use nearwave_net::tcp::{self, Liveness};
use nearwave_transfer::limits::CONSENT;
use nearwave_transfer::{Control, Error as Cause, ListedFile, Reason, Stream};
use tokio::time::{Instant, timeout};

use super::channel::{Channel, Event};
use super::endpoint::Endpoint;
use super::messages::offline::PayloadHeader;
use super::messages::sharing::{Cancel, Frame, Response};
use super::opening;
use super::parcel::Parcel;
use super::qr::QrKey;
use super::wire::Wire;
use crate::limits::CONFIRMATION_TIMEOUT;
use crate::limits::quick_share::SILENCE;
use crate::{Error, Result, contents};

/// A connection to a receiver. After a halt or any other failure, the receiver has been told.
pub struct Outgoing {
    channel: Channel,
    pin: String,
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
        Self::over(tcp::first_to_open(addresses, connect).await?, own, qr).await
    }

    pub async fn over(
        stream: impl Stream + 'static,
        own: &Endpoint,
        qr: Option<&QrKey>,
    ) -> Result<Self> {
        let (channel, pin) = opening::connect(Wire::new(stream), own, qr).await?;
        Ok(Self { channel, pin })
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

    /// The protocol has no receipt. This succeeds if the receiver disconnects in good order after
    /// the last byte, having reported no error.
    pub async fn send(mut self, parcel: &Parcel, control: &Control) -> Result<()> {
        let sent = control.unless_halted(self.send_all(parcel, control)).await;
        if let Err(error) = sent.map_err(Error::from).flatten() {
            return Err(self.abandon(error).await);
        }
        self.channel.close().await;
        Ok(())
    }

    async fn send_all(&mut self, parcel: &Parcel, control: &Control) -> Result<()> {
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
