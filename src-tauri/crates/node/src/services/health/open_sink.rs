//! MS-QDP on plain TCP, for anyone who asks.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use nearwave_health::radio::SystemRadio;
use nearwave_health::{Error as SessionError, Monitor, Sink};
use nearwave_proto::qwave::{self, Dialect, PORT};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::api::{CheckId, Error, ErrorCode, OpenSink, Result, Settings};
use crate::base::net;
use crate::base::notices::Notices;
use crate::links::ACCEPT_BACKOFF;

/// How often a node tries again for a port that another program holds.
const REBIND_INTERVAL: Duration = Duration::from_secs(2);

impl OpenSink {
    /// Listens on `address` or, with none, on port 2177 of every interface.
    pub fn bind(address: Option<SocketAddr>) -> Result<Self> {
        let socket = address.map_or_else(|| net::listen(PORT), net::listen_on);
        let bound = socket.and_then(|socket| {
            let address = socket.local_addr()?;
            Ok(Self { socket, address })
        });
        bound.map_err(|error| {
            let place = address.map_or_else(|| format!("TCP port {PORT}"), |it| it.to_string());
            let remedy = match error.kind() {
                std::io::ErrorKind::AddrInUse => "Stop the other program that listens there",
                _ => "Use an address of this machine and a port above 1023",
            };
            let message = format!("Wi-Fi readings cannot be shared on {place}: {error}. {remedy}.");
            Error::new(ErrorCode::Unavailable, message)
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Samples and answers until it is dropped, which also ends its connections.
    pub async fn run(self) {
        let monitor = Monitor::new(SystemRadio::default());
        tokio::join!(monitor.clone().run(), self.serve(monitor));
    }

    async fn serve(self, monitor: Arc<Monitor>) {
        let sink = Arc::new(Sink::new(monitor, Dialect::Standard));
        let mut sessions = JoinSet::new();
        loop {
            tokio::select! {
                accepted = self.socket.accept() => match accepted {
                    Ok((tcp, from)) => {
                        let (sink, from) = (sink.clone(), from.ip().to_canonical());
                        sessions.spawn(async move { log_end(from, answer(&sink, tcp, from).await) });
                    }
                    Err(_) => sleep(ACCEPT_BACKOFF).await,
                },
                Some(_) = sessions.join_next() => {}
            }
        }
    }
}

/// Keeps port 2177 open for as long as the `open_sink` setting is on.
pub(super) async fn follow_setting(
    mut settings: watch::Receiver<Settings>,
    monitor: Arc<Monitor>,
    notices: Notices,
) {
    while settings.wait_for(|it| it.open_sink).await.is_ok() {
        let turned_off = async { _ = settings.wait_for(|it| !it.open_sink).await };
        tokio::select! {
            () = keep_open(&monitor, &notices) => {}
            () = turned_off => {}
        }
    }
}

pub(super) fn log_end(from: impl Display, outcome: Result<(), SessionError>) {
    match outcome {
        Ok(()) => {}
        // MS-QLPB shares the port (MS-QDP 1.9), so another protocol is no cause for a warning.
        Err(SessionError::Protocol(error)) if error != qwave::Error::OtherProtocol => {
            tracing::warn!("closed the health query from {from}: {error}");
        }
        Err(error) => tracing::debug!("the health query from {from} ended: {error}"),
    }
}

async fn keep_open(monitor: &Arc<Monitor>, notices: &Notices) {
    let mut notice = None;
    let sink = loop {
        match OpenSink::bind(None) {
            Ok(sink) => break sink,
            Err(error) => {
                _ = notice.get_or_insert_with(|| notices.hold(CheckId::Ports, error.message))
            }
        }
        sleep(REBIND_INTERVAL).await;
    };
    drop(notice);
    sink.serve(monitor.clone()).await;
}

async fn answer(sink: &Sink, tcp: TcpStream, from: IpAddr) -> Result<(), SessionError> {
    net::tune(&tcp)?;
    let interface = net::interface_of(tcp.local_addr()?).unwrap_or_default();
    sink.serve(tcp, from, Some(&interface)).await
}
