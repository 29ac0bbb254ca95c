//! Connections over TCP, which a network, a Wi-Fi Direct group and a hotspot all give.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use if_addrs::Interface;
use nearwave_net::tcp::after;
use nearwave_proto::nfpb::{self, Addresses, ConnectionType};
use parking_lot::Mutex;
use socket2::SockRef;
use tokio::net::TcpStream;
use tokio::time::sleep;

use super::connection::{Connection, FollowUp, IpEnds, Route};
use crate::api::{Link, Result};
use crate::base::holds::Holds;
use crate::base::net;

const REDIAL: Duration = Duration::from_millis(250);
/// How long addresses on the link have to themselves, before anything is sent past the router.
const FAR_DELAY: Duration = Duration::from_secs(1);
const LINGER: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub(crate) struct Tcp {
    /// The port that this node listens on.
    pub(crate) port: u16,
    /// The indexes of the interfaces that lead straight to another device.
    direct_zones: Arc<Mutex<Vec<u32>>>,
    /// Held while a group may be another program's.
    pub(super) foreign_groups: Holds,
    lingers: bool,
}

/// Counts an interface as a direct link until it is dropped.
pub(super) struct DirectZone(Tcp, pub(super) u32);

impl Tcp {
    pub(crate) fn new(port: u16) -> Self {
        Self {
            port,
            direct_zones: Arc::default(),
            foreign_groups: Holds::default(),
            lingers: false,
        }
    }

    /// Dropping one of its connections blocks until the other side has all that was sent.
    pub(crate) fn lingering(port: u16) -> Self {
        Self {
            lingers: true,
            ..Self::new(port)
        }
    }

    pub(crate) async fn connect(&self, address: SocketAddr) -> io::Result<Connection> {
        self.wrap(net::connect(address).await?, true)
    }

    /// Tries for as long as it takes, in a group whose other side may still lack its address.
    pub(super) async fn connect_once_there(&self, address: SocketAddr) -> Connection {
        loop {
            match self.connect(address).await {
                Ok(connection) => return connection,
                Err(_) => sleep(REDIAL).await,
            }
        }
    }

    pub(super) fn follow_up(
        &self,
        kind: ConnectionType,
        to: SocketAddr,
        delay: Duration,
    ) -> FollowUp {
        let tcp = self.clone();
        (
            kind,
            Box::pin(after(delay, async move { tcp.connect(to).await })),
        )
    }

    /// Connects with an error for the user, who knows the device as `who`.
    pub(super) async fn dial(&self, address: SocketAddr, who: &str) -> Result<Connection> {
        let connected = self.connect(address).await;
        connected.map_err(|error| net::unreachable(who, address.port(), &error))
    }

    pub(crate) fn accepted(&self, stream: TcpStream) -> io::Result<Connection> {
        self.wrap(stream, false)
    }

    /// Whether a connection came through a group that `nearwave pipe` made with a stranger.
    pub(crate) fn is_foreign(&self, stream: &TcpStream) -> bool {
        self.foreign_groups.is_held() && stream.local_addr().is_ok_and(net::is_in_group)
    }

    pub(super) fn add_direct_zone(&self, zone: u32) -> DirectZone {
        self.direct_zones.lock().push(zone);
        DirectZone(self.clone(), zone)
    }

    /// Whether traffic with `address` goes over a group or a hotspot.
    pub(super) fn is_direct(&self, address: SocketAddr) -> bool {
        let zones = self.direct_zones.lock().clone();
        let is_on = |entry: Interface| {
            entry.index.is_some_and(|it| zones.contains(&it)) && net::on_link(&entry, address.ip())
        };
        match address {
            SocketAddr::V6(address) => zones.contains(&address.scope_id()),
            SocketAddr::V4(_) => !zones.is_empty() && net::interfaces().into_iter().any(is_on),
        }
    }

    fn wrap(&self, stream: TcpStream, dialled: bool) -> io::Result<Connection> {
        if self.lingers {
            SockRef::from(&stream).set_linger(Some(LINGER))?;
        }
        let ends = IpEnds {
            local: net::canonical(stream.local_addr()?),
            remote: net::canonical(stream.peer_addr()?),
        };
        let link = if self.is_direct(ends.remote) || net::is_in_group(ends.local) {
            Link::Direct
        } else {
            Link::Lan
        };
        let tcp = self.clone();
        Ok(Connection::new(
            stream,
            TcpRoute {
                tcp,
                ends,
                link,
                dialled,
            },
        ))
    }
}

impl Drop for DirectZone {
    fn drop(&mut self) {
        let mut zones = self.0.direct_zones.lock();
        if let Some(index) = zones.iter().position(|zone| *zone == self.1) {
            zones.swap_remove(index);
        }
    }
}

pub(super) fn is_in_zone(address: SocketAddr, zone: u32) -> bool {
    matches!(address, SocketAddr::V6(address) if address.scope_id() == zone)
}

struct TcpRoute {
    tcp: Tcp,
    ends: IpEnds,
    link: Link,
    dialled: bool,
}

impl Route for TcpRoute {
    fn link(&self) -> Link {
        self.link
    }

    fn remote(&self) -> String {
        self.ends.remote.ip().to_string()
    }

    fn ip(&self) -> Option<IpEnds> {
        Some(self.ends)
    }

    /// Those of this one interface. A stranger learns nothing of the others.
    fn own_addresses(&self) -> Addresses {
        let (local, direct) = (self.ends.local, self.link == Link::Direct);
        let proximity = match local.ip() {
            IpAddr::V4(ip) => ip.to_ipv6_mapped(),
            IpAddr::V6(ip) => ip,
        };
        let on_interface = net::interface_of(local).map(|name| net::addresses_of(&name));
        Addresses {
            proximity: Some(proximity),
            wifi_direct: direct.then_some(proximity),
            ..on_interface.unwrap_or_default()
        }
    }

    /// What was dialled is tried too, since behind a port forward no offered address leads there.
    fn follow_ups(&self, session: &nfpb::Session) -> Vec<FollowUp> {
        let Some(port) = session.remote_tcp_port else {
            return Vec::new();
        };
        let own = net::interface_with(self.ends.local);
        let (zone, interfaces) = (own.and_then(|it| it.index).unwrap_or(0), net::interfaces());
        let same_link = |ip| {
            interfaces
                .iter()
                .any(|it| it.index == Some(zone) && net::on_link(it, ip))
        };
        // The peer chooses these, so only one that the user asked for may lead beyond its link.
        let offered = session.remote_addresses.candidates().into_iter();
        let mut places: Vec<_> = offered
            .filter(|(ip, _)| same_link(*ip) || self.dialled && net::is_another_host(*ip))
            .map(|(ip, kind)| (net::scoped(ip, port, zone), kind))
            .collect();
        let remote = self.ends.remote;
        if self.dialled && places.iter().all(|(address, _)| *address != remote) {
            places.push(match remote {
                SocketAddr::V4(_) => (remote, ConnectionType::Ipv4),
                SocketAddr::V6(_) => (remote, ConnectionType::Ipv6),
            });
        }
        let follow_up = |(address, kind): (SocketAddr, _)| {
            let is_far = address != remote && !same_link(address.ip());
            self.tcp
                .follow_up(kind, address, FAR_DELAY * u32::from(is_far))
        };
        places.into_iter().map(follow_up).collect()
    }
}
