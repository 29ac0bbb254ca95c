use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::error::Error;
use super::peers::{PairingId, PeerId};

/// One item of [`Topic::Tap`](super::Topic::Tap).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Tap {
    /// This machine has no NFC reader, which is usual.
    NoReader { error: Error },
    /// It has one that cannot be used now. It is tried again.
    Unavailable { error: Error },
    /// The reader is polling.
    Ready { reader: String },
    /// A tap has begun this pairing, and the devices may part.
    Pairing { id: PairingId },
    /// The two devices are paired already.
    Paired { peer: PeerId, peer_name: String },
    /// A tap came to nothing.
    Failed { error: Error },
}
