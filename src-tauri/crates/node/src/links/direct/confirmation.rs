//! Drives MS-WFDAA's connection inside a group: connection data by UDP, the accept header by TCP.

use std::io;
use std::net::{Ipv6Addr, SocketAddr, SocketAddrV6};
use std::time::Instant;

use futures_util::future::{BoxFuture, FutureExt};
use futures_util::stream::{FuturesUnordered, StreamExt};
use nearwave_proto::MacAddress;
use nearwave_proto::wfdaa::{self, AcceptHeader, Action, ConnectionData, Side};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UdpSocket;
use tokio::time::sleep_until;

use super::radio::Joined;
use crate::api::{Error, ErrorCode, Result};
use crate::base::net::{self, DEFAULT_PORT};
use crate::base::wire::{Fault, step};
use crate::links::connection::Connection;
use crate::links::expected::Expected;
use crate::links::tcp::{Tcp, is_in_zone};

/// Fixed, since nothing can be said about ports before this exchange.
const UDP_PORT: u16 = DEFAULT_PORT;
const PREAMBLE: &[u8] = b"NEARWV\x01\x04";
const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);
/// What Windows gives a machine outside a domain. A host wants to listen more than its clients do.
const PEER_INTENT: u16 = 500;
const HOST_INTENT: u16 = 1000;
const MAX_PENDING: usize = 8;

type Header = [u8; AcceptHeader::LEN];

/// What a datagram holds besides the connection element.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Framing {
    /// A preamble and the sender's device address, by which a host tells its clients apart.
    Node,
    Bare,
}

#[derive(Clone)]
pub(crate) struct Confirmation {
    pub(crate) tcp: Tcp,
    pub(crate) expected: Expected,
}

impl Confirmation {
    /// Gives the connection, and where the other side listens. `devices` are the P2P device
    /// addresses of this side and of the other.
    pub(super) async fn run(
        &self,
        joined: &Joined,
        devices: [MacAddress; 2],
        host: bool,
        framing: Framing,
        who: &str,
    ) -> Result<(Connection, SocketAddr)> {
        let established = self.establish(joined, devices, host, framing).await;
        let established = established.map_err(|error| Fault::Io(error).explain(who))?;
        established.map_err(|error| explain(error, who, self.tcp.port))
    }

    async fn establish(
        &self,
        joined: &Joined,
        [own_mac, peer_mac]: [MacAddress; 2],
        host: bool,
        mut framing: Framing,
    ) -> io::Result<Result<(Connection, SocketAddr), wfdaa::Error>> {
        let everyone = SocketAddrV6::new(ALL_NODES, UDP_PORT, 0, joined.zone);
        let udp = UdpSocket::bind((Ipv6Addr::UNSPECIFIED, UDP_PORT)).await?;
        udp.set_multicast_loop_v6(false)?;
        let own = ConnectionData {
            address: source_address(everyone)?.ip(),
            port: self.tcp.port,
            listener_intent: if host { HOST_INTENT } else { PEER_INTENT },
        };
        let header = AcceptHeader {
            session_id: joined.group.session_id,
        };
        let mut incoming = self.expected.expect(header.session_id);
        let mut connection = wfdaa::Connection::new(own, own_mac, peer_mac, header, Instant::now());
        let mut pending = FuturesUnordered::<BoxFuture<'_, Option<(Connection, Header)>>>::new();
        let (mut peer, mut candidate): (Option<SocketAddr>, Option<Connection>) = (None, None);
        let (mut datagram, mut to) = ([0; 256], SocketAddr::from(everyone));
        loop {
            while let Some(action) = connection.poll_action() {
                match action {
                    Action::Announce(data) => {
                        let datagram = match framing {
                            Framing::Node => [PREAMBLE, &own_mac.0, &data.encode()].concat(),
                            Framing::Bare => data.encode(),
                        };
                        _ = udp.send_to(&datagram, to).await;
                    }
                    Action::Connect(to, header) => pending.push(
                        dial(
                            &self.tcp,
                            net::scoped(to.ip(), to.port(), joined.zone),
                            header,
                        )
                        .boxed(),
                    ),
                    Action::Confirmed(side, header) => {
                        let (mut tcp, peer) =
                            candidate.zip(peer).expect("only a peer's header confirms");
                        if side == Side::Server {
                            tcp.write_all(&header.encode()).await?;
                        }
                        return Ok(Ok((tcp, peer)));
                    }
                    Action::Failed(error) => return Ok(Err(error)),
                }
            }
            let timer = connection.poll_timeout().unwrap_or_else(Instant::now);
            tokio::select! {
                Ok((length, from)) = udp.recv_from(&mut datagram), if peer.is_none() => {
                    if let Some((data, theirs)) = read(&datagram[..length], from, peer_mac, joined.zone) {
                        // Multicast goes unacknowledged, so a known peer is addressed by itself.
                        to = net::scoped(from.ip(), UDP_PORT, joined.zone);
                        if theirs == Framing::Bare {
                            framing = theirs;
                        }
                        peer = Some(net::scoped(data.address, data.port, joined.zone));
                        connection.handle_connection_data(data, Instant::now());
                    }
                }
                Some(tcp) = incoming.recv(), if connection.side() == Some(Side::Server) && pending.len() < MAX_PENDING => {
                    pending.push(finish_header(tcp, header).boxed());
                }
                Some(received) = pending.next() => if let Some((tcp, bytes)) = received {
                    candidate = connection.handle_accept_header(&bytes).is_ok().then_some(tcp);
                },
                () = sleep_until(timer.into()) => connection.handle_timeout(Instant::now()),
            }
        }
    }
}

/// The address that the kernel would send from.
fn source_address(to: SocketAddrV6) -> io::Result<SocketAddr> {
    let probe = std::net::UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0))?;
    probe.connect(to)?;
    probe.local_addr()
}

/// Takes connection data only from inside the group, and about an address on this machine's links.
fn read(
    datagram: &[u8],
    from: SocketAddr,
    peer: MacAddress,
    zone: u32,
) -> Option<(ConnectionData, Framing)> {
    let (element, framing) = match datagram.strip_prefix(PREAMBLE) {
        Some(rest) => (rest.strip_prefix(&peer.0)?, Framing::Node),
        None => (datagram, Framing::Bare),
    };
    let data = ConnectionData::decode(element).ok()?;
    let is_near = net::is_another_host(data.address) && net::is_nearby(data.address);
    (is_in_zone(from, zone) && is_near).then_some((data, framing))
}

/// Tries until the state machine's timer ends the attempt. A server that hangs up gives zeros.
async fn dial(
    over: &Tcp,
    address: SocketAddr,
    header: AcceptHeader,
) -> Option<(Connection, Header)> {
    let mut tcp = over.connect_once_there(address).await;
    let mut echo = Header::default();
    if tcp.write_all(&header.encode()).await.is_err() || tcp.read_exact(&mut echo).await.is_err() {
        echo = Header::default();
    }
    Some((tcp, echo))
}

/// The listener has read the session id, to know whose connection this is.
async fn finish_header(
    mut tcp: Connection,
    expected: AcceptHeader,
) -> Option<(Connection, Header)> {
    let mut bytes = expected.encode();
    step(tcp.read_exact(&mut bytes[expected.session_id.len()..]))
        .await
        .ok()?;
    Some((tcp, bytes))
}

fn explain(error: wfdaa::Error, who: &str, port: u16) -> Error {
    let (code, remedy) = match error {
        wfdaa::Error::NoConnectionData | wfdaa::Error::TimedOut(_) => (
            ErrorCode::TimedOut,
            format!(
                "If it is still nearby, a firewall is in the way: allow UDP port {UDP_PORT} and TCP port {port} on both devices."
            ),
        ),
        wfdaa::Error::WrongHeader => (ErrorCode::Protocol, "Try again.".to_owned()),
        wfdaa::Error::Cancelled => (ErrorCode::Cancelled, String::new()),
    };
    Error::new(
        code,
        format!("The Wi-Fi Direct link with {who} failed: {error}. {remedy}"),
    )
}
