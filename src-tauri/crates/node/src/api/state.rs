use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::peers::{Pairing, Peer};
use super::settings::{Settings, ThisDevice};
use super::transfers::{Transfer, TransferId};

/// All that a shell shows, apart from health.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct State {
    pub this: ThisDevice,
    pub settings: Settings,
    /// Paired devices first, then by name.
    pub peers: Vec<Peer>,
    pub pairings: Vec<Pairing>,
    /// Running and past transfers, oldest first.
    pub transfers: Vec<Transfer>,
}

/// One item of [`Topic::State`](super::Topic::State): a snapshot, then changes at up to 10 Hz.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Update {
    Snapshot {
        state: State,
    },
    /// A part that is `None` is unchanged.
    Delta {
        this: Option<ThisDevice>,
        settings: Option<Settings>,
        peers: Option<Vec<Peer>>,
        pairings: Option<Vec<Pairing>>,
        /// Each replaces the transfer with its id, or joins the end of the list.
        transfers: Vec<Transfer>,
        removed_transfers: Vec<TransferId>,
    },
}

impl State {
    /// What turns `self` into `next`.
    pub(crate) fn delta(&self, next: &Self) -> Update {
        fn changed<T: PartialEq + Clone>(old: &T, new: &T) -> Option<T> {
            (old != new).then(|| new.clone())
        }
        let transfers = next
            .transfers
            .iter()
            .filter(|new| self.transfer(&new.id) != Some(new));
        let removed = self
            .transfers
            .iter()
            .filter(|old| next.transfer(&old.id).is_none());
        Update::Delta {
            this: changed(&self.this, &next.this),
            settings: changed(&self.settings, &next.settings),
            peers: changed(&self.peers, &next.peers),
            pairings: changed(&self.pairings, &next.pairings),
            transfers: transfers.cloned().collect(),
            removed_transfers: removed.map(|old| old.id.clone()).collect(),
        }
    }

    pub(crate) fn apply(&mut self, update: Update) {
        fn replace<T>(old: &mut T, new: Option<T>) {
            if let Some(new) = new {
                *old = new;
            }
        }
        match update {
            Update::Snapshot { state } => *self = state,
            Update::Delta {
                this,
                settings,
                peers,
                pairings,
                transfers,
                removed_transfers,
            } => {
                replace(&mut self.this, this);
                replace(&mut self.settings, settings);
                replace(&mut self.peers, peers);
                replace(&mut self.pairings, pairings);
                self.transfers
                    .retain(|old| !removed_transfers.contains(&old.id));
                transfers.into_iter().for_each(|new| self.put_transfer(new));
            }
        }
    }

    pub fn transfer(&self, id: &TransferId) -> Option<&Transfer> {
        self.transfers.iter().find(|transfer| transfer.id == *id)
    }

    fn put_transfer(&mut self, new: Transfer) {
        match self.transfers.iter_mut().find(|old| old.id == new.id) {
            Some(old) => *old = new,
            None => self.transfers.push(new),
        }
    }
}
