//! A byte stream to another device, over whatever medium.

use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use futures_util::task::AtomicWaker;
use nearwave_proto::nfpb::{self, Addresses, ConnectionType};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::api::Link;

/// The way that one connection takes.
pub(crate) trait Route: Send + Sync {
    fn link(&self) -> Link;

    /// The other end's address without a port, which limits and logs go by.
    fn remote(&self) -> String;

    /// `None` on a medium that is not IP.
    fn ip(&self) -> Option<IpEnds> {
        None
    }

    /// Where this device can be reached the same way, for MS-NFPB's OOB connector.
    fn own_addresses(&self) -> Addresses;

    /// The RFCOMM channel for a further connection, or zero.
    fn own_rfcomm_port(&self) -> u8 {
        0
    }

    /// Further connections to the same device, at the addresses that it gave in MS-NFPB.
    fn follow_ups(&self, session: &nfpb::Session) -> Vec<FollowUp>;
}

impl dyn Route {
    /// Where the other node can be dialled later, given the port that it listens on if that is not
    /// the remote one. Only an address on a network outlasts its link.
    pub(crate) fn lasting_address(&self, port: Option<u16>) -> Option<SocketAddr> {
        let mut address = self.ip().filter(|_| self.link() == Link::Lan)?.remote;
        address.set_port(port.unwrap_or(address.port()));
        Some(address)
    }
}

pub(crate) type FollowUp = (ConnectionType, BoxFuture<'static, io::Result<Connection>>);

#[derive(Debug, Clone, Copy)]
pub(crate) struct IpEnds {
    pub(crate) local: SocketAddr,
    pub(crate) remote: SocketAddr,
}

trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}
impl<S: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for S {}

pub(crate) struct Connection {
    stream: Box<dyn Stream>,
    route: Arc<dyn Route>,
    cutter: Arc<Cutter>,
    /// What it runs over, if that ends with it.
    held: Option<Box<dyn Send + Sync>>,
}

/// Ends a connection that another task owns: its reads and writes fail from then on.
#[derive(Default)]
pub(super) struct Cutter {
    is_cut: AtomicBool,
    reader: AtomicWaker,
    writer: AtomicWaker,
}

impl Connection {
    pub(crate) fn new(
        stream: impl AsyncRead + AsyncWrite + Send + Sync + Unpin + 'static,
        route: impl Route + 'static,
    ) -> Self {
        Self {
            stream: Box::new(stream),
            route: Arc::new(route),
            cutter: Arc::default(),
            held: None,
        }
    }

    /// Keeps `link` until the connection has been closed.
    pub(super) fn holding(mut self, link: impl Send + Sync + 'static) -> Self {
        self.held = Some(Box::new(link));
        self
    }

    pub(crate) fn route(&self) -> &Arc<dyn Route> {
        &self.route
    }

    pub(super) fn cutter(&self) -> Arc<Cutter> {
        self.cutter.clone()
    }

    fn writer(&mut self, cx: &Context<'_>) -> io::Result<Pin<&mut Box<dyn Stream>>> {
        self.cutter.check(&self.cutter.writer, cx)?;
        Ok(Pin::new(&mut self.stream))
    }
}

impl Cutter {
    pub(super) fn cut(&self) {
        self.is_cut.store(true, Ordering::Release);
        self.reader.wake();
        self.writer.wake();
    }

    fn check(&self, waker: &AtomicWaker, cx: &Context<'_>) -> io::Result<()> {
        waker.register(cx.waker());
        match self.is_cut.load(Ordering::Acquire) {
            true => Err(io::ErrorKind::ConnectionAborted.into()),
            false => Ok(()),
        }
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.cutter.check(&self.cutter.reader, cx)?;
        Pin::new(&mut self.stream).poll_read(cx, buf)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.writer(cx)?.poll_write(cx, buf)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.writer(cx)?.poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.writer(cx)?.poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
