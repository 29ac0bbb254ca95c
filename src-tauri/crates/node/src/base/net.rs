//! Addresses, interfaces and plain TCP.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};
use std::time::Duration;

use if_addrs::{IfAddr, Interface};
use nearwave_net::tcp::{self, Liveness};
use nearwave_proto::nfpb::Addresses;
use socket2::{Domain, Socket, Type};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

use super::text::harmless;
use crate::api::{Error, ErrorCode, Result};

pub(crate) const DEFAULT_PORT: u16 = 21770;
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);

/// Resolves `HOST[:PORT]`, where an IPv6 address may have a zone and needs brackets before a port.
pub(crate) async fn lookup(text: &str, default_port: u16) -> Result<Vec<SocketAddr>> {
    let shown = harmless(text);
    let (host, port) = split(text.trim()).ok_or_else(|| {
        let message = format!("\"{shown}\" is not an address. Write it like 192.168.1.20, host:{default_port} or [fe80::1%wlan0]:{default_port}.");
        Error::new(ErrorCode::Invalid, message)
    })?;
    if host
        .parse::<Ipv6Addr>()
        .is_ok_and(|ip| ip.is_unicast_link_local())
    {
        let message = format!(
            "{shown} is a link-local address, which needs an interface: add one, as in {host}%wlan0."
        );
        return Err(Error::new(ErrorCode::Invalid, message));
    }
    match timeout(
        LOOKUP_TIMEOUT,
        tokio::net::lookup_host((host, port.unwrap_or(default_port))),
    )
    .await
    {
        Ok(Ok(addresses)) => Ok(addresses.collect()),
        _ => {
            let message = format!(
                "\"{shown}\" is not a known host or interface. Check the spelling, or type an IP address."
            );
            Err(Error::new(ErrorCode::NotFound, message))
        }
    }
}

/// Whether `text` can only be meant as an IP address.
pub(crate) fn is_literal(text: &str) -> bool {
    let without_zone = |host: &str| {
        host.split('%')
            .next()
            .is_some_and(|ip| ip.parse::<IpAddr>().is_ok())
    };
    split(text.trim()).is_some_and(|(host, _)| without_zone(host))
}

/// Connects to whichever of a host's addresses answers first.
pub(crate) async fn dial(addresses: &[SocketAddr]) -> Result<TcpStream> {
    let Some(first) = addresses.first() else {
        return Err(Error::new(
            ErrorCode::Unreachable,
            "The device has no address. Check that it is on this network.",
        ));
    };
    let connected = tcp::first_to_open(addresses, connect).await;
    connected.map_err(|error| unreachable(&first.ip().to_string(), first.port(), &error))
}

pub(crate) async fn connect(address: SocketAddr) -> io::Result<TcpStream> {
    tcp::connect(address, Liveness::Probes).await
}

pub(crate) fn tune(stream: &TcpStream) -> io::Result<()> {
    tcp::tune(stream, Liveness::Probes)
}

/// Explains a failed TCP connection to `who`.
pub(crate) fn unreachable(who: &str, port: u16, error: &io::Error) -> Error {
    let allow = format!(
        "allow TCP port {port} there (`sudo ufw allow {port}/tcp`, or `sudo firewall-cmd --add-port={port}/tcp`)"
    );
    let message = match error.kind() {
        io::ErrorKind::ConnectionRefused => format!(
            "{who} refused the connection. Either nothing is running there or its firewall rejects it: {allow}."
        ),
        io::ErrorKind::NetworkUnreachable => {
            format!("There is no route to {who}. Check that both devices are on the same network.")
        }
        _ => format!(
            "{who} does not answer ({error}). If it is on and nearby, its firewall is in the way: {allow}."
        ),
    };
    Error::new(ErrorCode::Unreachable, message)
}

/// Listens on every interface, over IPv6 and IPv4 or, where the kernel has no IPv6, IPv4 alone.
pub(crate) fn listen(port: u16) -> io::Result<TcpListener> {
    match listen_on((Ipv6Addr::UNSPECIFIED, port).into()) {
        Err(error) if error.kind() != io::ErrorKind::AddrInUse => {
            listen_on((Ipv4Addr::UNSPECIFIED, port).into())
        }
        bound => bound,
    }
}

pub(crate) fn listen_on(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = Socket::new(
        Domain::for_address(address),
        Type::STREAM.nonblocking(),
        None,
    )?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    socket.listen(512)?;
    TcpListener::from_std(socket.into())
}

/// Undoes the mapping with which a dual-stack socket reports an IPv4 address.
pub(crate) fn canonical(address: SocketAddr) -> SocketAddr {
    match address.ip().to_canonical() {
        ip @ IpAddr::V4(_) => SocketAddr::new(ip, address.port()),
        IpAddr::V6(_) => address,
    }
}

/// A socket address, in the zone of the given interface if it needs one.
pub(crate) fn scoped(ip: IpAddr, port: u16, interface: u32) -> SocketAddr {
    match ip {
        IpAddr::V6(ip) if ip.is_unicast_link_local() => {
            SocketAddrV6::new(ip, port, 0, interface).into()
        }
        ip => SocketAddr::new(ip, port),
    }
}

/// One entry for each address of this machine.
pub(crate) fn interfaces() -> Vec<Interface> {
    if_addrs::get_if_addrs().unwrap_or_default()
}

/// Those that someone can type on another device. A link-local IPv6 address needs a zone, which is
/// the other machine's to name.
pub(crate) fn typable_addresses() -> impl Iterator<Item = Interface> {
    let all = interfaces().into_iter();
    all.filter(|entry| !entry.is_loopback() && (entry.ip().is_ipv4() || !entry.is_link_local()))
}

/// This machine's addresses with their interfaces, the one that a phone is likeliest to reach first.
pub(crate) fn likeliest_addresses() -> Vec<(String, IpAddr)> {
    let usable = typable_addresses().filter(|entry| !is_group(entry));
    let mut places: Vec<_> = usable
        .map(|entry| (entry.name.clone(), entry.ip()))
        .collect();
    places.sort_by_key(|(name, ip)| {
        let kind = ["wl", "en", "eth"]
            .iter()
            .position(|it| name.starts_with(it));
        (kind.is_none(), ip.is_ipv6(), kind, *ip)
    });
    places
}

/// The entry for one of this machine's own socket addresses.
pub(crate) fn interface_with(local: SocketAddr) -> Option<Interface> {
    let local = canonical(local);
    let matches =
        |entry: &Interface| scoped(entry.ip(), local.port(), entry.index.unwrap_or(0)) == local;
    interfaces().into_iter().find(matches)
}

/// The addresses that are neither this machine's own nor a Wi-Fi Direct group's.
pub(crate) fn networks() -> impl Iterator<Item = Interface> {
    let all = interfaces().into_iter();
    all.filter(|it| !it.is_loopback() && !is_group(it))
}

pub(crate) fn is_in_group(local: SocketAddr) -> bool {
    interface_with(local).as_ref().is_some_and(is_group)
}

fn is_group(interface: &Interface) -> bool {
    interface.name.starts_with("p2p-")
}

pub(crate) fn interface_of(local: SocketAddr) -> Option<String> {
    interface_with(local).map(|entry| entry.name)
}

/// One address of each kind that an interface has, for MS-NFPB's OOB connector.
pub(crate) fn addresses_of(interface: &str) -> Addresses {
    let mut addresses = Addresses::default();
    for entry in interfaces()
        .iter()
        .filter(|it| it.name == interface && !it.is_loopback())
    {
        match entry.ip() {
            IpAddr::V4(ip) => _ = addresses.ipv4.get_or_insert(ip),
            IpAddr::V6(ip) if ip.is_unicast_link_local() => {
                _ = addresses.link_local.get_or_insert(ip)
            }
            IpAddr::V6(ip) => _ = addresses.global.get_or_insert(ip),
        }
    }
    addresses
}

/// Whether an address that a peer names can be its own.
pub(crate) fn is_another_host(ip: IpAddr) -> bool {
    let ip = ip.to_canonical();
    !ip.is_loopback() && !ip.is_multicast() && !ip.is_unspecified()
}

/// Whether `ip` lies in the entry's subnet, and so is reached without a router.
pub(crate) fn on_link(entry: &Interface, ip: IpAddr) -> bool {
    match (&entry.addr, ip) {
        (IfAddr::V4(own), IpAddr::V4(ip)) => own.ip & own.netmask == ip & own.netmask,
        (IfAddr::V6(own), IpAddr::V6(ip)) => own.ip & own.netmask == ip & own.netmask,
        _ => false,
    }
}

/// Whether `ip` is on one of this machine's subnets.
pub(crate) fn is_nearby(ip: IpAddr) -> bool {
    interfaces().iter().any(|entry| on_link(entry, ip))
}

fn split(text: &str) -> Option<(&str, Option<u16>)> {
    let (host, port) = match text.strip_prefix('[') {
        Some(bracketed) => match bracketed.split_once(']')? {
            (host, "") => (host, None),
            (host, rest) => (host, Some(rest.strip_prefix(':')?)),
        },
        None => match text.split_once(':') {
            Some((host, port)) if !port.contains(':') => (host, Some(port)),
            _ => (text, None),
        },
    };
    let port = port
        .map(str::parse::<std::num::NonZeroU16>)
        .transpose()
        .ok()?;
    (!host.is_empty() && !host.contains([' ', '/'])).then_some((host, port.map(u16::from)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn typed_addresses_resolve_with_their_port_and_zone() {
        for (typed, expected) in [
            ("192.0.2.7", "192.0.2.7:9"),
            (" 192.0.2.7:80 ", "192.0.2.7:80"),
            ("2001:db8::1", "[2001:db8::1]:9"),
            ("[2001:db8::1]", "[2001:db8::1]:9"),
            ("fe80::1%lo", "[fe80::1%1]:9"),
            ("[fe80::1%lo]:80", "[fe80::1%1]:80"),
            ("[fe80::1%1]:80", "[fe80::1%1]:80"),
        ] {
            assert!(is_literal(typed), "{typed}");
            assert_eq!(
                lookup(typed, 9).await.unwrap(),
                [expected.parse().unwrap()],
                "{typed}"
            );
        }
    }

    #[tokio::test]
    async fn what_is_no_address_is_invalid() {
        for typed in [
            "",
            ":80",
            "host:0",
            "host:70000",
            "[::1",
            "[::1]80",
            "two words",
            "fe80::1",
        ] {
            assert_eq!(
                lookup(typed, 9).await.unwrap_err().code,
                ErrorCode::Invalid,
                "{typed}"
            );
        }
    }
}
