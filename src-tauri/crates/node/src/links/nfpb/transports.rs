//! The ways on after a tap: a network, a Wi-Fi Direct group and Bluetooth (3.1.5.3, 3.1.5.4, 3.1.5.9).

use std::io;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::path::Path;
use std::pin::pin;
use std::time::Duration;

use futures_util::future::{BoxFuture, FutureExt, OptionFuture, maybe_done, pending};
use nearwave_net::tcp::after;
use nearwave_proto::MacAddress;
use nearwave_proto::nfpb::{
    Addresses, Config, ConnectionType, DeviceInfo, FactoryConfig, Provisioning, Session,
    SessionRole,
};
use tokio::time::timeout;

use super::publications::Arranged;
use super::sockets;
use crate::api::{Error, ErrorCode, Link, Result};
use crate::base::crypto::random;
use crate::base::net;
use crate::base::wire::Fault;
use crate::links::bluetooth::Endpoint;
use crate::links::connection::{Connection, FollowUp};
use crate::links::direct::{BareGroup, SpareCard};
use crate::links::tcp::Tcp;

/// How long a network has to itself, if both sides are on one.
const HEAD_START: Duration = Duration::from_secs(1);
/// How long the second of Wi-Fi Direct and Bluetooth waits for the first.
const BLUETOOTH_WAIT: Duration = Duration::from_secs(4);
const GROUP_WAIT: Duration = Duration::from_secs(20);
/// How long it may all take, with no group and with one.
const LIMIT: Duration = Duration::from_secs(15);
const LIMIT_WITH_GROUP: Duration = Duration::from_secs(60);

/// What this device can offer in one tap.
pub(crate) struct Transports {
    tcp: Tcp,
    card: Option<SpareCard>,
    bluetooth: Option<Endpoint>,
    addresses: Addresses,
}

/// Decides whether Bluetooth, which connects sooner, goes before Wi-Fi Direct.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    FewBytes,
    Speed,
}

impl Transports {
    pub(crate) fn new(tcp: Tcp, card: Option<SpareCard>, bluetooth: Option<Endpoint>) -> Self {
        let in_group = Ipv6Addr::from(0xfe80 << 112 | u128::from(u64::from_ne_bytes(random())));
        let addresses = Addresses {
            wifi_direct: card.is_some().then_some(in_group),
            bluetooth: bluetooth.map(|it| it.adapter),
            ..Addresses::default()
        };
        Self {
            tcp,
            card,
            bluetooth,
            addresses,
        }
    }

    /// Adds the addresses, blob and ports as they are now.
    pub(crate) fn offer(&mut self, config: &mut Config, factory: &mut FactoryConfig) {
        self.addresses = Addresses {
            wifi_direct: self.addresses.wifi_direct,
            bluetooth: self.addresses.bluetooth,
            ..main_interface()
                .map(|name| net::addresses_of(&name))
                .unwrap_or_default()
        };
        config.addresses = self.addresses;
        config.wifi_direct = self.card.as_ref().map(|card| DeviceInfo {
            address: card.address,
            config_methods: Provisioning::default().config_method,
            name: "Nearwave".to_owned(),
            ..DeviceInfo::default()
        });
        factory.tcp_port = self.tcp.port;
        factory.rfcomm_port = self.bluetooth.map_or(0, |it| it.channel);
    }

    /// The connection keeps its group, if it has one.
    pub(crate) async fn join(mut self, arranged: Arranged, need: Need) -> Result<Connection> {
        let Arranged {
            session,
            connections,
        } = arranged;
        let theirs = session.remote_addresses;
        let is_on_network = |it: &Addresses| {
            it.candidates()
                .iter()
                .any(|it| it.1 != ConnectionType::WifiDirect)
        };
        let mut delays =
            [HEAD_START * u32::from(is_on_network(&self.addresses) && is_on_network(&theirs)); 2];
        let [group_delay, bluetooth_delay] = &mut delays;
        let bluetooth = self.bluetooth.zip(theirs.bluetooth);
        if need == Need::FewBytes && bluetooth.is_some() {
            *group_delay += BLUETOOTH_WAIT;
        }
        let group = self.group(&session, *group_delay);
        if need == Need::Speed && group.is_some() {
            *bluetooth_delay += GROUP_WAIT;
        }
        let limit = if group.is_some() {
            LIMIT_WITH_GROUP
        } else {
            LIMIT
        };

        let joining = async {
            if session.role == SessionRole::Client {
                let mut follow_ups = self.over_networks(&session);
                follow_ups.extend(self.over_group(&session, group));
                follow_ups.extend(over_bluetooth(&session, bluetooth, *bluetooth_delay));
                return sockets::connect(session.id, follow_ups).await;
            }
            let mut group = pin!(maybe_done(OptionFuture::from(group)));
            let connection = tokio::select! {
                accepted = sockets::accept(session.id, connections) => accepted?,
                never = group.as_mut().then(|()| pending()) => never,
            };
            // The other side may have the group a moment before this one is told of it.
            if connection.route().link() == Link::Direct {
                group.as_mut().await;
            }
            Ok(match group.take_output().flatten() {
                Some(Ok(group)) => connection.holding(group),
                _ => connection,
            })
        };
        let cause = match timeout(limit, joining).await {
            Ok(Ok(connection)) => return Ok(connection),
            Ok(Err(Fault::Io(error))) if error.kind() == io::ErrorKind::PermissionDenied => {
                " (the other one did not allow the Bluetooth connection)".to_owned()
            }
            Ok(Err(Fault::Malformed(why))) => format!(" ({why})"),
            Ok(Err(fault)) => format!(" ({fault})"),
            Err(_) => String::new(),
        };
        let message = format!(
            "The tap worked, but the two devices could not connect afterwards{cause}. Join the same network, or switch Wi-Fi or Bluetooth on at both. A firewall has to allow TCP port {}.",
            self.tcp.port
        );
        Err(Error::new(ErrorCode::Unreachable, message))
    }

    fn over_networks(&self, session: &Session) -> Vec<FollowUp> {
        let Some(port) = session.remote_tcp_port else {
            return Vec::new();
        };
        let mut zones: Vec<_> = net::interfaces()
            .into_iter()
            .filter(|it| it.ip().is_ipv6() && it.is_link_local())
            .filter_map(|it| it.index)
            .collect();
        zones.dedup();
        let offered = session.remote_addresses.candidates().into_iter();
        let offered = offered
            .filter(|(ip, kind)| *kind != ConnectionType::WifiDirect && net::is_another_host(*ip));
        // A link-local address does not say which link it is on.
        let places = offered.flat_map(|(ip, kind)| {
            let mut places: Vec<_> = zones
                .iter()
                .chain(zones.is_empty().then_some(&0))
                .map(|zone| net::scoped(ip, port, *zone))
                .collect();
            places.dedup();
            places.into_iter().map(move |place| (place, kind))
        });
        places
            .map(|(place, kind)| self.tcp.follow_up(kind, place, Duration::ZERO))
            .collect()
    }

    fn over_group(&self, session: &Session, group: Option<Forming>) -> Option<FollowUp> {
        let ip = IpAddr::from(session.remote_addresses.wifi_direct?);
        let (group, port, tcp) = (group?, session.remote_tcp_port?, self.tcp.clone());
        let connect = async move {
            let group = group.await?;
            let address: SocketAddr = net::scoped(ip, port, group.zone());
            Ok(tcp.connect_once_there(address).await.holding(group))
        };
        Some((ConnectionType::WifiDirect, connect.boxed()))
    }

    /// The OOB connector calls and the OOB listener answers. Only the push button is spoken.
    fn group(&mut self, session: &Session, delay: Duration) -> Option<Forming> {
        let blob = session.remote_wifi_direct.clone();
        let blob = blob.filter(|it| {
            it.provisioning
                .as_ref()
                .is_none_or(Provisioning::is_push_button)
        })?;
        session
            .remote_addresses
            .wifi_direct
            .filter(Ipv6Addr::is_unicast_link_local)?;
        let (card, own, tcp) = (
            self.card.take()?,
            self.addresses.wifi_direct?,
            self.tcp.clone(),
        );
        let form = async move {
            let card = (card.take)().await?;
            card.use_address(own.into()).await?;
            let peer = blob.device.address;
            match blob.provisioning {
                Some(listener) => card.call(peer, !listener.new_group, &tcp).await,
                None => card.answer(peer, &tcp).await,
            }
        };
        Some(
            after(delay, form)
                .map(|it| it.map_err(io::Error::other))
                .boxed(),
        )
    }
}

type Forming = BoxFuture<'static, io::Result<BareGroup>>;

fn over_bluetooth(
    session: &Session,
    ends: Option<(Endpoint, MacAddress)>,
    delay: Duration,
) -> Option<FollowUp> {
    let ((own, theirs), channel) = (ends?, session.remote_rfcomm_port?);
    Some((
        ConnectionType::Bluetooth,
        after(delay, own.connect(theirs, channel)).boxed(),
    ))
}

/// An OOB message has room for one interface: Wi-Fi, else a cable, else a bridge or a tunnel.
fn main_interface() -> Option<String> {
    let best = net::networks().max_by_key(|it| {
        let has = |file| {
            Path::new("/sys/class/net")
                .join(&it.name)
                .join(file)
                .exists()
        };
        (has("device"), !it.is_link_local(), has("phy80211"))
    });
    best.map(|it| it.name)
}
