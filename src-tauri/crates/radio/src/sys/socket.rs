//! Sockets of the families that tokio has no types for. An address is given as its C structure.

use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use socket2::{Domain, Protocol, SockAddr, SockAddrStorage, Socket, Type};
use tokio::io::unix::AsyncFd;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};

/// The size of `struct sockaddr_storage`.
const MAX_ADDRESS: usize = 128;

/// An LLCP or RFCOMM connection. Neither can close only one direction.
#[derive(Debug)]
pub struct Stream(AsyncFd<Socket>);

#[derive(Debug)]
pub(crate) struct Listener(AsyncFd<Socket>);

pub(crate) fn open(family: i32, kind: Type, protocol: i32) -> io::Result<Socket> {
    let protocol = Some(Protocol::from(protocol));
    Socket::new(Domain::from(family), kind.nonblocking(), protocol)
}

/// `fields` are all that follows the family.
pub(crate) fn address(family: i32, fields: &[u8]) -> SockAddr {
    let bytes = [&(family as u16).to_ne_bytes(), fields].concat();
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: the storage is that many plain bytes. The kernel checks what they say, and socket2
    // reads further than the family only for IP and Unix addresses.
    unsafe {
        storage.view_as::<[u8; MAX_ADDRESS]>()[..bytes.len()].copy_from_slice(&bytes);
        SockAddr::new(storage, bytes.len() as _)
    }
}

fn register(socket: Socket) -> io::Result<AsyncFd<Socket>> {
    // SAFETY: a socket owns its one descriptor, and is only ever borrowed from here on.
    Ok(unsafe { AsyncFd::register(socket) }?)
}

impl Listener {
    pub(crate) fn new(socket: Socket, at: &SockAddr) -> io::Result<Self> {
        socket.bind(at)?;
        socket.listen(4)?;
        register(socket).map(Self)
    }

    /// Also gives the fields of the caller's address. Cancel safe.
    pub(crate) async fn accept(&self) -> io::Result<(Stream, Vec<u8>)> {
        let (socket, from) = self.0.async_io(Interest::READABLE, Socket::accept).await?;
        socket.set_nonblocking(true)?;
        // SAFETY: as in `address`.
        let bytes = unsafe { *from.as_storage().view_as::<[u8; MAX_ADDRESS]>() };
        Ok((Stream::new(socket)?, bytes[2..].to_vec()))
    }
}

impl Stream {
    pub(crate) fn new(socket: Socket) -> io::Result<Self> {
        register(socket).map(Self)
    }

    pub(crate) async fn connect(socket: Socket, to: &SockAddr) -> io::Result<Self> {
        match socket.connect(to) {
            Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => return Err(error),
            _ => {}
        }
        let socket = register(socket)?;
        let is_closed = socket.writable().await?.ready().is_write_closed();
        match socket.get_ref().take_error()? {
            Some(error) => Err(error),
            None if is_closed => Err(io::ErrorKind::ConnectionAborted.into()),
            None => Ok(Self(socket)),
        }
    }

    pub(crate) fn option(&self, level: i32, name: i32) -> io::Result<u32> {
        let (mut value, mut length) = (0u32, size_of::<u32>() as libc::socklen_t);
        let place = (&raw mut value).cast();
        // SAFETY: the kernel writes at most `length` bytes there, and any are a number.
        match unsafe { libc::getsockopt(self.0.as_raw_fd(), level, name, place, &mut length) } {
            0 => Ok(value),
            _ => Err(io::Error::last_os_error()),
        }
    }

    pub(crate) fn socket(&self) -> &Socket {
        self.0.get_ref()
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        loop {
            let mut ready = ready!(self.0.poll_read_ready(cx))?;
            let read = ready.try_io(|it| it.get_ref().read(buf.initialize_unfilled()));
            return Poll::Ready(match read {
                Err(_would_block) => continue,
                // RFCOMM reports an orderly close as a reset.
                Ok(Err(error)) if error.kind() == io::ErrorKind::ConnectionReset => Ok(()),
                Ok(read) => read.map(|length| buf.advance(length)),
            });
        }
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        loop {
            let mut ready = ready!(self.0.poll_write_ready(cx))?;
            let send = |it: &AsyncFd<Socket>| it.get_ref().send_with_flags(buf, libc::MSG_NOSIGNAL);
            if let Ok(sent) = ready.try_io(send) {
                return Poll::Ready(sent);
            }
        }
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    /// Does nothing, since it would end the reading too. Dropping the stream closes it.
    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
