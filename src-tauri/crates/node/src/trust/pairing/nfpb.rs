//! Runs MS-NFPB over one connection, then makes and validates the second one that it arranges.

use std::io;
use std::time::Instant;

use futures_util::future::{OptionFuture, select_ok};
use futures_util::stream::{FuturesUnordered, StreamExt};
use nearwave_proto::nfpb::{
    AcceptHeader, ClientPreference, Config, Event, FactoryConfig, Publication, Service, Session,
    SessionRole,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc;

use crate::base::crypto::random;
use crate::base::wire::{Fault, step};
use crate::links::{Connection, Expected, FollowUp, Media, Route};

const PLATFORM: &str = "nearwave";
const APP_ID: &str = "pairing/1";
/// An exchange is six publications. This leaves room for services that we do not speak.
const MAX_PUBLISHED: u64 = 32 << 10;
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
    pub(super) connection: Connection,
    pub(super) secret: [u8; 32],
    pub(super) side: Side,
}

pub(super) struct Nfpb {
    pub(super) media: Media,
    pub(super) expected: Expected,
    /// The TCP port that this node listens on.
    pub(super) port: u16,
}

impl Nfpb {
    pub(super) async fn exchange(
        &self,
        mut first: Connection,
        side: Side,
    ) -> Result<Connected, Fault> {
        let route = first.route().clone();
        let session = step(publish_and_subscribe(
            self.service(&*route, side)?,
            &mut first,
        ))
        .await?;
        // Each side hangs up when it is ready for the next step, so the client never comes too early.
        let connection = match session.role {
            SessionRole::Server => {
                let connections = self.expected.expect(session.id.0);
                first.shutdown().await?;
                step(accept(&session, connections)).await?
            }
            SessionRole::Client => {
                first.shutdown().await?;
                step(tokio::io::copy(
                    &mut first.take(MAX_PUBLISHED),
                    &mut tokio::io::sink(),
                ))
                .await?;
                connect(&session, &*route).await?
            }
        };
        let secret = *session.secret.as_bytes();
        Ok(Connected {
            connection,
            secret,
            side,
        })
    }

    /// The caller prefers to be the client, so that only the called side needs an open port.
    fn service(&self, route: &dyn Route, side: Side) -> Result<Service, Fault> {
        let mut config = Config {
            addresses: route.own_addresses(),
            ..Config::new(random(), PLATFORM)
        };
        self.media.offer(&mut config, route);
        let factory = FactoryConfig {
            tcp_port: self.port,
            launch: side == Side::Caller,
            client_preference: match side {
                Side::Caller => ClientPreference::CLIENT,
                Side::Called => ClientPreference::SERVER,
            },
            ..FactoryConfig::new(APP_ID)
        };
        let mut service = Service::new(config);
        service
            .add_factory(factory, Instant::now())
            .map_err(io::Error::other)?;
        Ok(service)
    }
}

async fn publish_and_subscribe(
    mut service: Service,
    connection: &mut Connection,
) -> Result<Session, Fault> {
    let (input, mut output) = tokio::io::split(connection);
    let mut input = input.take(MAX_PUBLISHED);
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
async fn connect(session: &Session, route: &dyn Route) -> Result<Connection, Fault> {
    let follow_ups = route.follow_ups(session);
    if follow_ups.is_empty() {
        return Err(Fault::malformed("no address on this network"));
    }
    let validate = async |(connection_type, connecting): FollowUp| {
        let header = AcceptHeader {
            session_id: session.id,
            connection_type,
        };
        let mut connection = connecting.await?;
        connection.write_all(&header.encode()).await?;
        let mut echo = [0; AcceptHeader::LEN];
        step(connection.read_exact(&mut echo)).await?;
        header.check_echo(&echo).map_err(Fault::malformed)?;
        Ok::<_, Fault>(connection)
    };
    let validating = follow_ups.into_iter().map(|it| Box::pin(validate(it)));
    Ok(select_ok(validating).await?.0)
}

/// Echoes the first valid accept header. The other connections are dropped.
async fn accept(
    session: &Session,
    mut connections: mpsc::Receiver<Connection>,
) -> Result<Connection, Fault> {
    let validate = async |mut connection: Connection| {
        let mut bytes = [0; AcceptHeader::LEN];
        let (id, rest) = bytes.split_at_mut(session.id.0.len());
        // The listener has read the id, to know whose connection this is.
        id.copy_from_slice(&session.id.0);
        connection.read_exact(rest).await.ok()?;
        Some((connection, AcceptHeader::decode(&bytes).ok()?))
    };
    let mut pending = FuturesUnordered::new();
    loop {
        tokio::select! {
            Some(connection) = connections.recv(), if pending.len() < MAX_ROUTES => pending.push(validate(connection)),
            Some(validated) = pending.next() => if let Some((mut connection, header)) = validated {
                connection.write_all(&header.encode()).await?;
                return Ok(connection);
            },
            else => return Err(Fault::Stalled),
        }
    }
}
