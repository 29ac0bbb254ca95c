//! Announcing this device and hearing others by multicast, on every interface as it comes.

use std::collections::BTreeSet;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use socket2::{Domain, SockRef, Socket, Type};
use tokio::net::UdpSocket;
use tokio::time::{MissedTickBehavior, interval};

use super::info::Info;
use super::{Device, LocalSend, PORT};
use crate::device::Fingerprint;
use crate::limits::{INFO_BYTES, LISTED_ADDRESSES};

const GROUP_V4: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 167);
const GROUP_V6: Ipv6Addr = Ipv6Addr::new(0xff12, 0, 0, 0, 0, 0, 0xfd3a, 0xe420);
/// How often interfaces are looked at. A new one gets an announcement at two ticks in a row.
const TICK: Duration = Duration::from_secs(2);
/// At every so many ticks, this device announces itself and asks after those that it knows.
const TICKS_PER_ROUND: u32 = 10;

/// An interface's index, and one of its addresses.
type InterfaceAddress = (u32, IpAddr);

impl LocalSend {
    /// Runs until it is dropped. `on_bind_error` is told if announcements cannot be heard, which
    /// leaves the answers to this device's own.
    pub async fn discover(&self, on_bind_error: impl Fn(io::Error)) {
        let any = |port| SocketAddr::from((Ipv4Addr::UNSPECIFIED, port));
        let v4 = bind(any(PORT)).or_else(|error| {
            on_bind_error(error);
            bind(any(0))
        });
        let sockets = Sockets {
            v4: v4.ok(),
            v6: bind((Ipv6Addr::UNSPECIFIED, PORT).into()).ok(),
        };
        let greet = async |device: Device| self.is_hidden() || self.register(&device).await.is_ok();
        let mut greetings = FuturesUnordered::new();
        let mut tick = interval(TICK);
        tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let (mut addresses, mut alias, mut ticks, mut unanswered) =
            (BTreeSet::new(), String::new(), 0, false);
        loop {
            tokio::select! {
                _ = tick.tick() => {
                    let (current, own) = (interface_addresses(), Info::own(self));
                    if current != addresses || own.alias != alias {
                        current.iter().for_each(|address| sockets.join(*address));
                        (addresses, alias, ticks) = (current, own.alias.clone(), 0);
                    }
                    let asks = ticks == 1 || ticks % TICKS_PER_ROUND == 0;
                    // A device that cannot be reached over TCP is answered by multicast.
                    if (std::mem::take(&mut unanswered) || asks) && !self.is_hidden() {
                        sockets.announce(&addresses, &own.announcing(asks));
                    }
                    if ticks % TICKS_PER_ROUND == TICKS_PER_ROUND - 1 && greetings.len() < LISTED_ADDRESSES {
                        greetings.extend(self.devices.sightings().into_iter().map(greet));
                    }
                    self.devices.expire(Instant::now());
                    ticks = ticks.wrapping_add(1);
                }
                Some((info, from)) = sockets.receive() => {
                    let greeted = self.list_if_nearby(&info, from, None).filter(|_| info.wants_answers());
                    greetings.extend(greeted.filter(|_| greetings.len() < LISTED_ADDRESSES).map(greet));
                }
                Some(reached) = greetings.next() => unanswered |= !reached,
            }
        }
    }

    /// Lists the device that `info` describes. It is only a hint, and so must not send this
    /// device's traffic beyond the local link.
    pub(super) fn list_if_nearby(
        &self,
        info: &Info,
        from: SocketAddr,
        shown: Option<Fingerprint>,
    ) -> Option<Device> {
        let device = info
            .device(from, shown)
            .filter(|_| !info.is_nearwave() && (self.is_nearby)(from.ip()))?;
        self.devices.note(device.clone(), Instant::now());
        Some(device)
    }
}

struct Sockets {
    v4: Option<UdpSocket>,
    v6: Option<UdpSocket>,
}

impl Sockets {
    /// Fails harmlessly where the group was joined before.
    fn join(&self, (index, ip): InterfaceAddress) {
        _ = match (ip, &self.v4, &self.v6) {
            (IpAddr::V4(ip), Some(socket), _) => socket.join_multicast_v4(GROUP_V4, ip),
            (IpAddr::V6(_), _, Some(socket)) => socket.join_multicast_v6(&GROUP_V6, index),
            _ => Ok(()),
        };
    }

    fn announce(&self, addresses: &BTreeSet<InterfaceAddress>, info: &Info) {
        let message = serde_json::json!(info).to_string();
        for &(index, ip) in addresses {
            let (socket, group) = match ip {
                IpAddr::V4(_) => (&self.v4, SocketAddr::from((GROUP_V4, PORT))),
                IpAddr::V6(_) => (&self.v6, SocketAddr::from((GROUP_V6, PORT))),
            };
            let Some(socket) = socket.as_ref().map(SockRef::from) else {
                continue;
            };
            let chosen = match ip {
                IpAddr::V4(ip) => socket.set_multicast_if_v4(&ip),
                IpAddr::V6(_) => socket.set_multicast_if_v6(index),
            };
            if let Err(error) =
                chosen.and_then(|()| socket.send_to(message.as_bytes(), &group.into()))
            {
                tracing::debug!(%error, %ip, "a LocalSend announcement was not sent");
            }
        }
    }

    /// The next announcement that can be read. `None` if there is no socket.
    async fn receive(&self) -> Option<(Info, SocketAddr)> {
        async fn next(socket: Option<&UdpSocket>) -> Option<(Info, SocketAddr)> {
            let (socket, mut buffer) = (socket?, vec![0; INFO_BYTES]);
            loop {
                let (len, from) = socket.recv_from(&mut buffer).await.ok()?;
                if let Ok(info) = serde_json::from_slice(&buffer[..len]) {
                    return Some((info, from));
                }
            }
        }
        tokio::select! {
            Some(heard) = next(self.v4.as_ref()) => Some(heard),
            Some(heard) = next(self.v6.as_ref()) => Some(heard),
            else => None,
        }
    }
}

/// Shares the port with a LocalSend app on this machine.
fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(
        Domain::for_address(address),
        Type::DGRAM.nonblocking(),
        None,
    )?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    UdpSocket::from_std(socket.into())
}

/// Every IPv4 address, and for IPv6 the link-local one. A Wi-Fi Direct group holds only nodes.
fn interface_addresses() -> BTreeSet<InterfaceAddress> {
    let entries = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
    entries
        .filter(|entry| !entry.is_loopback() && !entry.name.starts_with("p2p-"))
        .filter(|entry| entry.ip().is_ipv4() || entry.is_link_local())
        .filter_map(|entry| Some((entry.index?, entry.ip())))
        .collect()
}
