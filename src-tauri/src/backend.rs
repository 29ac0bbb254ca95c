//! The node behind the window.

use nearwave_node::api::{Command, Result};
use nearwave_node::{Attachment, Client, Config, default_state_dir};
use serde_json::Value;
use tauri::State;
use tokio::sync::Mutex;

use crate::Options;

/// Attaches on first use, so that a failure to start reaches the page as an ordinary error.
pub(crate) struct Backend {
    options: Options,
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
    pub(crate) fn new(options: Options) -> Self {
        Self {
            options,
            attachment: Mutex::default(),
        }
    }

    pub(crate) async fn client(&self) -> Result<Client> {
        let mut slot = self.attachment.lock().await;
        let attachment = match &mut *slot {
            Some(attachment) => attachment,
            empty => empty.insert(self.attach().await?),
        };
        Ok(attachment.client().clone())
    }

    pub(crate) async fn close(&self) {
        let mut slot = self.attachment.lock().await;
        if let Some(attachment) = slot.take() {
            attachment.close().await;
        }
    }

    async fn attach(&self) -> Result<Attachment> {
        let state_dir = self
            .options
            .state_dir
            .clone()
            .map_or_else(default_state_dir, Ok)?;
        let attachment = Attachment::open(Config::new(state_dir)).await?;
        if self.options.demo
            && let Err(error) = attachment.client().start_demo().await
        {
            attachment.close().await;
            return Err(error);
        }
        Ok(attachment)
    }
}
