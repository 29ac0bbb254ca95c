//! Starting and stopping a node.

use std::fs::{DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use crate::api::{Error, ErrorCode, Result, State, TransferStage};
use crate::config::Config;
use crate::core::Core;
use crate::ipc::{self, Client};
use crate::store::{Store, unusable};
use crate::{awake, direct, discovery, guests, health, listener, peers, settings, transfers};

/// How long another process may hold the state folder without answering, as it starts or stops.
const HANDOVER: Duration = Duration::from_secs(8);

/// A node running in this process. Dropping it stops it; [`Node::shutdown`] also waits for that.
pub struct Node {
    pub(crate) core: Arc<Core>,
    client: Client,
    /// How many requests of other processes are being served.
    callers: watch::Receiver<usize>,
    _lock: File,
}

impl Node {
    pub async fn start(config: Config) -> Result<Self> {
        Self::launch(config)
    }

    pub fn client(&self) -> Client {
        self.client.clone()
    }

    pub async fn shutdown(self) {
        self.core.stop();
        self.core.stopped().await;
    }

    pub(crate) fn launch(mut config: Config) -> Result<Self> {
        config.state_dir = std::path::absolute(&config.state_dir)
            .map_err(|error| unusable(&config.state_dir, error))?;
        let lock = claim(&config.state_dir)?;
        let store = Store::open(&config.state_dir)?;
        let settings = settings::load(&store, config.settings.clone())?;
        let (socket, port, port_notice) = listener::bind(settings.port, config.simulated)?;
        let server = ipc::Server::bind(&config.state_dir)?;
        let client = Client::new(&config.state_dir)?;

        let core = Core::new(config, store, settings, port)?;
        if let Some(notice) = port_notice {
            core.notify(notice);
        }
        transfers::start(&core);
        health::start(&core);
        peers::start(&core);
        direct::start(&core);
        guests::start(&core);
        core.spawn(awake::watch(core.clone()));
        if core.config.discoverable {
            discovery::start(&core);
        }
        let callers = server.callers();
        core.spawn(listener::run(core.clone(), socket));
        core.spawn(server.run(core.clone()));
        Ok(Self {
            core,
            client,
            callers,
            _lock: lock,
        })
    }

    /// Waits while another process follows a pairing or a transfer through this node.
    async fn see_callers_out(&mut self) {
        let mut state = self.core.watch();
        tokio::select! {
            _ = self.callers.wait_for(|callers| *callers == 0) => {}
            _ = state.wait_for(|state| !is_busy(state)) => {}
        }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.core.stop();
    }
}

/// The state folder's node: the one that was already running, or else one in this process.
pub struct Attachment {
    client: Client,
    node: Option<Node>,
}

impl Attachment {
    /// `config` applies only where this starts the node.
    pub async fn open(config: Config) -> Result<Self> {
        let deadline = Instant::now() + HANDOVER;
        loop {
            match Node::launch(config.clone()) {
                Ok(node) => {
                    return Ok(Self {
                        client: node.client(),
                        node: Some(node),
                    });
                }
                Err(error) if error.code == ErrorCode::AlreadyRunning => {}
                Err(error) => return Err(error),
            }
            match Client::attach(&config.state_dir).await {
                Ok(client) => return Ok(Self { client, node: None }),
                Err(error) if Instant::now() >= deadline => return Err(error),
                Err(_) => sleep(Duration::from_millis(25)).await,
            }
        }
    }

    pub fn client(&self) -> Client {
        self.client.clone()
    }

    pub fn owns_node(&self) -> bool {
        self.node.is_some()
    }

    /// Stops the node if it is this process's, once other processes' work on it is finished.
    pub async fn close(self) {
        if let Some(mut node) = self.node {
            node.see_callers_out().await;
            node.shutdown().await;
        }
    }
}

/// Creates the state folder and takes its lock, which the kernel releases when the process ends.
fn claim(state_dir: &Path) -> Result<File> {
    let fail = |error| unusable(state_dir, error);
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(state_dir)
        .map_err(fail)?;
    let lock = File::create(state_dir.join("node.lock")).map_err(fail)?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::Error(error)) => Err(fail(error)),
        Err(TryLockError::WouldBlock) => Err(Error::new(
            ErrorCode::AlreadyRunning,
            format!(
                "Nearwave is already running for {}. Quit it, or name another folder with --state-dir.",
                state_dir.display()
            ),
        )),
    }
}

fn is_busy(state: &State) -> bool {
    use TransferStage::{Connecting, Offered, Running};
    state
        .pairings
        .iter()
        .any(|pairing| !pairing.stage.is_over())
        || state
            .transfers
            .iter()
            .any(|transfer| matches!(transfer.stage, Connecting | Offered | Running))
}
