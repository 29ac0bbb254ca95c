//! What every part of a running node shares.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::api::{CheckId, Peer, PeerId, Result, Settings, State, ThisDevice};
use crate::config::Config;
use crate::demo::Demo;
use crate::direct::Direct;
use crate::guests::Guests;
use crate::health::Health;
use crate::identity::Identity;
use crate::listener::Expected;
use crate::pairing::Pairings;
use crate::peers::Peers;
use crate::session::Sessions;
use crate::store::Store;
use crate::transfers::Transfers;
use crate::twin::Twins;

/// How long tasks get to tidy up once the node is stopping.
const GRACE: Duration = Duration::from_secs(5);

pub(crate) struct Core {
    pub(crate) config: Config,
    identity: Mutex<Arc<Identity>>,
    pub(crate) twins: Twins,
    /// What each of the notices in the state is about.
    notices: Mutex<Vec<(CheckId, String)>>,
    pub(crate) store: Store,
    /// The TCP port in use.
    pub(crate) port: u16,
    pub(crate) peers: Peers,
    pub(crate) pairings: Pairings,
    pub(crate) sessions: Sessions,
    pub(crate) expected: Expected,
    pub(crate) transfers: Transfers,
    pub(crate) health: Health,
    pub(crate) direct: Direct,
    pub(crate) guests: Guests,
    pub(crate) demo: Demo,
    state: watch::Sender<State>,
    tasks: TaskTracker,
    stop: CancellationToken,
}

impl Core {
    pub(crate) fn new(
        config: Config,
        store: Store,
        settings: Settings,
        port: u16,
    ) -> Result<Arc<Self>> {
        let devices = store.devices()?;
        let identity = Identity::open(&config.state_dir, devices.is_empty())?;
        let this = ThisDevice {
            id: identity.key.id(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            port,
            addresses: Vec::new(),
            notices: Vec::new(),
            identity_copied: false,
        };
        let tag = identity.tag_key.new_tag();
        let peers = Peers::new(devices, tag);
        let state = State {
            this,
            settings,
            peers: peers.list(),
            pairings: Vec::new(),
            transfers: Vec::new(),
        };
        Ok(Arc::new(Self {
            transfers: Transfers::open(&config)?,
            health: Health::new(&config),
            config,
            identity: Mutex::new(Arc::new(identity)),
            twins: Twins::new(tag),
            notices: Mutex::default(),
            store,
            port,
            peers,
            pairings: Pairings::default(),
            sessions: Sessions::default(),
            expected: Expected::default(),
            direct: Direct::default(),
            guests: Guests::default(),
            demo: Demo::default(),
            state: watch::Sender::new(state),
            tasks: TaskTracker::new(),
            stop: CancellationToken::new(),
        }))
    }

    pub(crate) fn identity(&self) -> Arc<Identity> {
        self.identity.lock().clone()
    }

    pub(crate) fn set_identity(&self, identity: Arc<Identity>) {
        let id = identity.key.id();
        *self.identity.lock() = identity;
        self.update(|state| state.this.id = id);
    }

    pub(crate) fn settings(&self) -> Settings {
        self.state.borrow().settings.clone()
    }

    pub(crate) fn peer(&self, id: &PeerId) -> Option<Peer> {
        self.state
            .borrow()
            .peers
            .iter()
            .find(|peer| peer.id == *id)
            .cloned()
    }

    pub(crate) fn watch(&self) -> watch::Receiver<State> {
        self.state.subscribe()
    }

    /// Changes what shells see. The state is locked meanwhile, so `change` must not read it through
    /// `self`.
    pub(crate) fn update(&self, change: impl FnOnce(&mut State)) {
        self.state.send_modify(change);
    }

    /// Tells the user that something is not working as set.
    pub(crate) fn notify(&self, about: CheckId, text: String) {
        self.change_notices(|notices| {
            if !notices.iter().any(|(_, shown)| *shown == text) {
                tracing::warn!("{text}");
                notices.push((about, text));
            }
        });
    }

    pub(crate) fn withdraw_notices(&self, about: CheckId) {
        self.change_notices(|notices| notices.retain(|(subject, _)| *subject != about));
    }

    pub(crate) fn notices(&self) -> Vec<(CheckId, String)> {
        self.notices.lock().clone()
    }

    fn change_notices(&self, change: impl FnOnce(&mut Vec<(CheckId, String)>)) {
        let mut notices = self.notices.lock();
        change(&mut notices);
        let texts = notices.iter().map(|(_, text)| text.clone()).collect();
        self.update(|state| state.this.notices = texts);
    }

    /// Runs a task that is dropped when the node stops.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks
            .spawn(self.stop.clone().run_until_cancelled_owned(task));
    }

    /// Runs a task that watches [`Self::stopping`] and tidies up by itself.
    pub(crate) fn spawn_tidy(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(task);
    }

    pub(crate) async fn stopping(&self) {
        self.stop.cancelled().await;
    }

    pub(crate) fn stop(&self) {
        self.stop.cancel();
        self.tasks.close();
    }

    pub(crate) async fn stopped(&self) {
        if tokio::time::timeout(GRACE, self.tasks.wait())
            .await
            .is_err()
        {
            tracing::warn!("some tasks did not end within {GRACE:?}");
        }
    }
}

/// Shown to the user until it is dropped.
pub(crate) struct Notice<'a>(&'a Core, String);

impl<'a> Notice<'a> {
    pub(crate) fn show(core: &'a Core, text: String) -> Self {
        core.notify(CheckId::Ports, text.clone());
        Self(core, text)
    }
}

impl Drop for Notice<'_> {
    fn drop(&mut self) {
        let Self(core, text) = self;
        core.change_notices(|notices| notices.retain(|(_, shown)| shown != text));
    }
}
