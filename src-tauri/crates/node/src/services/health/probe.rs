//! Queries one device: this machine, a paired device or any sink.

use std::net::SocketAddr;

use nearwave_health::history::LOCAL;
use nearwave_health::{Error as SessionError, Initiator};
use nearwave_proto::qwave::{self, Answer, Dialect, Scope};
use tokio::net::TcpStream;
use tokio_util::either::Either;

use super::path_feed::{OwnPath, PathFeed};
use crate::api::{
    Error, ErrorCode, HealthOverview, HealthSource, HealthStatus, Link, Peer, Result,
};
use crate::base::net;
use crate::base::text::harmless;
use crate::trust::{Session, Sessions, service};

/// Whose Wi-Fi is measured.
pub(crate) enum Subject {
    /// One of this machine's interfaces, or the one that carries its network.
    Local(Option<String>),
    Paired(Peer),
    Sink {
        typed: String,
        addresses: Vec<SocketAddr>,
    },
}

type Open = Initiator<Either<Session, TcpStream>>;

/// A subject, and the session that is open to it.
pub(super) struct Probe {
    pub(super) subject: Subject,
    pub(super) via: Option<Link>,
    pub(super) own: OwnPath,
    pub(super) sessions: Sessions,
    pub(super) open: Option<Open>,
    /// What the latest session ran over.
    pub(super) link: Option<Link>,
    pub(super) may_dial: bool,
}

impl Probe {
    /// What is known before the first answer.
    pub(super) fn overview(&self) -> HealthOverview {
        let (source, simulated) = match &self.subject {
            Subject::Local(_) => (HealthSource::Local, self.own.simulated),
            Subject::Paired(peer) => (HealthSource::Paired, peer.demo),
            Subject::Sink { .. } => (HealthSource::Sink, false),
        };
        HealthOverview {
            device: self.name(),
            source,
            simulated,
            status: HealthStatus::Connecting,
            explanation: None,
            wireless: false,
            ssid: None,
            bssid: None,
            channel: None,
            band: None,
            congested: false,
            reports_link_speed: None,
        }
    }

    /// Whose history this is.
    pub(super) fn key(&self) -> String {
        match &self.subject {
            Subject::Local(None) => LOCAL.to_owned(),
            Subject::Local(Some(interface)) => format!("@{interface}"),
            Subject::Paired(peer) => peer.id.to_string(),
            Subject::Sink { .. } => self.name().to_lowercase(),
        }
    }

    /// Waits for this machine's scan, which outlasts a query, and says whether there was one.
    pub(super) async fn finish_scan(&self) -> bool {
        let Subject::Local(interface) = &self.subject else {
            return false;
        };
        self.own.monitor.finish_scan(interface.as_deref()).await;
        true
    }

    /// The path of a device that has answered, after that time. A plain sink has none.
    pub(super) fn follow_path(&self, after_ms: u64) -> Option<PathFeed> {
        Some(match &self.subject {
            Subject::Local(interface) => PathFeed::own(self.own.clone(), interface.clone()),
            Subject::Paired(peer) => {
                PathFeed::paired(self.sessions.clone(), peer.id.clone(), self.link?, after_ms)
            }
            Subject::Sink { .. } => return None,
        })
    }

    /// `None` if the device is this machine and has no card.
    pub(super) async fn query(&mut self, scope: Scope) -> Result<Option<Answer>> {
        let reused = match self.open.take() {
            Some(open) => open.query(scope).await,
            None => Err(SessionError::Closed),
        };
        // A sink need not keep a session open after one query.
        let is_closed = matches!(reused, Err(SessionError::Closed | SessionError::Io(_)));
        let outcome = match &self.subject {
            Subject::Local(interface) => {
                return Ok(self.own.monitor.query(interface.as_deref(), scope).await);
            }
            Subject::Paired(peer) if is_closed && self.may_dial => {
                let session = self
                    .sessions
                    .connect(&peer.id, service::HEALTH, self.via)
                    .await?;
                self.link = Some(session.route.link());
                Initiator::new(Either::Left(session), Dialect::Extended)
                    .query(scope)
                    .await
            }
            Subject::Sink { addresses, .. } if is_closed => {
                let stream = dial_sink(addresses).await?;
                Initiator::new(Either::Right(stream), Dialect::Standard)
                    .query(scope)
                    .await
            }
            _ => reused,
        };
        let (answer, open) = outcome.map_err(|error| explain(&self.name(), &error))?;
        self.open = Some(open);
        Ok(Some(answer))
    }

    fn name(&self) -> String {
        let own = || self.sessions.directory.advertiser().name();
        match &self.subject {
            Subject::Local(None) => own(),
            Subject::Local(Some(interface)) => format!("{} ({})", own(), harmless(interface)),
            Subject::Paired(peer) => peer.name.clone(),
            Subject::Sink { typed, .. } => harmless(typed),
        }
    }
}

async fn dial_sink(addresses: &[SocketAddr]) -> Result<TcpStream> {
    net::dial(addresses).await.map_err(|error| {
        let hint = "Nearwave answers unpaired devices only if `nearwave sink` runs \
                    there or its setting for port 2177 is on.";
        Error::new(error.code, format!("{error} {hint}"))
    })
}

pub(crate) fn wireless_interfaces() -> Vec<String> {
    let all = std::fs::read_dir("/sys/class/net")
        .into_iter()
        .flatten()
        .flatten();
    let wireless = all.filter(|entry| entry.path().join("phy80211").exists());
    let mut names: Vec<_> = wireless
        .filter_map(|entry| entry.file_name().into_string().ok())
        .collect();
    names.sort();
    names
}

fn explain(who: &str, error: &SessionError) -> Error {
    let (code, remedy) = match error {
        SessionError::Protocol(qwave::Error::TimedOut(_)) => (
            ErrorCode::TimedOut,
            "Check that it is awake and in range, then try again.",
        ),
        SessionError::Protocol(_) => (
            ErrorCode::Protocol,
            "Check that the address and port are those of a qWave (MS-QDP) device.",
        ),
        _ => (
            ErrorCode::Unreachable,
            "Check that it is still on this network and is a qWave (MS-QDP) device.",
        ),
    };
    Error::new(
        code,
        format!("{who} could not be measured: {error}. {remedy}"),
    )
}
