use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::declare::commands;
use super::peers::PeerId;

commands! {
    DirectCommand, DirectReplies, DirectHandler;

    /// Stops making a direct link or a hotspot, and closes the one that is up.
    fn close_direct() -> ();
    /// Joins a paired device's hotspot, or starts one for it. With no device, starts one with a code
    /// for a stranger. Returns when it is up.
    fn start_hotspot(peer: Option<String>) -> ();
    /// Joins the hotspot whose code the other device shows. Returns when it is up.
    fn join_hotspot(code: String) -> ();
    /// Agrees or refuses to leave the network, while the hotspot's stage is `asking`.
    fn answer_hotspot(leave: bool) -> ();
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
    pub hotspot: Option<Hotspot>,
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

impl DirectCause {
    /// Whether a hotspot could stand in.
    pub(crate) fn allows_hotspot(self) -> bool {
        matches!(
            self,
            Self::NoP2p | Self::NoHelper | Self::Denied | Self::Iwd
        )
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct Hotspot {
    /// Whether this device runs it, rather than joins it.
    pub hosting: bool,
    /// The paired device that it is shared with.
    pub peer: Option<PeerId>,
    pub peer_name: Option<String>,
    /// What a stranger types to join.
    pub code: Option<String>,
    /// The network that this device leaves meanwhile.
    pub leaves: Option<String>,
    pub stage: HotspotStage,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
pub enum HotspotStage {
    /// Waiting for the user to agree to leaving the network.
    Asking,
    Starting,
    Up,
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
