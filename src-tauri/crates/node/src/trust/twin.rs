//! Notices another node with this one's key, as a cloned home folder gives, and makes a new key.
//!
//! Such a node advertises tags under our tag key. So can anyone who replays one, so it is only
//! believed once it has proved the key in TLS.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::time::sleep;

use crate::api::{CheckId, PeerId, Result};
use crate::core::Core;
use crate::identity::Identity;
use crate::tag::Tag;
use crate::{peers, session};

/// The least time between two checks.
const PAUSE: Duration = Duration::from_secs(1);
/// Enough to know this node's own advertisements for as long as anything caches them.
const TAGS_KEPT: usize = 16;

pub(crate) struct Twins {
    own_tags: Mutex<VecDeque<Tag>>,
    suspects: mpsc::Sender<Vec<SocketAddr>>,
    /// Until [`check_suspects`] takes it.
    queue: Mutex<Option<mpsc::Receiver<Vec<SocketAddr>>>>,
    found: Mutex<Option<IpAddr>>,
}

impl Twins {
    pub(crate) fn new(tag: Tag) -> Self {
        let (suspects, queue) = mpsc::channel(4);
        Self {
            own_tags: Mutex::new([tag].into()),
            suspects,
            queue: Mutex::new(Some(queue)),
            found: Mutex::default(),
        }
    }

    pub(crate) fn issued(&self, tag: Tag) {
        let mut tags = self.own_tags.lock();
        tags.truncate(TAGS_KEPT - 1);
        tags.push_front(tag);
    }

    /// Whether this very process advertised the tag.
    pub(crate) fn is_own(&self, tag: Tag) -> bool {
        self.own_tags.lock().contains(&tag)
    }

    pub(crate) fn suspect(&self, addresses: Vec<SocketAddr>) {
        _ = self.suspects.try_send(addresses);
    }

    pub(crate) fn warning(&self) -> Option<String> {
        self.found.lock().map(|ip| format!(
            "This device's identity was copied to or from the device at {ip}, as happens when a home folder is cloned, so the two cannot find each other. Give one of them a new identity, in Settings or with `nearwave settings --new-identity`."
        ))
    }
}

pub(crate) fn found(core: &Core, at: IpAddr) {
    core.twins.found.lock().get_or_insert(at);
    core.update(|state| state.this.identity_copied = true);
    if let Some(warning) = core.twins.warning() {
        core.notify(CheckId::Identity, warning);
    }
}

pub(crate) async fn check_suspects(core: Arc<Core>) {
    let Some(mut queue) = core.twins.queue.lock().take() else {
        return;
    };
    while let Some(addresses) = queue.recv().await {
        if !check(&core, &addresses).await {
            tracing::debug!(?addresses, "a tag of this device was only replayed");
        }
        sleep(PAUSE).await;
    }
}

/// Whether another node with this key answers there.
pub(crate) async fn check(core: &Core, addresses: &[SocketAddr]) -> bool {
    let asked = addresses
        .iter()
        .map(|it| Box::pin(session::greet_twin(core, *it)));
    let asked: Vec<_> = asked.collect();
    if asked.is_empty() {
        return false;
    }
    let answered = futures_util::future::select_ok(asked).await;
    answered.map(|(ip, _)| found(core, ip)).is_ok()
}

/// Takes the warning down once the other node has stopped using this key.
pub(crate) fn forget_at(core: &Core, addresses: &[SocketAddr]) {
    let is_there = |ip: &mut IpAddr| addresses.iter().any(|address| address.ip() == *ip);
    if core.twins.found.lock().take_if(is_there).is_some() {
        withdraw(core);
    }
}

pub(crate) async fn new_identity(core: &Arc<Core>) -> Result<PeerId> {
    // First, so that a crash leaves no pairing that the other side would refuse.
    for key in core.peers.keys() {
        peers::unpair(core, key.id().to_string()).await?;
    }
    let identity = Arc::new(Identity::replace(&core.config.state_dir)?);
    let id = identity.key.id();
    core.set_identity(identity);
    peers::rotate_tag(core);
    *core.twins.found.lock() = None;
    withdraw(core);
    Ok(id)
}

fn withdraw(core: &Core) {
    core.update(|state| state.this.identity_copied = false);
    core.withdraw_notices(CheckId::Identity);
}
