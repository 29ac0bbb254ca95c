//! Runs MS-NFPB over one connection, then makes and validates the second one that it arranges.

use std::io;
use std::time::Instant;

use nearwave_proto::nfpb::{ClientPreference, Config, FactoryConfig, Service, SessionRole};

use crate::base::crypto::random;
use crate::base::wire::{Fault, step};
use crate::links::nfpb::{self, Arranged, Streamed};
use crate::links::{Connection, Expected, Route};

pub(super) const PLATFORM: &str = "nearwave";
pub(super) const APP_ID: &str = "pairing/1";

/// Who clicked or, after a tap, who is MS-NFPB's client.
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
    pub(super) expected: Expected,
    /// The TCP port that this node listens on.
    pub(super) port: u16,
}

impl Nfpb {
    pub(super) async fn exchange(&self, first: Connection, side: Side) -> Result<Connected, Fault> {
        let route = first.route().clone();
        let (service, mut link) = (self.service(&*route, side)?, Streamed::new(first));
        let Arranged {
            session,
            connections,
        } = nfpb::arrange(service, &mut link, &self.expected).await?;
        link.finish().await;
        let connect = || nfpb::connect(session.id, route.follow_ups(&session));
        let connection = match session.role {
            SessionRole::Server => step(nfpb::accept(session.id, connections)).await?,
            SessionRole::Client => match connect().await {
                Ok(connection) => connection,
                // Release ad00863 expects the connection only once it has closed its half.
                Err(Fault::Io(error)) if is_hang_up(&error) => {
                    link.finished().await?;
                    connect().await?
                }
                Err(fault) => return Err(fault),
            },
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
        let config = Config {
            addresses: route.own_addresses(),
            ..Config::new(random(), PLATFORM)
        };
        let factory = FactoryConfig {
            tcp_port: if route.ip().is_some() { self.port } else { 0 },
            rfcomm_port: route.own_rfcomm_port(),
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

fn is_hang_up(error: &io::Error) -> bool {
    use io::ErrorKind::{ConnectionReset, UnexpectedEof};
    matches!(error.kind(), ConnectionReset | UnexpectedEof)
}
