//! Finds the device that a target means, and queries it.

use std::net::{Ipv6Addr, SocketAddr};
use std::sync::Arc;

use nearwave_health::history::LOCAL;
use nearwave_health::{Error as SessionError, Initiator};
use nearwave_proto::qwave::{self, Answer, Dialect, PORT, Scope};
use tokio::io::{AsyncRead, AsyncWrite};

use crate::api::{Error, ErrorCode, HealthOverview, HealthSource, HealthStatus, Peer, Result};
use crate::core::Core;
use crate::session::{self, Service};
use crate::text::harmless;
use crate::{net, peers};

trait Stream: AsyncRead + AsyncWrite + Unpin + Send + Sync {}
impl<S: AsyncRead + AsyncWrite + Unpin + Send + Sync> Stream for S {}

/// One device to measure, and the session that is open to it.
pub(super) struct Source<'a> {
    core: &'a Arc<Core>,
    name: String,
    /// `None` for this machine.
    remote: Option<Remote>,
    /// Which of this machine's interfaces, if not the one that carries its network.
    interface: Option<String>,
    session: Option<Initiator<Box<dyn Stream>>>,
}

enum Remote {
    Paired(Peer),
    Sink(Vec<SocketAddr>),
}

impl<'a> Source<'a> {
    pub(super) async fn find(core: &'a Arc<Core>, target: Option<String>) -> Result<Self> {
        let target = target.as_deref().map(str::trim);
        let named = target.and_then(|text| text.strip_prefix('@'));
        let interface =
            named.filter(|name| wireless_interfaces().iter().any(|known| known == name));
        let (name, remote) = match target {
            None => (core.settings().name, None),
            Some(_) if let Some(interface) = interface => (
                format!("{} ({})", core.settings().name, harmless(interface)),
                None,
            ),
            Some(text) => match Remote::find(core, text).await? {
                Remote::Paired(peer) => (peer.name.clone(), Some(Remote::Paired(peer))),
                sink => (harmless(text), Some(sink)),
            },
        };
        Ok(Self {
            core,
            name,
            remote,
            interface: interface.map(str::to_owned),
            session: None,
        })
    }

    /// What is known before the first answer.
    pub(super) fn overview(&self) -> HealthOverview {
        let (source, simulated) = match &self.remote {
            None => (HealthSource::Local, self.core.config.simulated),
            Some(Remote::Paired(peer)) => (HealthSource::Paired, peer.demo),
            Some(Remote::Sink(_)) => (HealthSource::Sink, false),
        };
        HealthOverview {
            device: self.name.clone(),
            source,
            simulated,
            status: HealthStatus::Connecting,
            explanation: None,
            wireless: false,
            ssid: None,
            bssid: None,
            channel: None,
            band: None,
        }
    }

    /// Whose stored history this is. A simulated device has none.
    pub(super) fn key(&self) -> Option<String> {
        let key = match (&self.remote, &self.interface) {
            (None, None) => LOCAL.to_owned(),
            (None, Some(interface)) => format!("@{interface}"),
            (Some(Remote::Paired(peer)), _) => peer.id.to_string(),
            (Some(Remote::Sink(_)), _) => self.name.to_lowercase(),
        };
        (!self.overview().simulated).then_some(key)
    }

    /// Waits for this machine's scan, which outlasts a query, and says whether there was one.
    pub(super) async fn finish_scan(&self) -> bool {
        if self.remote.is_none() {
            self.core
                .health
                .monitor
                .finish_scan(self.interface.as_deref())
                .await;
        }
        self.remote.is_none()
    }

    /// `None` if the device is this machine and has no card.
    pub(super) async fn query(&mut self, scope: Scope) -> Result<Option<Answer>> {
        let Some(remote) = &self.remote else {
            return Ok(self
                .core
                .health
                .monitor
                .query(self.interface.as_deref(), scope)
                .await);
        };
        let reused = match self.session.take() {
            Some(session) => session.query(scope).await,
            None => Err(SessionError::Closed),
        };
        let outcome = match reused {
            // A sink need not keep a session open after one query.
            Err(SessionError::Closed | SessionError::Io(_)) => {
                let session = remote.connect(self.core).await?;
                session.query(scope).await
            }
            outcome => outcome,
        };
        let (answer, session) = outcome.map_err(|error| explain(&self.name, &error))?;
        self.session = Some(session);
        Ok(Some(answer))
    }
}

impl Remote {
    async fn find(core: &Arc<Core>, text: &str) -> Result<Self> {
        let target = peers::Target::new(text);
        let matches = target.matches(core.peers.list());
        let listed = matches
            .iter()
            .any(|peer| peer.paired || target.is_id_of(peer));
        if !listed {
            match net::lookup(text, PORT).await {
                Ok(addresses) => return Ok(Self::at(core, text, addresses)),
                Err(error) if text.is_empty() || text.contains(':') => return Err(error),
                Err(_) => {}
            }
        }
        match peers::resolve_node(core, text.to_owned()).await? {
            peer if peer.paired => Ok(Self::Paired(peer)),
            peer => Err(peers::not_paired(core, &peer.id)),
        }
    }

    /// A paired device is known by its host alone, or by its host and its node's port. Any other
    /// port that was typed means the plain sink there.
    fn at(core: &Core, text: &str, addresses: Vec<SocketAddr>) -> Self {
        let typed_port = text.ends_with(&format!(":{PORT}")) && text.parse::<Ipv6Addr>().is_err();
        let is_meant = |peer: &Peer| {
            core.peers.addresses(&peer.id).into_iter().any(|mut known| {
                let exact = addresses.contains(&known);
                known.set_port(PORT);
                exact || (!typed_port && !peer.demo && addresses.contains(&known))
            })
        };
        let mut paired = core.peers.list().into_iter().filter(|peer| peer.paired);
        match paired.find(is_meant) {
            Some(peer) => Self::Paired(peer),
            None => Self::Sink(addresses),
        }
    }

    async fn connect(&self, core: &Arc<Core>) -> Result<Initiator<Box<dyn Stream>>> {
        let (stream, dialect): (Box<dyn Stream>, _) = match self {
            Self::Paired(peer) => {
                let session = session::connect(core, &peer.id, Service::Health, None).await?;
                (Box::new(session), Dialect::Extended)
            }
            Self::Sink(addresses) => {
                let tcp = net::dial(addresses).await.map_err(|error| {
                    let hint = "Nearwave answers unpaired devices only if `nearwave sink` runs \
                                there or its setting for port 2177 is on.";
                    Error::new(error.code, format!("{error} {hint}"))
                })?;
                (Box::new(tcp), Dialect::Standard)
            }
        };
        Ok(Initiator::new(stream, dialect))
    }
}

pub(super) fn wireless_interfaces() -> Vec<String> {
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
