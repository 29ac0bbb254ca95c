//! Frames over a stream, with the greeting, keep-alives and time-outs that every phase needs.
//!
//! All state lives in the [`Channel`], so any of its futures can be dropped in mid-frame.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::time::{Instant, Sleep, sleep, timeout};

use crate::limits::{ATTACHMENT, BLOCK, FAREWELL, KEEP_ALIVE, PATIENCE, STALL};
use crate::wire::{self, Attachment, Buffer, Frame, HEADER, Message, Pool};
use crate::{Error, Result, Violation};

/// What a transfer runs over.
pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<S: AsyncRead + AsyncWrite + Unpin + Send> Stream for S {}

pub(crate) struct Channel<S> {
    stream: S,
    /// The peer's, once it has greeted.
    features: Option<u64>,

    pool: Pool,
    header: [u8; HEADER],
    arriving: Option<Buffer>,
    arrived: usize,
    stall: Pin<Box<Sleep>>,
    last_heard: Instant,
    last_frame: Instant,

    queue: VecDeque<Buffer>,
    written: usize,
    keep_alive: Pin<Box<Sleep>>,
    /// A failed write is not reported, because what is left to read may say why it failed.
    broken: bool,
}

impl<S: Stream> Channel<S> {
    pub(crate) fn new(stream: S) -> Self {
        let hello = Message::Hello {
            version: wire::VERSION,
            features: wire::LZ4 | wire::EXTENSIONS | wire::UPDATES,
        };
        Self {
            stream,
            features: None,
            pool: Pool::default(),
            header: [0; HEADER],
            arriving: None,
            arrived: 0,
            stall: Box::pin(sleep(STALL)),
            last_heard: Instant::now(),
            last_frame: Instant::now(),
            queue: [Frame::from(hello).encode()].into(),
            written: 0,
            keep_alive: Box::pin(sleep(KEEP_ALIVE)),
            broken: false,
        }
    }

    pub(crate) fn peer_has(&self, feature: u64) -> bool {
        self.features
            .is_some_and(|features| features & feature != 0)
    }

    pub(crate) fn has_greeted(&self) -> bool {
        self.features.is_some()
    }

    /// The frame leaves while any other method is awaited.
    pub(crate) fn queue(&mut self, frame: impl Into<Frame>) {
        self.queue.push_back(frame.into().encode());
    }

    pub(crate) fn attach(&mut self, attachment: &Attachment) {
        let mut bytes = Vec::new();
        wire::append(attachment, &mut bytes);
        let len = bytes.len() as u64;
        self.queue(Message::Attached { len });
        for piece in bytes.chunks(BLOCK) {
            self.queue(Frame::Body(piece.to_vec()));
        }
    }

    pub(crate) fn is_drained(&self) -> bool {
        self.queue.is_empty()
    }

    /// The next frame. A peer's `Stop` is an error.
    pub(crate) async fn frame(&mut self) -> Result<Frame> {
        poll_fn(|cx| {
            self.poll_outgoing(cx);
            self.poll_incoming(cx)
        })
        .await
    }

    pub(crate) async fn message(&mut self) -> Result<Message> {
        match self.frame().await? {
            Frame::Message(message) => Ok(message),
            _ => Err(Violation::OutOfOrder.into()),
        }
    }

    /// The next attachment, whose lists may take up `most` bytes.
    pub(crate) async fn next_attachment(&mut self, most: u64) -> Result<Attachment> {
        /// Its number, and the lengths of its lists.
        const OVERHEAD: u64 = 16;

        match self.message().await? {
            Message::Attached { len } if len > most + OVERHEAD => Err(Violation::Malformed.into()),
            Message::Attached { len } => self.attachment(len).await,
            _ => Err(Violation::OutOfOrder.into()),
        }
    }

    /// The attachment that has just been announced. Dropping this future loses what it has read.
    pub(crate) async fn attachment(&mut self, len: u64) -> Result<Attachment> {
        if len > ATTACHMENT || !self.peer_has(wire::UPDATES) {
            return Err(Violation::Malformed.into());
        }
        let mut bytes = Vec::new();
        while (bytes.len() as u64) < len {
            match self.frame().await? {
                Frame::Body(piece) => bytes.extend(piece),
                _ => return Err(Violation::OutOfOrder.into()),
            }
        }
        Ok(postcard::from_bytes(&bytes).or(Err(Violation::Malformed))?)
    }

    /// The next frame, or `None` at the moment that all queued frames have left.
    pub(crate) async fn frame_or_drained(&mut self) -> Result<Option<Frame>> {
        let was_drained = self.is_drained();
        poll_fn(|cx| {
            self.poll_outgoing(cx);
            match self.poll_incoming(cx) {
                Poll::Pending if !was_drained && self.is_drained() => Poll::Ready(Ok(None)),
                incoming => incoming.map_ok(Some),
            }
        })
        .await
    }

    /// Keeps writing, and reads nothing, while `work` runs.
    pub(crate) async fn writing_during<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        poll_fn(|cx| {
            self.poll_outgoing(cx);
            work.as_mut().poll(cx)
        })
        .await
    }

    /// Runs `work` in a phase where the peer has nothing to say unless it stops.
    pub(crate) async fn during<T>(&mut self, work: impl Future<Output = T>) -> Result<T> {
        tokio::select! {
            biased;
            output = work => Ok(output),
            frame = self.frame() => frame.and(Err(Violation::OutOfOrder.into())),
        }
    }

    /// Tells the peer of an error that it does not know about.
    pub(crate) async fn conclude<T>(&mut self, result: Result<T>) -> Result<T> {
        if let Some(stop) = result.as_ref().err().and_then(Error::farewell) {
            self.close(Message::Stop(stop)).await;
        }
        result
    }

    /// Sends a last message and waits for the peer to hang up. Closing a socket with unread data
    /// resets it, which could destroy that message on its way.
    pub(crate) async fn close(&mut self, last: Message) {
        self.queue(last);
        let farewell = async {
            let mut unread = self.pool.take(wire::MAX_PAYLOAD);
            poll_fn(|cx| self.poll_flush(cx)).await?;
            self.stream.shutdown().await?;
            while tokio::io::AsyncReadExt::read(&mut self.stream, &mut unread).await? > 0 {}
            io::Result::Ok(())
        };
        if let Ok(Err(error)) = timeout(FAREWELL, farewell).await {
            tracing::trace!(%error, "the peer hung up first");
        }
    }

    fn poll_outgoing(&mut self, cx: &mut Context) {
        while self.keep_alive.as_mut().poll(cx).is_ready() {
            self.keep_alive.as_mut().reset(Instant::now() + KEEP_ALIVE);
            if self.is_drained() {
                self.queue.push_back(Frame::keep_alive());
            }
        }
        self.broken = self.broken || matches!(self.poll_flush(cx), Poll::Ready(Err(_)));
    }

    fn poll_flush(&mut self, cx: &mut Context) -> Poll<io::Result<()>> {
        while let Some(frame) = self.queue.front() {
            match ready!(Pin::new(&mut self.stream).poll_write(cx, &frame[self.written..]))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                len => self.written += len,
            }
            if self.written == frame.len() {
                self.queue.pop_front();
                self.written = 0;
            }
        }
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_incoming(&mut self, cx: &mut Context) -> Poll<Result<Frame>> {
        while let Poll::Ready(bytes) = self.poll_bytes(cx) {
            match (Frame::decode(bytes?)?, self.features) {
                (None, _) if self.last_frame.elapsed() > PATIENCE => {
                    return Poll::Ready(Err(Error::Stalled));
                }
                (None, _) => {}
                (Some(Frame::Message(Message::Hello { version, features })), None) => {
                    if version != wire::VERSION {
                        return Poll::Ready(Err(Violation::Version(version).into()));
                    }
                    self.features = Some(features);
                }
                (Some(_), None) => return Poll::Ready(Err(Violation::OutOfOrder.into())),
                (Some(Frame::Message(Message::Stop(stop))), _) => {
                    return Poll::Ready(Err(Error::Peer(stop)));
                }
                (Some(frame), _) => {
                    self.last_frame = self.last_heard;
                    return Poll::Ready(Ok(frame));
                }
            }
        }
        // The timer is moved only when it fires, which keeps it out of the path of each read.
        loop {
            ready!(self.stall.as_mut().poll(cx));
            if self.last_heard.elapsed() >= STALL {
                return Poll::Ready(Err(Error::Stalled));
            }
            self.stall.as_mut().reset(self.last_heard + STALL);
        }
    }

    /// Reads one whole frame.
    fn poll_bytes(&mut self, cx: &mut Context) -> Poll<Result<Buffer>> {
        loop {
            let target = self.arriving.as_deref_mut().unwrap_or(&mut self.header);
            if self.arrived < target.len() {
                let mut room = ReadBuf::new(&mut target[self.arrived..]);
                ready!(Pin::new(&mut self.stream).poll_read(cx, &mut room)).map_err(Error::Lost)?;
                if room.filled().is_empty() {
                    return Poll::Ready(Err(Error::Lost(io::ErrorKind::UnexpectedEof.into())));
                }
                self.arrived += room.filled().len();
                self.last_heard = Instant::now();
            } else if let Some(frame) = self.arriving.take() {
                self.arrived = 0;
                return Poll::Ready(Ok(frame));
            } else {
                let mut frame = self.pool.take(Frame::measure(self.header)?);
                frame[..HEADER].copy_from_slice(&self.header);
                self.arriving = Some(frame);
            }
        }
    }
}
