//! Three ways in which an ordinary user can make a router answer. Each sends one packet, and
//! gives the round trip.
//!
//! `Ok(None)` means that it left and no answer came. An error means that it never left: the
//! socket is forbidden, a firewall here stopped it, or there is no route.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant, SystemTime};

use nix::libc;
use nix::net::if_::if_nametoindex;
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt, sockopt};
use socket2::{Domain, Protocol, Socket, Type};
use tokio::io::Interest;
use tokio::net::{TcpStream, UdpSocket};
use tokio::time::timeout;

/// A later answer is of no use to a call.
pub(super) const TIMEOUT: Duration = Duration::from_secs(2);
/// After a second the kernel would ask again, and hide the loss.
const SYN_TIMEOUT: Duration = Duration::from_millis(950);
/// "Discard", which no router serves.
const CLOSED_PORT: u16 = 9;
/// The port that traceroute uses, and that firewalls know.
const TRACE_PORT: u16 = 33434;
/// Addresses that are set aside for documentation: a router sends them towards the internet, and
/// they belong to nobody. A network may use one of a pair for itself.
const NOWHERE_V4: [Ipv4Addr; 2] = [
    Ipv4Addr::new(203, 0, 113, 254),
    Ipv4Addr::new(198, 51, 100, 254),
];
const NOWHERE_V6: [Ipv6Addr; 2] = [
    Ipv6Addr::new(0x2001, 0xdb8, 0xffff, 0xffff, 0, 0, 0, 0xfe),
    Ipv6Addr::new(0x3fff, 0xfff, 0, 0, 0, 0, 0, 0xfe),
];

/// The ICMP error that a packet brought back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Complaint {
    pub(super) from: IpAddr,
    /// It ran out of hops there, rather than being turned away.
    pub(super) expired: bool,
}

/// Two destinations for [`expiry`], in the family of `like`.
pub(super) fn nowhere(like: IpAddr) -> [IpAddr; 2] {
    match like {
        IpAddr::V4(_) => NOWHERE_V4.map(IpAddr::V4),
        IpAddr::V6(_) => NOWHERE_V6.map(IpAddr::V6),
    }
}

/// An ICMP echo request, which `net.ipv4.ping_group_range` may forbid.
pub(super) async fn echo(interface: &str, to: IpAddr) -> io::Result<Option<Duration>> {
    let (protocol, request) = match to {
        IpAddr::V4(_) => (Protocol::ICMPV4, 8),
        IpAddr::V6(_) => (Protocol::ICMPV6, 128),
    };
    let socket = open(interface, to, Type::DGRAM, protocol)?;
    socket.connect(&scoped(interface, to, 0)?.into())?;
    // The kernel fills in the checksum and an identifier of this socket's own.
    let answer = exchange(socket, &[request, 0, 0, 0, 0, 0, 0, 1], Interest::READABLE).await?;
    Ok(answer.map(|(trip, _)| trip))
}

/// A TCP connection to a closed port, whose refusal is the answer.
pub(super) async fn reset(interface: &str, to: IpAddr) -> io::Result<Option<Duration>> {
    let socket = open(interface, to, Type::STREAM, Protocol::TCP)?;
    socket.set_linger(Some(Duration::ZERO))?;
    let (address, sent) = (scoped(interface, to, CLOSED_PORT)?, Instant::now());
    match socket.connect(&address.into()) {
        Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => return Err(error),
        _ => {}
    }
    let stream = TcpStream::from_std(socket.into())?;
    if timeout(SYN_TIMEOUT, stream.writable()).await.is_err() {
        return Ok(None);
    }
    let failure = stream.take_error()?;
    let answered = failure.is_none_or(|it| it.kind() == io::ErrorKind::ConnectionRefused);
    Ok(answered.then(|| sent.elapsed()))
}

/// An empty UDP packet that may take only so many hops. Routers answer about one a second.
pub(super) async fn expiry(
    interface: &str,
    to: IpAddr,
    hops: u8,
) -> io::Result<Option<(Duration, Complaint)>> {
    let socket = open(interface, to, Type::DGRAM, Protocol::UDP)?;
    if to.is_ipv4() {
        socket.set_ttl_v4(hops.into())?;
        setsockopt(&socket, sockopt::Ipv4RecvErr, &true)?;
    } else {
        socket.set_unicast_hops_v6(hops.into())?;
        setsockopt(&socket, sockopt::Ipv6RecvErr, &true)?;
    }
    socket.connect(&SocketAddr::new(to, TRACE_PORT).into())?;
    let answer = exchange(socket, &[], Interest::ERROR).await?;
    Ok(answer.and_then(|(trip, complaint)| Some((trip, complaint?))))
}

/// Whether the system would send to `to` through this interface. It sends nothing.
pub(super) fn is_routed_through(interface: &str, to: IpAddr) -> bool {
    let source = |socket: io::Result<Socket>| {
        let socket = socket.ok()?;
        socket
            .connect(&scoped(interface, to, TRACE_PORT).ok()?.into())
            .ok()?;
        Some(socket.local_addr().ok()?.as_socket()?.ip())
    };
    source(open(interface, to, Type::DGRAM, Protocol::UDP))
        == source(Socket::new(domain(to), Type::DGRAM, None))
}

pub(super) fn scoped(interface: &str, ip: IpAddr, port: u16) -> io::Result<SocketAddr> {
    Ok(match ip {
        IpAddr::V6(ip) if ip.is_unicast_link_local() => {
            SocketAddrV6::new(ip, port, 0, if_nametoindex(interface)?).into()
        }
        _ => SocketAddr::new(ip, port),
    })
}

pub(super) fn domain(ip: IpAddr) -> Domain {
    Domain::for_address(SocketAddr::new(ip, 0))
}

/// Bound to the interface, so that a cable or a VPN beside it is not what gets measured.
fn open(interface: &str, to: IpAddr, kind: Type, protocol: Protocol) -> io::Result<Socket> {
    let socket = Socket::new(domain(to), kind.nonblocking(), Some(protocol))?;
    socket.bind_device(Some(interface.as_bytes()))?;
    Ok(socket)
}

/// The kernel notes when the answer arrives, so a busy processor adds nothing to the round trip.
async fn exchange(
    socket: Socket,
    packet: &[u8],
    answer: Interest,
) -> io::Result<Option<(Duration, Option<Complaint>)>> {
    setsockopt(&socket, sockopt::ReceiveTimestampns, &true)?;
    let (began, sent) = (Instant::now(), SystemTime::now());
    socket.send(packet)?;
    let socket = UdpSocket::from_std(socket.into())?;
    let flags = if answer.is_error() {
        MsgFlags::MSG_ERRQUEUE
    } else {
        MsgFlags::empty()
    };
    let heard = timeout(TIMEOUT, socket.async_io(answer, || receive(&socket, flags))).await;
    Ok(heard.ok().and_then(Result::ok).map(|(arrived, complaint)| {
        // The clock may have been set meanwhile.
        let stamped = arrived.and_then(|it| it.duration_since(sent).ok());
        (stamped.unwrap_or(TIMEOUT).min(began.elapsed()), complaint)
    }))
}

fn receive(
    socket: &UdpSocket,
    flags: MsgFlags,
) -> io::Result<(Option<SystemTime>, Option<Complaint>)> {
    /// ICMP's and ICMPv6's numbers for "time exceeded".
    const EXPIRED: [u8; 2] = [11, 3];
    let mut control = nix::cmsg_space!(libc::timespec, libc::sock_extended_err, libc::sockaddr_in6);
    let mut data = [IoSliceMut::new(&mut [])];
    let message = recvmsg::<()>(socket.as_raw_fd(), &mut data, Some(&mut control), flags)?;
    let (mut arrived, mut complaint) = (None, None);
    let mut complain = |from, expired| complaint = Some(Complaint { from, expired });
    for control in message.cmsgs()? {
        match control {
            ControlMessageOwned::ScmTimestampns(time) => {
                arrived = Some(SystemTime::UNIX_EPOCH + Duration::from(time))
            }
            ControlMessageOwned::Ipv4RecvErr(error, Some(from)) => complain(
                from.sin_addr.s_addr.to_ne_bytes().into(),
                error.ee_type == EXPIRED[0],
            ),
            ControlMessageOwned::Ipv6RecvErr(error, Some(from)) => {
                complain(from.sin6_addr.s6_addr.into(), error.ee_type == EXPIRED[1])
            }
            _ => {}
        }
    }
    Ok((arrived, complaint))
}
