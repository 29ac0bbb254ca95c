//! Connections over RFCOMM.

use std::io;
use std::ops::RangeInclusive;
use std::time::Duration;

use futures_util::stream::{self, BoxStream, StreamExt};
use nearwave_proto::MacAddress;
use nearwave_proto::nfpb::{self, Addresses, ConnectionType};
use nearwave_radio::Stream;
use nearwave_radio::bluetooth::rfcomm::{self, Listener};
use tokio::time::{sleep, timeout};

use crate::api::Link;
use crate::links::connection::{Connection, FollowUp, Route};
use crate::links::listener::ACCEPT_BACKOFF;

/// A channel carries one connection between two devices, so a node has several. Other programs
/// take theirs from the low end.
const NODE_CHANNELS: RangeInclusive<u8> = 24..=30;
const OTHER_CHANNELS: RangeInclusive<u8> = 20..=23;
/// Time for a person to answer their desktop's question. The adapter gives up on an absent device sooner.
const CONNECT_WAIT: Duration = Duration::from_secs(30);

/// An adapter of this machine, and a channel that it listens on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Endpoint {
    pub(crate) adapter: MacAddress,
    pub(crate) channel: u8,
}

type Incoming = BoxStream<'static, Connection>;

impl Endpoint {
    /// Listens on all of a node's channels.
    pub(super) fn of_node(adapter: MacAddress) -> io::Result<(Self, Incoming)> {
        let all = NODE_CHANNELS.map(|channel| Self { adapter, channel }.listen());
        let incoming = stream::select_all(all.collect::<io::Result<Vec<_>>>()?);
        let channel = *NODE_CHANNELS.start();
        Ok((Self { adapter, channel }, incoming.boxed()))
    }

    /// Listens on one that is not a node's.
    pub(crate) fn of_application(adapter: MacAddress) -> Option<(Self, Incoming)> {
        let mut all = OTHER_CHANNELS.map(|channel| Self { adapter, channel });
        all.find_map(|it| Some((it, it.listen().ok()?)))
    }

    pub(crate) async fn connect(self, to: MacAddress, channel: u8) -> io::Result<Connection> {
        let stream = timeout(CONNECT_WAIT, rfcomm::connect(self.adapter, to, channel)).await??;
        Ok(self.wrap(stream, to))
    }

    /// Takes the first of the other node's channels that is free.
    pub(super) async fn connect_to_node(self, to: MacAddress) -> io::Result<Connection> {
        use io::ErrorKind::{ConnectionRefused, ResourceBusy};
        let mut failure = ResourceBusy.into();
        for channel in NODE_CHANNELS {
            match self.connect(to, channel).await {
                // One that has just been closed here may still be open there.
                Err(error) if matches!(error.kind(), ResourceBusy | ConnectionRefused) => {
                    failure = error
                }
                outcome => return outcome,
            }
        }
        Err(failure)
    }

    fn listen(self) -> io::Result<Incoming> {
        let accept = move |listener: Listener| async move {
            loop {
                match listener.accept().await {
                    Ok((stream, from)) => return Some((self.wrap(stream, from), listener)),
                    Err(_) => sleep(ACCEPT_BACKOFF).await,
                }
            }
        };
        Ok(stream::unfold(Listener::bind(self.adapter, self.channel)?, accept).boxed())
    }

    fn wrap(self, stream: Stream, remote: MacAddress) -> Connection {
        Connection::new(stream, RfcommRoute { own: self, remote })
    }
}

struct RfcommRoute {
    own: Endpoint,
    remote: MacAddress,
}

impl Route for RfcommRoute {
    fn link(&self) -> Link {
        Link::Bluetooth
    }

    fn remote(&self) -> String {
        self.remote.to_string()
    }

    fn own_addresses(&self) -> Addresses {
        Addresses {
            bluetooth: Some(self.own.adapter),
            ..Addresses::default()
        }
    }

    /// Not this connection's, which is taken.
    fn own_rfcomm_port(&self) -> u8 {
        match self.own.channel == *NODE_CHANNELS.end() {
            true => *NODE_CHANNELS.start(),
            false => *NODE_CHANNELS.end(),
        }
    }

    fn follow_ups(&self, session: &nfpb::Session) -> Vec<FollowUp> {
        let connect = |channel| -> FollowUp {
            (
                ConnectionType::Bluetooth,
                Box::pin(self.own.connect(self.remote, channel)),
            )
        };
        session
            .remote_rfcomm_port
            .map(connect)
            .into_iter()
            .collect()
    }
}
