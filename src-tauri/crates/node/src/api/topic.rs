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
    /// Yields [`DirectStatus`](super::DirectStatus). With `search`, Wi-Fi and Bluetooth look for devices while this is subscribed,
    /// and strangers can call over Bluetooth. So does Quick Share, if it is on.
    Direct { search: bool },
    /// Yields [`DirectStatus`](super::DirectStatus). The radio listens for calls while this is subscribed.
    Listen,
    /// Yields `null` once. Strangers can call over Bluetooth while this is subscribed.
    Invite,
    /// Yields `null` once. Whoever knows the Bluetooth address can call it while this is subscribed.
    TakeCalls,
    /// Yields [`Tap`](super::Tap). The NFC reader, by default the first, polls while this is subscribed.
    Tap { reader: Option<String> },
    /// Yields `null` once the node has let go of the Wi-Fi Direct card, which it does while this is subscribed.
    LendCard,
    /// Yields [`PhoneSearch`](super::PhoneSearch). Quick Share looks for devices while this is subscribed, whatever its setting.
    FindPhone,
    /// Yields [`SharedLink`](super::SharedLink). While this is subscribed, and for at most `seconds` (by default half
    /// an hour), a browser that has the address can download these paths and offer files.
    Link {
        paths: Vec<LocalPath>,
        seconds: Option<u32>,
    },
}
