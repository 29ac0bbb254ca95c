//! Moving a connection from Bluetooth to Wi-Fi, as the receiver: it hosts, and the sender joins.

use std::collections::{HashMap, VecDeque};
use std::future::pending;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::Arc;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout_at};

use super::messages::offline::{self, MediumMetadata, UpgradePath};
use super::wire::Wire;
use crate::limits::quick_share::{
    HOSTING_TIMEOUT, JOINING_TIMEOUT, LAN_RETRIES, LAN_RETRY_PAUSE, SILENCE,
};

/// What makes a way for a sender to reach the TCP port.
pub trait Host: Send + Sync {
    /// `None` if that medium cannot be offered to such a sender now.
    fn open(
        self: Arc<Self>,
        medium: Medium,
        sender: Abilities,
    ) -> BoxFuture<'static, Option<Hosted>>;
}

/// In the order in which they are tried.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Medium {
    Lan = 5,
    Hotspot = 3,
}

/// What a sender says of its Wi-Fi.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Abilities {
    pub has_5_ghz: bool,
    /// On the network that it is on, if any.
    pub address: Option<Ipv4Addr>,
    pub frequency_mhz: Option<u32>,
}

pub struct Hosted {
    pub path: Path,
    /// Dropped when the sender has not come, or the transfer has ended.
    pub held: Box<dyn Send>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Path {
    Lan(SocketAddrV4),
    Hotspot(Network),
}

/// One with WPA2 and DHCP.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Network {
    pub ssid: String,
    pub password: String,
    pub frequency_mhz: u32,
    pub address: SocketAddrV4,
}

/// The senders that may come back on a new connection, by their endpoint's id.
#[derive(Clone, Default)]
pub(super) struct Expected(Arc<Mutex<HashMap<Vec<u8>, mpsc::Sender<Wire>>>>);

/// One connection's progress. The default never moves.
#[derive(Default)]
pub(super) struct Upgrade {
    plan: Option<Plan>,
    stage: Stage,
    /// The peer's last write may overtake its new connection.
    has_last_write: bool,
    /// When the sender last had reason to hold its files back.
    busy_at: Option<Instant>,
}

struct Plan {
    host: Arc<dyn Host>,
    abilities: Abilities,
    untried: VecDeque<Medium>,
    /// A phone that has left its network to look may return to it only later.
    lan_retries: u32,
    expected: Expected,
    endpoint_id: Vec<u8>,
}

#[derive(Default)]
enum Stage {
    #[default]
    Resting,
    /// Before the network is offered again.
    Pausing(Instant),
    Hosting(BoxFuture<'static, Option<Hosted>>, Instant),
    /// Only now is a new connection acknowledged, after which the sender cannot go back.
    Offered(Hosted, mpsc::Receiver<Wire>, Instant),
    Joined {
        _held: Box<dyn Send>,
    },
}

/// What the channel has to do.
pub(super) enum Step {
    Offer(offline::Upgrade),
    Joined { wire: Wire, has_last_write: bool },
    LastWrite,
    SafeToClose,
}

impl Expected {
    pub(super) fn find(&self, id: &[u8]) -> Option<mpsc::Sender<Wire>> {
        self.0.lock().get(id).filter(|it| !it.is_closed()).cloned()
    }

    fn add(&self, id: Vec<u8>) -> mpsc::Receiver<Wire> {
        let (mut all, (sender, arrivals)) = (self.0.lock(), mpsc::channel(1));
        all.retain(|_, it| !it.is_closed());
        all.insert(id, sender);
        arrivals
    }
}

impl Upgrade {
    /// It rests until it is [begun](Self::begin).
    pub(super) fn new(
        host: Arc<dyn Host>,
        request: &offline::ConnectionRequest,
        expected: Expected,
    ) -> Self {
        let untried = Medium::among(&request.mediums);
        let plan = Plan {
            host,
            abilities: request
                .metadata
                .as_ref()
                .map(Abilities::read)
                .unwrap_or_default(),
            lan_retries: if untried.contains(&Medium::Lan) {
                LAN_RETRIES
            } else {
                0
            },
            untried,
            expected,
            endpoint_id: request.endpoint_id.clone(),
        };
        Self {
            plan: Some(plan),
            ..Self::default()
        }
    }

    /// Hosts the next medium that has not been tried.
    pub(super) fn begin(&mut self) {
        let (Some(plan), now) = (&mut self.plan, Instant::now()) else {
            return;
        };
        self.busy_at = Some(now);
        self.stage = if let Some(medium) = plan.untried.pop_front() {
            let opening = plan.host.clone().open(medium, plan.abilities);
            Stage::Hosting(opening, now + HOSTING_TIMEOUT)
        } else if let Some(left) = plan.lan_retries.checked_sub(1) {
            plan.lan_retries = left;
            Stage::Pausing(now + LAN_RETRY_PAUSE)
        } else {
            Stage::Resting
        };
    }

    /// Whether a sender may be holding its files back for it, or has only just stopped doing so.
    pub(super) fn excuses_silence(&self) -> bool {
        matches!(self.stage, Stage::Hosting(..) | Stage::Offered(..))
            || self.busy_at.is_some_and(|it| it.elapsed() < SILENCE)
    }

    /// Cancel safe.
    pub(super) async fn next(&mut self) -> Step {
        loop {
            match (&mut self.stage, &mut self.plan) {
                (Stage::Hosting(opening, deadline), Some(plan)) => {
                    if let Ok(Some(hosted)) = timeout_at(*deadline, opening).await {
                        let offer = hosted.path.offer();
                        let arrivals = plan.expected.add(plan.endpoint_id.clone());
                        self.stage =
                            Stage::Offered(hosted, arrivals, Instant::now() + JOINING_TIMEOUT);
                        return Step::Offer(offer);
                    }
                }
                (Stage::Pausing(until), Some(plan)) => {
                    sleep_until(*until).await;
                    plan.untried.push_back(Medium::Lan);
                }
                (Stage::Offered(_, arrivals, deadline), _) => {
                    if let Ok(Some(wire)) = timeout_at(*deadline, arrivals.recv()).await
                        && let Stage::Offered(hosted, ..) = std::mem::take(&mut self.stage)
                    {
                        (self.stage, self.plan) = (Stage::Joined { _held: hosted.held }, None);
                        self.busy_at = Some(Instant::now());
                        return Step::Joined {
                            wire,
                            has_last_write: self.has_last_write,
                        };
                    }
                }
                _ => pending().await,
            }
            self.begin();
        }
    }

    pub(super) fn take_in(&mut self, frame: offline::Upgrade) -> Option<Step> {
        use offline::Upgrade as Event;
        match (frame.event, &self.stage) {
            // One that names another medium is late, and about an earlier offer.
            (Event::FAILURE, Stage::Offered(hosted, ..)) => {
                let named = frame.path.map_or(0, |it| it.medium);
                if [0, hosted.path.medium() as i32].contains(&named) {
                    self.begin();
                }
            }
            (Event::LAST_WRITE, Stage::Offered(..)) => self.has_last_write = true,
            (Event::LAST_WRITE, Stage::Joined { .. }) if !self.has_last_write => {
                self.has_last_write = true;
                return Some(Step::LastWrite);
            }
            (Event::SAFE_TO_CLOSE, Stage::Joined { .. }) if self.has_last_write => {
                return Some(Step::SafeToClose);
            }
            // It is granted only with the user's consent, and can but narrow what is tried.
            (Event::REQUEST, Stage::Resting) => {
                let (plan, request) = (self.plan.as_mut()?, frame.path?.request?);
                let asked = Medium::among(&request.mediums);
                if plan.untried.iter().any(|it| asked.contains(it)) {
                    plan.untried.retain(|it| asked.contains(it));
                }
                plan.abilities = request
                    .metadata
                    .as_ref()
                    .map_or(plan.abilities, Abilities::read);
            }
            _ => {}
        }
        None
    }
}

impl Medium {
    fn among(numbers: &[i32]) -> VecDeque<Self> {
        let all = [Self::Lan, Self::Hotspot].into_iter();
        all.filter(|it| numbers.contains(&(*it as i32))).collect()
    }
}

impl Abilities {
    fn read(metadata: &MediumMetadata) -> Self {
        let address = <[u8; 4]>::try_from(&metadata.ip_address[..]).ok();
        Self {
            has_5_ghz: metadata.supports_5_ghz,
            address: address
                .map(Ipv4Addr::from)
                .filter(|it| !it.is_unspecified()),
            frequency_mhz: metadata.ap_frequency.try_into().ok().filter(|it| *it > 0),
        }
    }
}

impl Path {
    fn medium(&self) -> Medium {
        match self {
            Self::Lan(_) => Medium::Lan,
            Self::Hotspot(_) => Medium::Hotspot,
        }
    }

    fn offer(&self) -> offline::Upgrade {
        let mut path = UpgradePath {
            medium: self.medium() as i32,
            supports_introduction_ack: true,
            ..UpgradePath::default()
        };
        match self.clone() {
            Self::Lan(address) => {
                path.lan = Some(offline::Lan {
                    ip_address: address.ip().octets().to_vec(),
                    port: address.port().into(),
                });
            }
            Self::Hotspot(Network {
                ssid,
                password,
                frequency_mhz,
                address,
            }) => {
                path.hotspot = Some(offline::Hotspot {
                    ssid,
                    password,
                    port: address.port().into(),
                    gateway: address.ip().to_string(),
                    frequency: frequency_mhz.cast_signed(),
                });
            }
        }
        offline::Upgrade {
            path: Some(path),
            ..offline::Upgrade::bare(offline::Upgrade::AVAILABLE)
        }
    }
}
