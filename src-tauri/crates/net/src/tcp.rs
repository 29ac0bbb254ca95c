//! Opening and tuning TCP connections.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::future::select_ok;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::{sleep, timeout};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// The head start that each address of a host gets over the next (RFC 8305 section 5).
pub const STAGGER: Duration = Duration::from_millis(150);

/// How the kernel finds out that the other end has gone.
#[derive(Debug, Clone, Copy)]
pub enum Liveness {
    /// By probing an idle connection, within half a minute.
    Probes,
    /// By sent data that is not taken for this long.
    Unacknowledged(Duration),
}

pub async fn connect(address: SocketAddr, liveness: Liveness) -> io::Result<TcpStream> {
    connect_from(None, address, liveness).await
}

/// Leaves from `local`'s address, if there is one, and from any port.
pub async fn connect_from(
    local: Option<SocketAddr>,
    address: SocketAddr,
    liveness: Liveness,
) -> io::Result<TcpStream> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    if let Some(mut local) = local {
        local.set_port(0);
        socket.bind(local)?;
    }
    let stream = timeout(CONNECT_TIMEOUT, socket.connect(address)).await??;
    tune(&stream, liveness)?;
    Ok(stream)
}

/// Also has small messages sent at once.
pub fn tune(stream: &TcpStream, liveness: Liveness) -> io::Result<()> {
    let socket = SockRef::from(stream);
    match liveness {
        Liveness::Probes => socket.set_tcp_keepalive(
            &TcpKeepalive::new()
                .with_time(Duration::from_secs(10))
                .with_interval(Duration::from_secs(5))
                .with_retries(4),
        )?,
        Liveness::Unacknowledged(patience) => socket.set_tcp_user_timeout(Some(patience))?,
    }
    stream.set_nodelay(true)
}

/// Calls `open` on each address, [`STAGGER`] apart, and gives the first success or the last failure.
///
/// # Panics
///
/// If there is no address.
pub async fn first_to_open<T, E, F: Future<Output = Result<T, E>>>(
    addresses: &[SocketAddr],
    open: impl Fn(SocketAddr) -> F,
) -> Result<T, E> {
    let attempts = (0..).zip(addresses);
    let attempts = attempts.map(|(rank, address)| Box::pin(after(STAGGER * rank, open(*address))));
    Ok(select_ok(attempts).await?.0)
}

/// Starts `future` after a delay. With none it starts at once, and not on the timer's next tick.
pub async fn after<F: Future>(delay: Duration, future: F) -> F::Output {
    if !delay.is_zero() {
        sleep(delay).await;
    }
    future.await
}
