//! Connections between paired devices: one for each transfer, health watch or speed test.

use std::io::{self, IoSlice};
use std::net::{IpAddr, Shutdown, SocketAddr};
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use socket2::{SockRef, Socket};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use crate::api::{Error, ErrorCode, Link, Peer, PeerId, Result};
use crate::core::Core;
use crate::listener::Slot;
use crate::peers::{self, Advertisement, Device};
use crate::tls::{self, Trust};
use crate::wire::{self, Fault, Purpose, step};
use crate::{health, net, route, speed, transfers, twin};

const MAX_PER_DEVICE: usize = 32;

/// What a session carries after its greeting.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Service {
    Transfer,
    Health,
    SpeedTest,
    /// One that a later release added.
    #[serde(other)]
    Unknown,
}

/// A stream to a device that has proved to hold its pinned key.
pub(crate) struct Session {
    pub(crate) peer: Peer,
    pub(crate) link: Link,
    pub(crate) local: SocketAddr,
    pub(crate) remote: SocketAddr,
    stream: tls::Stream,
    /// Keeps this session in [`Sessions`].
    _socket: Arc<Socket>,
}

/// The live sessions, so that unpairing or a lost link can end them.
#[derive(Default)]
pub(crate) struct Sessions(Mutex<Vec<Live>>);

pub(crate) struct Live {
    pub(crate) peer: PeerId,
    pub(crate) remote: SocketAddr,
    pub(crate) service: Service,
    socket: Weak<Socket>,
}

impl Sessions {
    pub(crate) fn any(&self, which: impl Fn(&Live) -> bool) -> bool {
        !self.sockets(which).is_empty()
    }

    pub(crate) fn end(&self, which: impl Fn(&Live) -> bool) {
        for socket in self.sockets(which) {
            _ = socket.shutdown(Shutdown::Both);
        }
    }

    fn sockets(&self, which: impl Fn(&Live) -> bool) -> Vec<Arc<Socket>> {
        let mut all = self.0.lock();
        all.retain(|live| live.socket.strong_count() > 0);
        all.iter()
            .filter(|live| which(live))
            .filter_map(|live| live.socket.upgrade())
            .collect()
    }
}

#[derive(Serialize, Deserialize)]
struct Hello {
    name: String,
    port: u16,
    service: Service,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Answer {
    Welcome { name: String },
    Busy,
    Unsupported,
}

pub(crate) async fn connect(
    core: &Arc<Core>,
    peer: &PeerId,
    service: Service,
    via: Option<Link>,
) -> Result<Session> {
    let device = core
        .peers
        .device(peer)
        .ok_or_else(|| peers::not_paired(core, peer))?;
    let mut stream =
        route::reach(core, peer, via, |address| attempt(core, &device, address)).await?;
    let hello = Hello {
        name: core.settings().name,
        port: core.port,
        service,
    };
    let answer = async {
        wire::send(&mut stream, &hello).await?;
        step(wire::receive(&mut stream)).await
    };
    let who = &device.name;
    match answer.await {
        Ok(Answer::Welcome { name }) => {
            open(core, peer, stream, &name, None, service).map_err(|fault| fault.explain(who))
        }
        Ok(Answer::Busy) => {
            let message = format!(
                "{who} already has {MAX_PER_DEVICE} connections from this device, which is its limit. Let some finish."
            );
            Err(Error::new(ErrorCode::Busy, message))
        }
        Ok(Answer::Unsupported) => Err(Fault::Unsupported.explain(who)),
        Err(Fault::Io(error)) if tls::was_refused(&error) => {
            let message = format!(
                "{who} is no longer paired with this device. Pair again: `nearwave pair {peer}`."
            );
            Err(Error::new(ErrorCode::NotPaired, message))
        }
        Err(fault) => Err(fault.explain(who)),
    }
}

pub(crate) async fn serve(core: &Arc<Core>, tcp: TcpStream, unproven: Slot) -> Result<(), Fault> {
    let (identity, from) = (core.identity(), tcp.peer_addr()?.ip().to_canonical());
    let trusted = [core.peers.keys(), vec![identity.key]].concat();
    let (mut stream, key) = step(tls::accept(&identity, Trust::Pinned(trusted), tcp)).await?;
    if key == identity.key {
        let theirs: Advertisement = step(wire::receive(&mut stream)).await?;
        if !core.twins.is_own(theirs.tag) {
            twin::found(core, from);
        }
        return wire::send(&mut stream, &core.advertisement()).await;
    }
    let hello: Hello = step(wire::receive(&mut stream)).await?;
    drop(unproven);
    if core.sessions.sockets(|live| live.peer == key.id()).len() >= MAX_PER_DEVICE {
        return wire::send(&mut stream, &Answer::Busy).await;
    }
    if hello.service == Service::Unknown {
        return wire::send(&mut stream, &Answer::Unsupported).await;
    }
    let mut session = open(
        core,
        &key.id(),
        stream,
        &hello.name,
        Some(hello.port),
        hello.service,
    )?;
    wire::send(
        &mut session,
        &Answer::Welcome {
            name: core.settings().name,
        },
    )
    .await?;
    match hello.service {
        Service::Transfer => transfers::serve(core, session).await,
        Service::Health => health::serve(core, session).await,
        Service::SpeedTest => speed::serve(session).await?,
        Service::Unknown => {}
    }
    Ok(())
}

/// Gives the address back if another node with this one's key is there. The two trade tags inside
/// TLS, since a connection that led back to this node would prove the key as well.
pub(crate) async fn greet_twin(core: &Core, address: SocketAddr) -> Result<IpAddr, Fault> {
    let (identity, mut tcp) = (core.identity(), net::connect(address).await?);
    wire::announce(&mut tcp, Purpose::Session).await?;
    let trust = Trust::Pinned(vec![identity.key]);
    let (mut stream, _) = step(tls::connect(&identity, trust, tcp)).await?;
    wire::send(&mut stream, &core.advertisement()).await?;
    match step(wire::receive::<Advertisement>(&mut stream)).await {
        Ok(theirs) if core.twins.is_own(theirs.tag) => Err(Fault::malformed("this node's own tag")),
        Ok(_) => Ok(address.ip()),
        // An earlier release, which proves the key and then turns it down.
        Err(Fault::Io(error)) if tls::was_refused(&error) => Ok(address.ip()),
        Err(fault) => Err(fault),
    }
}

async fn attempt(core: &Core, device: &Device, address: SocketAddr) -> Result<tls::Stream> {
    let who = &device.name;
    let mut tcp = net::connect(address)
        .await
        .map_err(|error| net::unreachable(who, address.port(), &error))?;
    wire::announce(&mut tcp, Purpose::Session)
        .await
        .map_err(|fault| fault.explain(who))?;
    match step(tls::connect(
        &core.identity(),
        Trust::Pinned(vec![device.key]),
        tcp,
    ))
    .await
    {
        Ok((stream, _)) => Ok(stream),
        Err(Fault::Io(error)) if tls::is_untrusted(&error) => {
            let message = format!(
                "The device at {} is not {who}: it has another key. If Nearwave was set up afresh there, this entry is stale: run `nearwave unpair {}` and pair again.",
                address.ip(),
                device.key.id()
            );
            Err(Error::new(ErrorCode::Unreachable, message))
        }
        Err(fault) => Err(fault.explain(who)),
    }
}

/// Registers a greeted stream. `port` is where the peer listens, if that is not the remote port.
fn open(
    core: &Core,
    id: &PeerId,
    stream: tls::Stream,
    name: &str,
    port: Option<u16>,
    service: Service,
) -> Result<Session, Fault> {
    let tcp = tls::socket(&stream);
    let (local, remote) = (
        net::canonical(tcp.local_addr()?),
        net::canonical(tcp.peer_addr()?),
    );
    let socket = Arc::new(SockRef::from(tcp).try_clone()?);
    // Registered before the device is looked up, so that an unpairing in between is not missed.
    core.sessions.0.lock().push(Live {
        peer: id.clone(),
        remote,
        service,
        socket: Arc::downgrade(&socket),
    });
    let mut listening = remote;
    listening.set_port(port.unwrap_or(remote.port()));
    let link = if core.direct.carries(remote) {
        Link::Direct
    } else {
        Link::Lan
    };
    core.direct.vouch_for(remote);
    peers::met(core, id, name, (link == Link::Lan).then_some(listening));
    let peer = core
        .peer(id)
        .filter(|peer| peer.paired)
        .ok_or_else(|| io::Error::other("it was unpaired"))?;
    Ok(Session {
        peer,
        link,
        local,
        remote,
        stream,
        _socket: socket,
    })
}

impl AsyncRead for Session {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buf)
    }
}

impl AsyncWrite for Session {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, buf)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
