use super::client::{Client, Subscription, other_release};
use super::error::Result;
use super::state::{State, Update};
use super::topic::Topic;

/// A copy of the node's [`State`] that follows it.
#[derive(Debug)]
pub struct StateWatch {
    state: State,
    updates: Subscription<Update>,
}

impl StateWatch {
    pub fn state(&self) -> &State {
        &self.state
    }

    /// Cancel safe.
    pub async fn changed(&mut self) -> Result<&State> {
        let update = self.updates.next().await?;
        self.state.apply(update);
        Ok(&self.state)
    }

    /// Waits until `find` finds something, starting with the state as it is.
    pub async fn wait_for<T>(&mut self, mut find: impl FnMut(&State) -> Option<T>) -> Result<T> {
        loop {
            if let Some(found) = find(&self.state) {
                return Ok(found);
            }
            self.changed().await?;
        }
    }
}

impl Client {
    pub async fn watch(&self) -> Result<StateWatch> {
        let mut updates = self.subscribe(&Topic::State).await?;
        match updates.next().await? {
            Update::Snapshot { state } => Ok(StateWatch { state, updates }),
            Update::Delta { .. } => Err(other_release("changes came before a snapshot")),
        }
    }
}
