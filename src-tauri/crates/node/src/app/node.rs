//! Starting and stopping a node.

use std::fs::File;
use std::net::Ipv4Addr;
use std::sync::Arc;

use tokio::sync::watch;
use tokio::time::timeout;

use super::socket::Server;
use super::wiring::{self, Parts};
use crate::api::client::Client;
use crate::api::{Result, State, TransferStage};
use crate::base::config::Config;
use crate::base::state_dir::{self, unusable};
use crate::base::tasks::{GRACE, Tasks};
use crate::services::demo::DemoNode;

/// A node running in this process. Dropping it stops it; [`Node::shutdown`] also waits for that.
pub struct Node {
    pub(crate) parts: Arc<Parts>,
    tasks: Tasks,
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
        self.tasks.stop();
        self.tasks.stopped().await;
        _ = timeout(GRACE, self.parts.ledger.flush()).await;
    }

    pub(super) fn launch(mut config: Config) -> Result<Self> {
        config.state_dir = std::path::absolute(&config.state_dir)
            .map_err(|error| unusable(&config.state_dir, error))?;
        let _lock = state_dir::claim(&config.state_dir)?;
        let (server, client) = (
            Server::bind(&config.state_dir)?,
            Client::new(&config.state_dir)?,
        );
        let (tasks, callers) = (Tasks::default(), server.callers());
        let parts = Arc::new(wiring::start(config, &tasks, launch_demo)?);
        tasks.spawn(server.run(parts.clone(), tasks.clone()));
        Ok(Self {
            parts,
            tasks,
            client,
            callers,
            _lock,
        })
    }

    /// Waits while another process follows a pairing or a transfer through this node.
    pub(super) async fn see_callers_out(&mut self) {
        let mut feed = self.parts.state.clone();
        while is_busy(&feed.snapshot()) {
            tokio::select! {
                _ = self.callers.wait_for(|callers| *callers == 0) => return,
                () = feed.changed() => {}
            }
        }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.tasks.stop();
    }
}

fn launch_demo(config: Config) -> Result<DemoNode> {
    let node = Node::launch(config)?;
    let sessions = &node.parts.sessions;
    Ok(DemoNode {
        client: node.client(),
        address: (Ipv4Addr::LOCALHOST, sessions.port).into(),
        identity: sessions.key.get(),
        shutdown: Box::pin(node.shutdown()),
    })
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
