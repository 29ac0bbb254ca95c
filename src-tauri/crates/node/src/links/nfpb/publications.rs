//! Trades publications with one peer until there is a session.

use std::collections::HashMap;
use std::io;
use std::time::Instant;

use futures_util::future::OptionFuture;
use nearwave_proto::nfpb::{Channel, Error, Event, Publication, Service, Session};
use tokio::io::{AsyncReadExt, AsyncWriteExt, Take};
use tokio::sync::mpsc;
use tokio::time::sleep_until;

use crate::base::wire::{Fault, step};
use crate::links::connection::Connection;
use crate::links::expected::Expected;

/// An exchange is six publications. This leaves room for services that we do not speak.
pub(super) const MAX_PUBLISHED: u64 = 32 << 10;

/// A publish/subscribe link: a tap, or a connection that plays its part.
pub(crate) trait Publications: Send {
    /// Ends when the message has been transmitted.
    fn publish(&mut self, message: &Publication) -> impl Future<Output = Result<(), Fault>> + Send;

    /// Passes over what is no publication. Cancel safe.
    fn receive(&mut self) -> impl Future<Output = Result<Publication, Fault>> + Send;
}

pub(crate) struct Arranged {
    pub(crate) session: Session,
    /// For a server: the connections that begin with the session's id.
    pub(crate) connections: mpsc::Receiver<Connection>,
}

/// What the specification ignores is ignored. If no session comes of it, the reason is told.
pub(crate) async fn arrange(
    service: Service,
    link: &mut impl Publications,
    expected: &Expected,
) -> Result<Arranged, Fault> {
    let mut mismatch = None;
    let outcome = step(exchange(service, link, expected, &mut mismatch)).await;
    outcome.map_err(|fault| mismatch.map_or(fault, Fault::malformed))
}

async fn exchange(
    mut service: Service,
    link: &mut impl Publications,
    expected: &Expected,
    mismatch: &mut Option<Error>,
) -> Result<Arranged, Fault> {
    let mut waiters = HashMap::new();
    service.handle_link_up(Instant::now());
    loop {
        while let Some(message) = service.poll_transmit() {
            // An ACK's channel is its session's id, and the client may connect as soon as it has it.
            if let Channel::Id(id) = message.channel {
                waiters.insert(id, expected.expect(id.0));
            }
            link.publish(&message).await?;
            service.handle_transmitted(&message, Instant::now());
        }
        while let Some(event) = service.poll_event() {
            match event {
                Event::SessionReady(session) => {
                    let connections = waiters.remove(&session.id);
                    let connections = connections.unwrap_or_else(|| mpsc::channel(1).1);
                    return Ok(Arranged {
                        session,
                        connections,
                    });
                }
                Event::Launch { factory, .. } => service.claim_factory(factory),
                Event::SessionTimedOut { .. } | Event::ConnectorTimedOut { .. } => {
                    return Err(Fault::Stalled);
                }
                _ => {}
            }
        }
        let timer = service.poll_timeout().map(|at| sleep_until(at.into()));
        tokio::select! {
            message = link.receive() => match service.handle_publication(&message?, Instant::now()) {
                Ok(()) => {}
                Err(error @ (Error::UnknownApp | Error::IncompatibleRole)) => *mismatch = Some(error),
                Err(error) => tracing::debug!("ignored a publication: {error}"),
            },
            Some(()) = OptionFuture::from(timer) => service.handle_timeout(Instant::now()),
        }
    }
}

/// NDEF records, one after another on a connection.
pub(crate) struct Streamed {
    connection: Take<Connection>,
    received: Vec<u8>,
}

impl Streamed {
    pub(crate) fn new(connection: Connection) -> Self {
        Self {
            connection: connection.take(MAX_PUBLISHED),
            received: Vec::new(),
        }
    }

    /// Says that this side has no more to publish.
    pub(crate) async fn finish(&mut self) {
        _ = self.connection.get_mut().shutdown().await;
    }

    /// Waits until the other side has said the same.
    pub(crate) async fn finished(&mut self) -> Result<(), Fault> {
        step(tokio::io::copy(
            &mut self.connection,
            &mut tokio::io::sink(),
        ))
        .await
        .map(drop)
    }
}

impl Publications for Streamed {
    async fn publish(&mut self, message: &Publication) -> Result<(), Fault> {
        Ok(self
            .connection
            .get_mut()
            .write_all(&message.to_ndef())
            .await?)
    }

    async fn receive(&mut self) -> Result<Publication, Fault> {
        loop {
            let record = Publication::from_any_ndef(&self.received).map_err(Fault::malformed)?;
            if let Some((message, length)) = record {
                self.received.drain(..length);
                if let Some(message) = message {
                    return Ok(message);
                }
            } else if self.connection.read_buf(&mut self.received).await? == 0 {
                return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
            }
        }
    }
}
