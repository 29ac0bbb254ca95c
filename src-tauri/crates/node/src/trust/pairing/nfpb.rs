//! Runs MS-NFPB over a TCP link, then makes and validates the connection that it arranges.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Instant;

use futures_util::future::{OptionFuture, select_ok};
use futures_util::stream::{FuturesUnordered, StreamExt};
use nearwave_proto::nfpb::{
    AcceptHeader, Addresses, ClientPreference, Config, ConnectionType, Event, FactoryConfig,
    Publication, Service, Session, SessionRole,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc;

use crate::core::Core;
use crate::identity::random;
use crate::net;
use crate::wire::{Fault, step};

const PLATFORM: &str = "nearwave";
const APP_ID: &str = "pairing/1";
/// An exchange is six publications. This leaves room for services that we do not speak.
const MAX_LINK_BYTES: u64 = 32 << 10;
/// The six addresses of an OOB message, and the one that was dialled.
const MAX_ROUTES: usize = 7;

/// Who clicked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Caller,
    Called,
}

/// A connection whose accept header has been validated.
pub(super) struct Connected {
    pub(super) tcp: TcpStream,
    pub(super) secret: [u8; 32],
    pub(super) side: Side,
}

pub(super) async fn exchange(
    core: &Core,
    mut link: TcpStream,
    side: Side,
) -> Result<Connected, Fault> {
    let (local, remote) = (
        net::canonical(link.local_addr()?),
        net::canonical(link.peer_addr()?),
    );
    let session = step(publish_and_subscribe(
        service(core, local, side)?,
        &mut link,
    ))
    .await?;
    // Each side hangs up when it is ready for the next step, so the client never comes too early.
    let tcp = match session.role {
        SessionRole::Server => {
            let connections = core.expected.expect(session.id.0);
            link.shutdown().await?;
            step(accept(&session, connections)).await?
        }
        SessionRole::Client => {
            link.shutdown().await?;
            step(tokio::io::copy(
                &mut link.take(MAX_LINK_BYTES),
                &mut tokio::io::sink(),
            ))
            .await?;
            connect(&session, local, (side == Side::Caller).then_some(remote)).await?
        }
    };
    Ok(Connected {
        tcp,
        secret: *session.secret.as_bytes(),
        side,
    })
}

/// The caller prefers to be the client, so that only the called side needs an open port.
fn service(core: &Core, local: SocketAddr, side: Side) -> Result<Service, Fault> {
    let direct = core.direct.carries(local);
    let mut service = Service::new(Config {
        addresses: own_addresses(local, direct),
        wifi_direct: core
            .direct
            .device_info(core.settings().name)
            .filter(|_| !direct),
        ..Config::new(random(), PLATFORM)
    });
    let factory = FactoryConfig {
        tcp_port: core.port,
        launch: side == Side::Caller,
        client_preference: match side {
            Side::Caller => ClientPreference::CLIENT,
            Side::Called => ClientPreference::SERVER,
        },
        ..FactoryConfig::new(APP_ID)
    };
    service
        .add_factory(factory, Instant::now())
        .map_err(io::Error::other)?;
    Ok(service)
}

/// The addresses of the interface that the link is on. A stranger learns nothing of the others.
fn own_addresses(local: SocketAddr, direct: bool) -> Addresses {
    let proximity = match local.ip() {
        IpAddr::V4(ip) => ip.to_ipv6_mapped(),
        IpAddr::V6(ip) => ip,
    };
    let mut addresses = Addresses {
        proximity: Some(proximity),
        wifi_direct: direct.then_some(proximity),
        ..Addresses::default()
    };
    let name = net::interface_of(local);
    for entry in net::interfaces()
        .iter()
        .filter(|entry| Some(&entry.name) == name.as_ref() && !entry.is_loopback())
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

async fn publish_and_subscribe(
    mut service: Service,
    link: &mut TcpStream,
) -> Result<Session, Fault> {
    let (input, mut output) = link.split();
    let mut input = input.take(MAX_LINK_BYTES);
    let mut received = Vec::new();
    service.handle_link_up(Instant::now());
    loop {
        while let Some(publication) = service.poll_transmit() {
            output.write_all(&publication.to_ndef()).await?;
            service.handle_transmitted(&publication, Instant::now());
        }
        while let Some(event) = service.poll_event() {
            match event {
                Event::SessionReady(session) => return Ok(session),
                Event::SessionTimedOut { .. } | Event::ConnectorTimedOut { .. } => {
                    return Err(Fault::Stalled);
                }
                _ => {}
            }
        }
        if let Some((publication, length)) =
            Publication::from_ndef(&received).map_err(Fault::malformed)?
        {
            received.drain(..length);
            service
                .handle_publication(&publication, Instant::now())
                .map_err(Fault::malformed)?;
            continue;
        }
        let timer = service
            .poll_timeout()
            .map(|at| tokio::time::sleep_until(at.into()));
        tokio::select! {
            read = input.read_buf(&mut received) => if read? == 0 {
                return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
            },
            Some(()) = OptionFuture::from(timer) => service.handle_timeout(Instant::now()),
        }
    }
}

/// Sends the accept header over every offered address at once; the server picks one (3.1.5.9).
/// `dialled` is tried too, since behind a port forward no offered address leads to the server.
async fn connect(
    session: &Session,
    local: SocketAddr,
    dialled: Option<SocketAddr>,
) -> Result<TcpStream, Fault> {
    let port = session
        .remote_tcp_port
        .ok_or_else(|| Fault::malformed("no TCP port"))?;
    let own = net::interface_with(local);
    let zone = own.as_ref().and_then(|entry| entry.index).unwrap_or(0);
    let interfaces = net::interfaces();
    // The peer chooses these, so they may lead no further than the link that it is on.
    let same_link = |ip| {
        interfaces
            .iter()
            .any(|entry| entry.index == Some(zone) && net::on_link(entry, ip))
    };
    let offered = session
        .remote_addresses
        .candidates()
        .into_iter()
        .filter(|(ip, _)| same_link(*ip));
    let mut routes: Vec<_> = offered
        .map(|(ip, kind)| (net::scoped(ip, port, zone), kind))
        .collect();
    if let Some(dialled) =
        dialled.filter(|dialled| routes.iter().all(|(address, _)| address != dialled))
    {
        routes.push((
            dialled,
            if dialled.is_ipv4() {
                ConnectionType::Ipv4
            } else {
                ConnectionType::Ipv6
            },
        ));
    }
    if routes.is_empty() {
        return Err(Fault::malformed("no address on this network"));
    }
    let validate = async |(address, connection_type)| {
        let header = AcceptHeader {
            session_id: session.id,
            connection_type,
        };
        let mut tcp = net::connect(address).await?;
        tcp.write_all(&header.encode()).await?;
        let mut echo = [0; AcceptHeader::LEN];
        step(tcp.read_exact(&mut echo)).await?;
        header.check_echo(&echo).map_err(Fault::malformed)?;
        Ok::<_, Fault>(tcp)
    };
    Ok(
        select_ok(routes.into_iter().map(|route| Box::pin(validate(route))))
            .await?
            .0,
    )
}

/// Echoes the first valid accept header. The other connections are dropped.
async fn accept(
    session: &Session,
    mut connections: mpsc::Receiver<TcpStream>,
) -> Result<TcpStream, Fault> {
    let validate = async |mut tcp: TcpStream| {
        let mut bytes = [0; AcceptHeader::LEN];
        let (id, rest) = bytes.split_at_mut(session.id.0.len());
        // The listener has read the id, to know whose connection this is.
        id.copy_from_slice(&session.id.0);
        tcp.read_exact(rest).await.ok()?;
        Some((tcp, AcceptHeader::decode(&bytes).ok()?))
    };
    let mut pending = FuturesUnordered::new();
    loop {
        tokio::select! {
            Some(tcp) = connections.recv(), if pending.len() < MAX_ROUTES => pending.push(validate(tcp)),
            Some(validated) = pending.next() => if let Some((mut tcp, header)) = validated {
                tcp.write_all(&header.encode()).await?;
                return Ok(tcp);
            },
            else => return Err(Fault::Stalled),
        }
    }
}
