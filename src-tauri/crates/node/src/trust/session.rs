//! A connection between paired devices: one for each transfer, health watch or speed test.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::tls;
use crate::api::Peer;
use crate::links::{InUse, Route};

/// The names of the services on the wire.
pub(crate) mod service {
    pub(crate) const TRANSFER: &str = "transfer";
    pub(crate) const HEALTH: &str = "health";
    pub(crate) const PATH: &str = "path";
    pub(crate) const SPEED_TEST: &str = "speed_test";
    pub(crate) const LISTEN: &str = "listen";
}

/// What a paired device can open a session for.
pub(crate) trait Service: Send + Sync {
    fn name(&self) -> &'static str;

    fn serve(&self, session: Session) -> BoxFuture<'_, ()>;
}

/// A stream to a device that has proved to hold its pinned key.
pub(crate) struct Session {
    pub(crate) peer: Peer,
    pub(crate) route: Arc<dyn Route>,
    pub(super) stream: tls::Stream,
    pub(super) _in_use: InUse,
}

impl AsyncRead for Session {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buf)
    }
}

impl AsyncWrite for Session {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, buf)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
