//! Runs MS-NFPB over a TCP link, then makes and validates the connection that it arranges.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::time::Instant;

use futures_util::future::select_ok;
use nearwave_proto::nfpb::{
    AcceptHeader, Addresses, Config, ConnectionType, Event, FactoryConfig, Publication, Service, Session, SessionRole,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::core::Core;
use crate::identity::random;
use crate::net;
use crate::wire::{Fault, step};

const PLATFORM: &str = "nearwave";
const APP_ID: &str = "pairing/1";
/// An exchange is six publications. This leaves room for services that we do not speak.
const MAX_LINK_BYTES: u64 = 32 << 10;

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

pub(super) async fn exchange(core: &Core, mut link: TcpStream, side: Side) -> Result<Connected, Fault> {
    let (local, remote) = (net::canonical(link.local_addr()?), net::canonical(link.peer_addr()?));
    let session = step(publish_and_subscribe(service(core, local, side)?, &mut link)).await?;
    // Each side hangs up when it is ready for the next step, so the client never comes too early.
    let tcp = match session.role {
        SessionRole::Server => {
            let connections = core.expected.expect(session.id.0);
            link.shutdown().await?;
            step(accept(&session, connections)).await?
        }
        SessionRole::Client => {
            link.shutdown().await?;
            step(tokio::io::copy(&mut link.take(MAX_LINK_BYTES), &mut tokio::io::sink())).await?;
            let dialled = (side == Side::Caller).then_some(remote);
            connect(&session, local, dialled).await?
        }
    };
    Ok(Connected { tcp, secret: *session.secret.as_bytes(), side })
}

/// The caller prefers to be the client, so that only the called side needs an open port.
fn service(core: &Core, local: SocketAddr, side: Side) -> Result<Service, Fault> {
    todo!()
}

async fn publish_and_subscribe(mut service: Service, link: &mut TcpStream) -> Result<Session, Fault> {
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
                _ => {}
            }
        }
        if let Some((publication, length)) = Publication::from_ndef(&received).map_err(Fault::malformed)? {
            received.drain(..length);
            service.handle_publication(&publication, Instant::now()).map_err(Fault::malformed)?;
            continue;
        }
        let timer = service.poll_timeout().map(|at| tokio::time::sleep_until(at.into()));
        tokio::select! {
            read = input.read_buf(&mut received) => if read? == 0 {
                return Err(std::io::Error::from(std::io::ErrorKind::UnexpectedEof).into());
            },
            Some(()) = futures_util::future::OptionFuture::from(timer) => service.handle_timeout(Instant::now()),
        }
    }
}
