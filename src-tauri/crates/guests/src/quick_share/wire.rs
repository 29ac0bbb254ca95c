//! Messages that each follow their length, on any stream.

use std::future::poll_fn;
use std::io;
use std::task::{Context, Poll, ready};

use bytes::{BufMut, Bytes};
use futures_util::{SinkExt, StreamExt};
use nearwave_transfer::Stream;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;
use tokio_util::codec::{Framed, LengthDelimitedCodec, LengthDelimitedCodecError};

use crate::limits::CLOSING_TIMEOUT;
use crate::limits::quick_share::{FRAME_BYTES, OPENING_FRAME_BYTES, STEP_TIMEOUT};
use crate::{Error, Result};

/// What is queued leaves while anything is awaited. Every method is cancel safe.
pub(super) struct Wire {
    framed: Framed<Box<dyn Stream>, LengthDelimitedCodec>,
    /// Reported only when there is no more to read, since a peer may say why it hung up.
    write_error: Option<io::Error>,
}

pub(super) enum Input {
    Message(Bytes),
    Closed,
    /// All that was queued has left.
    Drained,
}

impl Wire {
    pub(super) fn new(stream: impl Stream + 'static) -> Self {
        let mut codec = LengthDelimitedCodec::new();
        codec.set_max_frame_length(OPENING_FRAME_BYTES);
        Self {
            framed: Framed::new(Box::new(stream), codec),
            write_error: None,
        }
    }

    pub(super) fn allow_payloads(&mut self) {
        self.framed.codec_mut().set_max_frame_length(FRAME_BYTES);
    }

    pub(super) fn queue(&mut self, message: &[u8]) {
        let buffer = self.framed.write_buffer_mut();
        buffer.put_u32(message.len() as u32);
        buffer.put_slice(message);
    }

    pub(super) fn backlog(&self) -> usize {
        self.framed.write_buffer().len()
    }

    /// Gives [`Input::Drained`] only if that is asked for.
    pub(super) async fn next(&mut self, until_drained: bool) -> Result<Input> {
        poll_fn(|cx| {
            let is_drained = self.poll_drain(cx).is_ready();
            let read = match self.framed.poll_next_unpin(cx) {
                Poll::Pending if is_drained && until_drained => {
                    return Poll::Ready(Ok(Input::Drained));
                }
                read => ready!(read),
            };
            Poll::Ready(match read {
                Some(Ok(message)) => Ok(Input::Message(message.freeze())),
                Some(Err(error)) if is_over_limit(&error) => Err(Error::FrameTooLong),
                Some(Err(error)) => Err(Error::lost(error)),
                None => self
                    .write_error
                    .take()
                    .map_or(Ok(Input::Closed), |it| Err(Error::lost(it))),
            })
        })
        .await
    }

    /// The peer's next step in opening the connection.
    pub(super) async fn step(&mut self) -> Result<Bytes> {
        match timeout(STEP_TIMEOUT, self.next(false)).await {
            Ok(Ok(Input::Message(message))) => Ok(message),
            Ok(Ok(_)) => Err(Error::hung_up()),
            Ok(Err(error)) => Err(error),
            Err(_) => Err(Error::stalled()),
        }
    }

    /// Never ends if writing has failed.
    pub(super) async fn drain(&mut self) {
        poll_fn(|cx| self.poll_drain(cx)).await;
    }

    /// Reads on until the peer has closed too. Unread data would reset the connection, and take
    /// the last words with it. `false` if the peer has reset it.
    pub(super) async fn close(mut self) -> bool {
        let close = async {
            SinkExt::<Bytes>::flush(&mut self.framed).await?;
            let stream = self.framed.get_mut();
            stream.shutdown().await?;
            tokio::io::copy(stream, &mut tokio::io::sink()).await
        };
        !matches!(timeout(CLOSING_TIMEOUT, close).await, Ok(Err(_)))
    }

    fn poll_drain(&mut self, cx: &mut Context) -> Poll<()> {
        if self.write_error.is_none() {
            self.write_error =
                ready!(SinkExt::<Bytes>::poll_flush_unpin(&mut self.framed, cx)).err();
        }
        match self.write_error {
            None => Poll::Ready(()),
            Some(_) => Poll::Pending,
        }
    }
}

fn is_over_limit(error: &io::Error) -> bool {
    error
        .get_ref()
        .is_some_and(|it| it.is::<LengthDelimitedCodecError>())
}
