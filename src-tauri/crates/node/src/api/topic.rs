use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::local_path::LocalPath;

/// A request with a stream of replies: a snapshot, then what changed.
#[derive(Debug, Clone, Serialize, Deserialize, TS)]
#[serde(tag = "topic", rename_all = "snake_case")]
pub enum Topic {
    /// Yields [`Update`](super::Update).
    State,
    /// Yields [`HealthUpdate`](super::HealthUpdate) for a device, a sink's address or, with no target, this machine.
    /// The device probes past its router while this is subscribed.
    Health { target: Option<String> },
    /// The same with only the radio's own readings, for which nothing is probed.
    Radio { target: Option<String> },
    /// Yields [`DirectStatus`](super::DirectStatus). With `search`, the radio looks for devices while this is subscribed.
    Direct { search: bool },
    /// Yields [`DirectStatus`](super::DirectStatus). The radio listens for calls while this is subscribed.
    Listen,
    /// Yields [`SharedLink`](super::SharedLink). While this is subscribed, and for at most `seconds` (by default half
    /// an hour), a browser that has the address can download these paths and offer files.
    Link {
        paths: Vec<LocalPath>,
        seconds: Option<u32>,
    },
}
