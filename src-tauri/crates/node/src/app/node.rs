//! Starting and stopping a node.

use std::fs::{DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use crate::api::{CheckId, Error, ErrorCode, Result, State, TransferStage};
use crate::config::Config;
use crate::core::Core;
use crate::ipc::{self, Client};
use crate::store::{Store, unusable};
use crate::users_lock::UsersLock;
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
        let (settings, folder_notice) = settings::load(&store, config.settings.clone())?;
        let (socket, port, port_notice) = listener::bind(settings.port, config.simulated)?;
        let server = ipc::Server::bind(&config.state_dir)?;
        let client = Client::new(&config.state_dir)?;

        let core = Core::new(config, store, settings, port)?;
        if let Some(notice) = port_notice {
            core.notify(CheckId::Ports, notice);
        }
        if let Some(notice) = folder_notice {
            core.notify(CheckId::DownloadFolder, notice);
        }
        transfers::start(&core);
        health::start(&core);
        peers::start(&core);
        direct::start(&core);
        guests::start(&core);
        core.spawn(crate::twin::check_suspects(core.clone()));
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
    /// Held by a command, which a window is not.
    users: Option<UsersLock>,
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
                        users: None,
                    });
                }
                Err(error) if error.code == ErrorCode::AlreadyRunning => {}
                Err(error) => return Err(error),
            }
            match Client::attach(&config.state_dir).await {
                Ok(client) => {
                    return Ok(Self {
                        client,
                        node: None,
                        users: None,
                    });
                }
                Err(error) if Instant::now() >= deadline => return Err(error),
                Err(_) => sleep(Duration::from_millis(25)).await,
            }
        }
    }

    /// Like [`open`](Self::open), for a process that fails if its node goes away. Where another such
    /// process runs the node, that one stays until this one has closed.
    pub async fn for_command(config: Config) -> Result<Self> {
        create_state_dir(&config.state_dir)?;
        let users = UsersLock::open(&config.state_dir)?;
        // A node that finds no devices is of no use to other commands, which wait for its end.
        if config.discoverable || !users.try_alone() {
            users.share().await;
        }
        let mut attachment = Self::open(config).await?;
        if !attachment.owns_node() {
            users.share().await;
        }
        attachment.users = Some(users);
        Ok(attachment)
    }

    /// Whether [`close`](Self::close) would wait for other commands that use this process's node.
    pub fn is_needed_by_others(&self) -> bool {
        self.owns_node() && self.users.as_ref().is_some_and(|users| !users.try_alone())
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
            if let Some(users) = &self.users {
                users.alone().await;
            }
            node.shutdown().await;
        }
    }
}

/// Creates the state folder and takes its lock, which the kernel releases when the process ends.
fn claim(state_dir: &Path) -> Result<File> {
    let fail = |error| unusable(state_dir, error);
    create_state_dir(state_dir)?;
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

fn create_state_dir(state_dir: &Path) -> Result<()> {
    let created = DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(state_dir);
    created.map_err(|error| unusable(state_dir, error))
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
