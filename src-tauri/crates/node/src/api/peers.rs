use std::fmt;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::declare::commands;
use super::error::Error;
use super::link::Link;

commands! {
    PeersCommand, PeersReplies, PeersHandler;

    /// Finds the device meant by a name, an id or `HOST[:PORT]`, waiting a few seconds for a name
    /// to be discovered. A device found by address joins the list.
    fn resolve(peer: String) -> Peer;
    /// Forgets a device and ends its live connections.
    fn unpair(peer: String) -> Peer;
    /// Chooses whether a paired device's offers are saved without asking.
    fn set_always_accept(peer: PeerId, always: bool) -> ();
    /// Has a node that a command started without discovery announce itself and look for devices.
    fn start_discovery() -> ();
}

commands! {
    PairingCommand, PairingReplies, PairingHandler;

    /// Starts pairing with a name, id or address. Follow it in [`State::pairings`](super::State).
    fn pair(peer: String) -> PairingId;
    /// Says whether the two codes match. `false` also cancels a pairing at any stage.
    fn answer_pairing(id: PairingId, confirm: bool) -> ();
}

commands! {
    DemoCommand, DemoReplies, DemoHandler;

    /// Adds a second node on loopback with a simulated radio, unless it is there already.
    fn start_demo() -> Peer;
}

/// A paired device's key fingerprint, or a stranger's current tag, in hexadecimal. A guest's id
/// begins with `localsend-`, `quick-share-` or `browser-`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, TS)]
pub struct PeerId(pub(crate) String);

impl fmt::Display for PeerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One device, however many ways it can be reached.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct Peer {
    pub id: PeerId,
    /// Chosen by the other device, with control and direction characters replaced.
    pub name: String,
    pub paired: bool,
    /// It does not run Nearwave: it is unverified, and can be sent to with no pairing.
    #[serde(default)]
    pub guest: bool,
    /// It has to prove a pinned key, so that it is the device that it says it is.
    #[serde(default)]
    pub verified: bool,
    /// A guest that the user has called their own phone, and that is known by its certificate.
    #[serde(default)]
    pub remembered: bool,
    /// Empty for a paired device that is out of reach.
    pub links: Vec<Link>,
    pub addresses: Vec<String>,
    pub signal_dbm: Option<i32>,
    pub always_accept: bool,
    /// False only for a LocalSend device that has switched encryption off.
    pub encrypted: bool,
    /// The simulated device, to be labelled wherever it shows.
    pub demo: bool,
}

impl Peer {
    /// One that is neither paired nor in reach, until the caller says more.
    pub(crate) fn stranger(id: PeerId, harmless_name: String) -> Self {
        Self {
            id,
            name: harmless_name,
            paired: false,
            guest: false,
            verified: false,
            remembered: false,
            links: Vec::new(),
            addresses: Vec::new(),
            signal_dbm: None,
            always_accept: false,
            encrypted: true,
            demo: false,
        }
    }

    pub fn is_guest(&self) -> bool {
        self.links.iter().any(|link| link.is_guest())
    }

    pub(crate) fn guest(id: PeerId, name: String, link: Link) -> Self {
        Self {
            guest: true,
            links: vec![link],
            ..Self::stranger(id, name)
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, TS)]
pub struct PairingId(pub(crate) u32);

/// An attempt to pair. It stays listed for a short while after it ends.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct Pairing {
    pub id: PairingId,
    /// Whether the other device asked.
    pub incoming: bool,
    /// What the other device calls itself: a hint until the codes are compared.
    pub peer_name: String,
    pub demo: bool,
    /// The six digits that both screens show, once they are known.
    pub code: Option<String>,
    pub stage: PairingStage,
    /// Once paired: an older entry with the same name that is out of reach, as it would be if the
    /// device was set up afresh. Shells offer to unpair it.
    #[serde(default)]
    pub replaces: Option<PeerId>,
    /// It began with a tap, which vouches for the device as comparing the code would.
    #[serde(default)]
    pub tapped: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum PairingStage {
    /// Reaching the device and exchanging keys.
    Connecting,
    /// Waiting for this user to compare the code.
    Comparing,
    /// This user has confirmed and the other has not yet.
    Waiting,
    Paired {
        peer: PeerId,
    },
    Failed {
        error: Error,
    },
}

impl PairingStage {
    pub fn is_over(&self) -> bool {
        matches!(self, Self::Paired { .. } | Self::Failed { .. })
    }
}
