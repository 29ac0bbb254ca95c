//! The node behind the window.

use std::path::PathBuf;

use nearwave_node::api::{Command, Result, Transfer, TransferStage};
use nearwave_node::{Attachment, Client, Config};
use serde_json::Value;
use tauri::State;
use tokio::sync::Mutex;

/// Attaches on first use, so that a failure to start reaches the page as an ordinary error.
pub(crate) struct Backend {
    state_dir: PathBuf,
    demo: bool,
    attachment: Mutex<Option<Attachment>>,
}

#[tauri::command]
pub(crate) async fn call(backend: State<'_, Backend>, command: Command) -> Result<Value> {
    backend.client().await?.call(&command).await
}

/// Lets go of a node that has stopped, and finds or starts another.
#[tauri::command]
pub(crate) async fn reconnect(backend: State<'_, Backend>) -> Result<()> {
    backend.close().await;
    backend.client().await.map(drop)
}

impl Backend {
    pub(crate) fn new(state_dir: PathBuf, demo: bool) -> Self {
        Self {
            state_dir,
            demo,
            attachment: Mutex::default(),
        }
    }

    pub(crate) async fn client(&self) -> Result<Client> {
        let mut slot = self.attachment.lock().await;
        let attachment = match &mut *slot {
            Some(attachment) => attachment,
            empty => empty.insert(self.attach().await?),
        };
        Ok(attachment.client())
    }

    /// The transfers that quitting would stop: none, where the node is another process's.
    pub(crate) async fn running_transfers(&self) -> Vec<Transfer> {
        let own = self
            .attachment
            .lock()
            .await
            .as_ref()
            .filter(|it| it.owns_node())
            .map(Attachment::client);
        let Some(client) = own else { return Vec::new() };
        let Ok(watch) = client.watch().await else {
            return Vec::new();
        };
        let transfers = watch.state().transfers.iter();
        transfers
            .filter(|it| it.stage == TransferStage::Running)
            .cloned()
            .collect()
    }

    pub(crate) async fn close(&self) {
        let mut slot = self.attachment.lock().await;
        if let Some(attachment) = slot.take() {
            attachment.close().await;
        }
    }

    async fn attach(&self) -> Result<Attachment> {
        let attachment = Attachment::open(Config::new(&self.state_dir)).await?;
        if self.demo
            && let Err(error) = attachment.client().start_demo().await
        {
            attachment.close().await;
            return Err(error);
        }
        Ok(attachment)
    }
}
