//! Carries the node's topics to the page.

use std::collections::HashMap;

use nearwave_node::api::{Error, Result, Topic};
use parking_lot::{Mutex, MutexGuard};
use serde::Serialize;
use serde_json::Value;
use tauri::State;
use tauri::ipc::Channel;
use tokio_util::task::AbortOnDropHandle;

use crate::backend::Backend;

/// The forwarding tasks, by the id of their channel.
#[derive(Default)]
pub(crate) struct Subscriptions(Mutex<HashMap<u32, AbortOnDropHandle<()>>>);

#[derive(Clone, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Message {
    Item {
        item: Value,
    },
    /// Nothing follows.
    Ended {
        error: Error,
    },
}

#[tauri::command]
pub(crate) async fn subscribe(
    backend: State<'_, Backend>,
    subscriptions: State<'_, Subscriptions>,
    topic: Topic,
    channel: Channel<Message>,
) -> Result<()> {
    let mut items = backend.client().await?.subscribe::<Value>(&topic).await?;
    let id = channel.id();
    let forward = tokio::spawn(async move {
        loop {
            let message = match items.next().await {
                Ok(item) => Message::Item { item },
                Err(error) => Message::Ended { error },
            };
            let last = matches!(message, Message::Ended { .. });
            if channel.send(message).is_err() || last {
                break;
            }
        }
    });
    subscriptions
        .tasks()
        .insert(id, AbortOnDropHandle::new(forward));
    Ok(())
}

#[tauri::command]
pub(crate) fn unsubscribe(subscriptions: State<'_, Subscriptions>, id: u32) {
    subscriptions.tasks().remove(&id);
}

impl Subscriptions {
    /// Ends them all: a page that is reloaded cannot unsubscribe.
    pub(crate) fn clear(&self) {
        self.tasks().clear();
    }

    fn tasks(&self) -> MutexGuard<'_, HashMap<u32, AbortOnDropHandle<()>>> {
        self.0.lock()
    }
}
