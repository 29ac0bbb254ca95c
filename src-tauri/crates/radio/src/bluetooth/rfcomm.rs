//! RFCOMM sockets. Two adapters can have one connection on each channel.

use std::io;

use nearwave_proto::MacAddress;
use socket2::{SockAddr, Socket, Type};

use crate::sys::socket::{self, Stream};

const BTPROTO_RFCOMM: i32 = 3;
/// About a quarter of a second, so that a keep-alive or a cancel does not wait long behind data.
const SEND_BUFFER: usize = 32 << 10;

pub struct Listener(socket::Listener);

impl Listener {
    pub fn bind(adapter: MacAddress, channel: u8) -> io::Result<Self> {
        socket::Listener::new(open()?, &address(adapter, channel)).map(Self)
    }

    /// Cancel safe.
    pub async fn accept(&self) -> io::Result<(Stream, MacAddress)> {
        let (stream, from) = self.0.accept().await?;
        stream.socket().set_send_buffer_size(SEND_BUFFER)?;
        let mut from: [u8; 6] = *from.first_chunk().ok_or(io::ErrorKind::InvalidData)?;
        from.reverse();
        Ok((stream, MacAddress(from)))
    }
}

/// Fails with [`io::ErrorKind::ResourceBusy`] if the two already have a connection on the channel.
pub async fn connect(adapter: MacAddress, to: MacAddress, channel: u8) -> io::Result<Stream> {
    let socket = open()?;
    socket.set_send_buffer_size(SEND_BUFFER)?;
    socket.bind(&address(adapter, 0))?;
    Stream::connect(socket, &address(to, channel)).await
}

fn open() -> io::Result<Socket> {
    socket::open(libc::AF_BLUETOOTH, Type::STREAM, BTPROTO_RFCOMM)
}

/// `struct sockaddr_rc`.
fn address(MacAddress(mut device): MacAddress, channel: u8) -> SockAddr {
    device.reverse();
    socket::address(libc::AF_BLUETOOTH, &[&device[..], &[channel, 0]].concat())
}
