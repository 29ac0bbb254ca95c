//! What Nearwave's own protocol remembers about a transfer in order to resume it. It is stored.

use std::path::PathBuf;
use std::time::Duration;

use nearwave_transfer::{Digest, Id, Outcome, Selection};
use serde::{Deserialize, Serialize};

use crate::api::{Link, LocalPath, SendOptions};

/// How long a transfer without a link shows as reconnecting, before it counts as interrupted.
pub(super) const RECONNECTING: Duration = Duration::from_secs(120);

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(super) enum Record {
    Outgoing(Sending),
    Incoming(Receiving),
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
    #[serde(default)]
    pub(super) options: SendOptions,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Receiving {
    pub(super) wire: Id,
    pub(super) digest: Digest,
    /// Consent to a plain offer is none to an update of the same files.
    #[serde(default)]
    pub(super) is_update: bool,
    #[serde(default)]
    pub(super) selection: Selection,
    /// Where it is staged and saved.
    pub(super) folder: LocalPath,
    pub(super) accepted: bool,
    /// Kept for a sender that missed the confirmation.
    pub(super) outcome: Option<Outcome>,
}

impl Record {
    /// What both sides know the transfer by. It means nothing without its peer.
    pub(super) fn wire(&self) -> Id {
        let (Self::Outgoing(Sending { wire, .. }) | Self::Incoming(Receiving { wire, .. })) = self;
        *wire
    }
}

impl Sending {
    pub(super) fn paths(&self) -> Vec<PathBuf> {
        self.paths.iter().cloned().map(PathBuf::from).collect()
    }
}
