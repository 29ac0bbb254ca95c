//! What Nearwave's own protocol remembers about a transfer in order to resume it. It is stored.

use std::path::PathBuf;

use nearwave_transfer::{Digest, Id, Outcome};
use serde::{Deserialize, Serialize};

use crate::api::{Link, LocalPath, PeerId, TransferId};
use crate::core::Core;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(super) enum Ticket {
    Outgoing(Sending),
    Incoming(Receiving),
    /// Cannot resume, and only leads to files that are still staged.
    Guest {
        folder: LocalPath,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Sending {
    pub(super) wire: Id,
    /// Empty for text, which is in the transfer itself.
    pub(super) paths: Vec<LocalPath>,
    pub(super) via: Option<Link>,
    pub(super) accepted: bool,
    /// This side's user has stopped it, which the receiver cannot undo.
    #[serde(default)]
    pub(super) held: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Receiving {
    pub(super) wire: Id,
    pub(super) digest: Digest,
    /// The download folder at the time of the offer.
    pub(super) folder: LocalPath,
    pub(super) accepted: bool,
    /// Kept for a sender that missed the confirmation.
    pub(super) outcome: Option<Outcome>,
}

impl Ticket {
    pub(super) fn wire(&self) -> Option<Id> {
        match self {
            Self::Outgoing(Sending { wire, .. }) | Self::Incoming(Receiving { wire, .. }) => {
                Some(*wire)
            }
            Self::Guest { .. } => None,
        }
    }
}

impl Sending {
    pub(super) fn paths(&self) -> Vec<PathBuf> {
        self.paths.iter().cloned().map(PathBuf::from).collect()
    }
}

/// The latest transfer with `peer` whose ticket fits. A wire id means nothing without its peer.
pub(super) fn find(
    core: &Core,
    peer: &PeerId,
    fits: impl Fn(&Ticket) -> bool,
) -> Option<TransferId> {
    let ids: Vec<_> = {
        let state = core.watch();
        let state = state.borrow();
        state
            .transfers
            .iter()
            .filter(|it| it.peer == *peer)
            .map(|it| it.id.clone())
            .collect()
    };
    ids.into_iter().rfind(|id| {
        core.transfers
            .ticket(id)
            .is_some_and(|ticket| fits(&ticket))
    })
}
