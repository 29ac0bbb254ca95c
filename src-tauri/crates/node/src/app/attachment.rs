//! How a shell gets a node: the one that runs in its state folder, or else one of its own.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::node::Node;
use super::users_lock::UsersLock;
use crate::api::client::Client;
use crate::api::{ErrorCode, Result};
use crate::base::config::Config;
use crate::base::state_dir;

/// How long another process may hold the state folder without answering, as it starts or stops.
const HANDOVER: Duration = Duration::from_secs(8);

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
    pub async fn for_command(mut config: Config) -> Result<Self> {
        state_dir::create(&config.state_dir)?;
        let users = UsersLock::open(&config.state_dir)?;
        users.share().await;
        config.shared_by_commands = true;
        let discoverable = config.discoverable;
        let mut attachment = Self::open(config).await?;
        if discoverable && !attachment.owns_node() {
            // A node from an earlier release does not know this.
            _ = attachment.client.start_discovery().await;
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
