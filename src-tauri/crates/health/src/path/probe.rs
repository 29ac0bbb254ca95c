//! Three ways in which an ordinary user can make a router answer. Each sends one packet.
//!
//! `Ok(None)` means that it left and no answer came. An error means that it never left: the
//! socket is forbidden, a firewall here stopped it, or there is no route.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};
use std::os::fd::AsRawFd;
use std::time::Duration;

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
pub(super) async fn echo(interface: &str, to: IpAddr) -> io::Result<Option<()>> {
    let (protocol, request) = match to {
        IpAddr::V4(_) => (Protocol::ICMPV4, 8),
        IpAddr::V6(_) => (Protocol::ICMPV6, 128),
    };
    let socket = open(interface, to, Type::DGRAM, protocol)?;
    socket.connect(&scoped(interface, to, 0)?.into())?;
    // The kernel fills in the checksum and an identifier of this socket's own.
    socket.send(&[request, 0, 0, 0, 0, 0, 0, 1])?;
    let socket = UdpSocket::from_std(socket.into())?;
    let answer = timeout(TIMEOUT, socket.recv(&mut [0; 8])).await;
    Ok(matches!(answer, Ok(Ok(_))).then_some(()))
}

/// A TCP connection to a closed port, whose refusal is the answer.
pub(super) async fn reset(interface: &str, to: IpAddr) -> io::Result<Option<()>> {
    let socket = open(interface, to, Type::STREAM, Protocol::TCP)?;
    socket.set_linger(Some(Duration::ZERO))?;
    match socket.connect(&scoped(interface, to, CLOSED_PORT)?.into()) {
        Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => return Err(error),
        _ => {}
    }
    let stream = TcpStream::from_std(socket.into())?;
    if timeout(SYN_TIMEOUT, stream.writable()).await.is_err() {
        return Ok(None);
    }
    let failure = stream.take_error()?;
    let answered = failure.is_none_or(|it| it.kind() == io::ErrorKind::ConnectionRefused);
    Ok(answered.then_some(()))
}

/// An empty UDP packet that may take only so many hops. Routers answer about one a second.
pub(super) async fn expiry(interface: &str, to: IpAddr, hops: u8) -> io::Result<Option<Complaint>> {
    let socket = open(interface, to, Type::DGRAM, Protocol::UDP)?;
    if to.is_ipv4() {
        socket.set_ttl_v4(hops.into())?;
        setsockopt(&socket, sockopt::Ipv4RecvErr, &true)?;
    } else {
        socket.set_unicast_hops_v6(hops.into())?;
        setsockopt(&socket, sockopt::Ipv6RecvErr, &true)?;
    }
    socket.send_to(&[], &SocketAddr::new(to, TRACE_PORT).into())?;
    let socket = UdpSocket::from_std(socket.into())?;
    let complaint = socket.async_io(Interest::ERROR, || read_complaint(&socket));
    Ok(timeout(TIMEOUT, complaint)
        .await
        .ok()
        .and_then(Result::ok)
        .flatten())
}

/// Whether the system would send to `to` through this interface. It sends nothing.
pub(super) fn is_routed_through(interface: &str, to: IpAddr) -> bool {
    let source = |socket: io::Result<Socket>| {
        let socket = socket.ok()?;
        socket
            .connect(&SocketAddr::new(to, TRACE_PORT).into())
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

fn read_complaint(socket: &UdpSocket) -> io::Result<Option<Complaint>> {
    /// ICMP's and ICMPv6's numbers for "time exceeded".
    const EXPIRED: [u8; 2] = [11, 3];
    let mut control = nix::cmsg_space!(libc::sock_extended_err, libc::sockaddr_in6);
    let mut data = [IoSliceMut::new(&mut [])];
    let flags = MsgFlags::MSG_ERRQUEUE;
    let message = recvmsg::<()>(socket.as_raw_fd(), &mut data, Some(&mut control), flags)?;
    Ok(message.cmsgs()?.find_map(|control| match control {
        ControlMessageOwned::Ipv4RecvErr(error, Some(from)) => Some(Complaint {
            from: from.sin_addr.s_addr.to_ne_bytes().into(),
            expired: error.ee_type == EXPIRED[0],
        }),
        ControlMessageOwned::Ipv6RecvErr(error, Some(from)) => Some(Complaint {
            from: from.sin6_addr.s6_addr.into(),
            expired: error.ee_type == EXPIRED[1],
        }),
        _ => None,
    }))
}
