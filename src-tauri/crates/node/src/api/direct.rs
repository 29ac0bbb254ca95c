use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::{PeerId, commands};

commands! {
    DirectCommand, DirectReplies, direct;

    /// Stops making a direct link, and closes the one that is up.
    fn close_direct() -> ();
}

/// What Wi-Fi Direct is doing: the item of [`Topic::Direct`](super::Topic::Direct).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, TS)]
pub struct DirectStatus {
    /// Nearby devices can find this one over the air. While this is false and there is no
    /// `problem`, the radio is starting.
    pub ready: bool,
    pub problem: Option<DirectProblem>,
    pub searching: bool,
    pub attempt: Option<DirectAttempt>,
    pub link: Option<DirectLink>,
    /// Why the last link ended, unless it was closed on purpose.
    pub last_fault: Option<String>,
}

/// Why Wi-Fi Direct cannot work. Sharing over a network is not affected.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct DirectProblem {
    pub cause: DirectCause,
    /// The cause and its remedy in plain words.
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DirectCause {
    NoCard,
    NoNetworkManager,
    SwitchedOff,
    Iwd,
    NoSupplicant,
    NoP2p,
    NoHelper,
    Denied,
    InUse,
    /// A daemon stopped or refused something. The node tries again by itself.
    #[serde(other)]
    Interrupted,
}

/// A link that is being made.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct DirectAttempt {
    pub peer: PeerId,
    pub peer_name: String,
    /// Whether the other device asked.
    pub incoming: bool,
    pub stage: DirectStage,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
pub enum DirectStage {
    Searching,
    /// Forming or joining the Wi-Fi Direct group.
    Connecting,
    /// Checking that the device in the group is the one that was called.
    Confirming,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct DirectLink {
    pub interface: String,
    pub role: DirectRole,
    pub peers: Vec<PeerId>,
    pub frequency_mhz: Option<u32>,
    pub width_mhz: Option<u32>,
    /// Why it is less than 80 MHz wide, in plain words.
    pub narrow_because: Option<String>,
}

/// This device's MS-WFDAA role.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
pub enum DirectRole {
    Peer,
    Host,
    Client,
}
