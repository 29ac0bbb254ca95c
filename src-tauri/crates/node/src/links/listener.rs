//! Accepting connections from anyone, within limits.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};

use crate::api::{Error, ErrorCode, Result};
use crate::base::net;

/// A failed `accept` means that descriptors have run out, which trying again at once would not mend.
pub(crate) const ACCEPT_BACKOFF: Duration = Duration::from_millis(100);
/// Connections that have not yet proved to be a paired device's.
const MAX_UNPROVEN: usize = 128;
const MAX_UNPROVEN_PER_ADDRESS: usize = 32;

pub(crate) struct Listener {
    socket: TcpListener,
    pub(crate) port: u16,
    slots: Slots,
}

impl Listener {
    /// Binds `port` or, giving the reason too, any free one.
    pub(crate) fn bind(port: u16) -> Result<(Self, Option<io::Error>)> {
        match net::listen(port) {
            Ok(socket) => Ok((Self::new(Ok(socket))?, None)),
            Err(error) => Ok((Self::new(net::listen(0))?, Some(error))),
        }
    }

    pub(crate) fn on_loopback() -> Result<Self> {
        Self::new(net::listen_on((Ipv4Addr::LOCALHOST, 0).into()))
    }

    /// Hangs up on those for which there is no slot.
    pub(crate) async fn accept(&self) -> (TcpStream, SocketAddr, Slot) {
        loop {
            let Ok((stream, from)) = self.socket.accept().await else {
                tokio::time::sleep(ACCEPT_BACKOFF).await;
                continue;
            };
            let from = net::canonical(from);
            if let Some(slot) = self.slots.take(from.ip().to_string()) {
                return (stream, from, slot);
            }
        }
    }

    fn new(socket: io::Result<TcpListener>) -> Result<Self> {
        let bound = socket.and_then(|socket| {
            let (port, slots) = (socket.local_addr()?.port(), Slots::default());
            Ok(Self {
                socket,
                port,
                slots,
            })
        });
        bound.map_err(|error| {
            let message = format!(
                "No TCP port could be opened: {error}. Check that networking is allowed here."
            );
            Error::new(ErrorCode::Unavailable, message)
        })
    }
}

/// The addresses of the unproven connections.
#[derive(Clone, Default)]
pub(crate) struct Slots(Arc<Mutex<Vec<String>>>);

/// A place among the unproven connections, given back when dropped.
pub(crate) struct Slot(Slots, String);

impl Slots {
    pub(crate) fn take(&self, remote: String) -> Option<Slot> {
        let mut holders = self.0.lock();
        let held = holders.iter().filter(|holder| **holder == remote).count();
        (holders.len() < MAX_UNPROVEN && held < MAX_UNPROVEN_PER_ADDRESS).then(|| {
            holders.push(remote.clone());
            Slot(self.clone(), remote)
        })
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let Self(Slots(holders), remote) = self;
        let mut holders = holders.lock();
        if let Some(index) = holders.iter().position(|holder| holder == remote) {
            holders.swap_remove(index);
        }
    }
}
