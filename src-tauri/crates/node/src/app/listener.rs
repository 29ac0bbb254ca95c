//! The node's one TCP port. A connection's first eight bytes say where it goes.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;

use crate::api::{Error, ErrorCode, Result};
use crate::core::Core;
use crate::wire::{self, Fault, Purpose, Status, step};
use crate::{net, pairing, session};

/// A failed `accept` means that descriptors have run out, which trying again at once would not mend.
pub(crate) const ACCEPT_BACKOFF: Duration = Duration::from_millis(100);
/// Connections that have not yet proved to be a paired device's.
const MAX_UNPROVEN: usize = 128;
const MAX_UNPROVEN_PER_ADDRESS: usize = 32;

/// Binds `port` or, with a notice for the user, any free one. Also returns the port in use.
pub(crate) fn bind(port: u16, loopback_only: bool) -> Result<(TcpListener, u16, Option<String>)> {
    if loopback_only {
        let (socket, port) = with_port(net::listen_on((Ipv4Addr::LOCALHOST, 0).into()))?;
        return Ok((socket, port, None));
    }
    let (socket, instead, taken) = bind_or_any(port)?;
    let notice = taken.map(|error| {
        format!(
            "TCP port {port} cannot be used ({error}), so Nearwave listens on {instead} for now. If a firewall is on, choose a free port in the settings and allow it."
        )
    });
    Ok((socket, instead, notice))
}

/// Also returns the port in use and, if that is another, why.
pub(crate) fn bind_or_any(port: u16) -> Result<(TcpListener, u16, Option<io::Error>)> {
    let (socket, taken) = match net::listen(port) {
        Ok(socket) => (Ok(socket), None),
        Err(error) => (net::listen(0), Some(error)),
    };
    with_port(socket).map(|(socket, port)| (socket, port, taken))
}

fn with_port(socket: io::Result<TcpListener>) -> Result<(TcpListener, u16)> {
    let bound = socket.and_then(|socket| socket.local_addr().map(|it| (socket, it.port())));
    bound.map_err(|error| {
        let message =
            format!("No TCP port could be opened: {error}. Check that networking is allowed here.");
        Error::new(ErrorCode::Unavailable, message)
    })
}

/// Lets connections in for as long as there are places for them.
pub(crate) struct Door {
    socket: TcpListener,
    unproven: Arc<Mutex<Vec<IpAddr>>>,
}

impl Door {
    pub(crate) fn new(socket: TcpListener) -> Self {
        Self {
            socket,
            unproven: Arc::default(),
        }
    }

    pub(crate) async fn next(&mut self) -> (TcpStream, SocketAddr, Slot) {
        loop {
            let Ok((tcp, from)) = self.socket.accept().await else {
                tokio::time::sleep(ACCEPT_BACKOFF).await;
                continue;
            };
            let from = net::canonical(from);
            if let Some(slot) = Slot::take(&self.unproven, from.ip()) {
                return (tcp, from, slot);
            }
        }
    }
}

pub(crate) async fn run(core: Arc<Core>, socket: TcpListener) {
    let mut door = Door::new(socket);
    loop {
        let (tcp, _, slot) = door.next().await;
        let from = slot.by;
        let routed = route(core.clone(), tcp, slot);
        core.spawn(async move {
            match routed.await {
                Ok(()) => {}
                // Callers try several addresses at once and hang up on all but one.
                Err(Fault::Io(error)) => {
                    tracing::debug!("the connection from {from} ended: {error}")
                }
                Err(fault) => tracing::warn!("closed the connection from {from}: {fault}"),
            }
        });
    }
}

async fn route(core: Arc<Core>, mut tcp: TcpStream, slot: Slot) -> Result<(), Fault> {
    net::tune(&tcp)?;
    let mut first = [0; 8];
    step(tcp.read_exact(&mut first)).await?;
    if let Some(waiter) = core.expected.waiter(first) {
        _ = waiter.try_send(tcp);
        return Ok(());
    }
    if core.guests.links.expects(&first) {
        core.guests.links.serve(&first, tcp, slot.by).await;
        return Ok(());
    }
    let purpose = match wire::purpose(first) {
        Ok(Purpose::Link) if core.settings().hidden => Err(Fault::Hidden),
        other => other,
    };
    let status = match &purpose {
        Ok(_) => Status::Proceed,
        Err(Fault::Hidden) => Status::Hidden,
        Err(Fault::Unsupported) => Status::Unsupported,
        Err(_) => return purpose.map(drop),
    };
    tcp.write_u8(status as u8).await?;
    match purpose? {
        Purpose::Identify => wire::send(&mut tcp, &core.advertisement()).await,
        Purpose::Link => pairing::serve(&core, tcp).await,
        Purpose::Session => session::serve(&core, tcp, slot).await,
    }
}

/// The session ids whose accept headers are due on this port.
#[derive(Default)]
pub(crate) struct Expected(Mutex<HashMap<[u8; 8], mpsc::Sender<TcpStream>>>);

impl Expected {
    /// Yields connections that begin with `session_id`, already read, until the receiver is dropped.
    pub(crate) fn expect(&self, session_id: [u8; 8]) -> mpsc::Receiver<TcpStream> {
        let (waiter, connections) = mpsc::channel(8);
        let mut waiters = self.0.lock();
        waiters.retain(|_, waiter| !waiter.is_closed());
        waiters.insert(session_id, waiter);
        connections
    }

    /// A waiter that is done stays known, so that the losers of a race are dropped without a warning.
    fn waiter(&self, session_id: [u8; 8]) -> Option<mpsc::Sender<TcpStream>> {
        self.0.lock().get(&session_id).cloned()
    }
}

/// A place among the unproven connections, given back when dropped.
pub(crate) struct Slot {
    taken: Arc<Mutex<Vec<IpAddr>>>,
    by: IpAddr,
}

impl Slot {
    fn take(taken: &Arc<Mutex<Vec<IpAddr>>>, by: IpAddr) -> Option<Self> {
        let mut holders = taken.lock();
        let held = holders.iter().filter(|holder| **holder == by).count();
        (holders.len() < MAX_UNPROVEN && held < MAX_UNPROVEN_PER_ADDRESS).then(|| {
            holders.push(by);
            Self {
                taken: taken.clone(),
                by,
            }
        })
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut holders = self.taken.lock();
        if let Some(index) = holders.iter().position(|holder| *holder == self.by) {
            holders.swap_remove(index);
        }
    }
}
