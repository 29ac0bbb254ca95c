use std::fmt;

use nearwave_transfer::limits::NAMES_SHOWN;
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::declare::commands;
use super::error::Error;
use super::link::Link;
use super::local_path::LocalPath;
use super::offers::{
    Changes, Choices, OfferPage, OfferTotals, Recognition, SendOptions, Span, grouped,
};
use super::peers::{Peer, PeerId};

commands! {
    TransfersCommand, TransfersReplies, TransfersHandler;

    /// Offers files or text to a name, id or address, or resumes the unfinished transfer of the
    /// same files to that device. Follow it in [`State::transfers`](super::State).
    /// `pin` is for a LocalSend device that asks for one.
    fn send(to: String, payload: Payload, via: Option<Link>, pin: Option<String>) -> TransferId;
    /// Like `send`, as an update or with things left out.
    fn send_with(to: String, payload: Payload, via: Option<Link>, pin: Option<String>, options: SendOptions) -> TransferId;
    /// Brings up to date what an earlier transfer sent to a paired device.
    fn send_again(id: TransferId) -> TransferId;
    /// Whether the history shows that one of these paths is a folder that the device has had.
    fn has_had_folder(peer: PeerId, paths: Vec<LocalPath>) -> bool;
    /// Accepts or declines an incoming offer.
    fn answer_offer(id: TransferId, accept: bool) -> ();
    /// Lists a waiting offer from the item at `start` on: its top, or the folder whose span starts
    /// at `folder`.
    fn offer_items(id: TransferId, folder: Option<u32>, start: u32) -> OfferPage;
    fn offer_totals(id: TransferId, left_out: Vec<Span>) -> OfferTotals;
    /// Accepts part of an offer, or into another folder for this once.
    fn accept_offer(id: TransferId, left_out: Vec<Span>, folder: Option<LocalPath>) -> ();
    /// Waits until a transfer has ended, or is paused or interrupted.
    fn settled(id: TransferId) -> Transfer;
    fn pause_transfer(id: TransferId) -> ();
    fn resume_transfer(id: TransferId) -> ();
    /// Ends a running or stopped transfer on both sides and removes its partial data.
    fn cancel_transfer(id: TransferId) -> ();
    /// Forgets the transfers that have ended. Their files stay.
    fn clear_history() -> ();
    /// The guests that are remembered, in reach or not.
    fn phones() -> Vec<Peer>;
    /// Remembers a guest that has proved its certificate, or changes the choice for one.
    fn remember_phone(peer: PeerId, always_accept: bool) -> Peer;
    fn forget_phone(peer: PeerId) -> ();
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, TS)]
pub struct TransferId(pub(crate) String);

impl fmt::Display for TransferId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Payload {
    /// Absolute paths of files and folders.
    Files {
        paths: Vec<LocalPath>,
    },
    Text {
        text: String,
    },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct Transfer {
    pub id: TransferId,
    pub incoming: bool,
    pub peer: PeerId,
    pub peer_name: String,
    pub demo: bool,
    pub link: Link,
    /// The other device proved a pinned key.
    #[serde(default)]
    pub verified: bool,
    /// For a guest that is more than a name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[ts(optional)]
    pub recognition: Option<Recognition>,
    /// The four digits that a Quick Share device shows too, unless someone is in between.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[ts(optional)]
    pub pin: Option<String>,
    /// It can be paused, and can go on after a stop.
    #[serde(default = "as_in_earlier_releases")]
    pub resumable: bool,
    /// Milliseconds since the Unix epoch.
    pub started_ms: u64,
    /// The first few top-level names, safe to show. Empty for text.
    pub names: Vec<String>,
    /// How many top-level names there are in all. An older sender does not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[ts(optional)]
    pub name_count: Option<u64>,
    /// How many of those are folders, where that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[ts(optional)]
    pub folder_count: Option<u64>,
    /// Only for an update.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[ts(optional)]
    pub changes: Option<Changes>,
    /// While an offer of files waits for this user.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[ts(optional)]
    pub choices: Option<Choices>,
    pub is_text: bool,
    /// The message. An incoming one is here only after it was accepted.
    pub text: Option<String>,
    /// What is offered, less what the receiver has left out.
    pub files: u64,
    pub bytes: u64,
    pub files_done: u64,
    pub bytes_done: u64,
    /// File data moved since the transfer was last started or resumed by hand.
    pub bytes_sent: u64,
    pub bytes_per_second: Option<u64>,
    /// Where most of the last few seconds went, while it runs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[ts(optional)]
    pub bottleneck: Option<Bottleneck>,
    /// What holds it back, in plain words, while it runs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[ts(optional)]
    pub limit: Option<SpeedLimit>,
    /// Time spent moving data.
    pub seconds: f64,
    pub stage: TransferStage,
    /// What to show in a file manager: where it was saved, or what was sent.
    pub path: Option<LocalPath>,
    /// Where the first few top-level files and folders were saved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[ts(optional)]
    pub saved: Option<Vec<LocalPath>>,
    /// What was left out, grew or was saved under another name, in plain words.
    pub notes: Vec<String>,
}

impl Transfer {
    /// The names, and how many are not among them: "a, b and 1,192 more".
    pub fn title(&self) -> String {
        let (names, shown) = (self.names.join(", "), self.names.len());
        match self.name_count.map(|all| all.saturating_sub(shown as u64)) {
            Some(more @ 1..) => format!("{names} and {} more", grouped(more)),
            None if shown >= NAMES_SHOWN => format!("{names} and possibly more"),
            _ => names,
        }
    }
}

fn as_in_earlier_releases() -> bool {
    true
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum TransferStage {
    /// Listing the files and reaching the device.
    Connecting,
    /// Waiting for the receiving user's answer.
    Offered,
    Running,
    /// The link dropped, and the transfer goes on by itself when it is back.
    Reconnecting,
    Paused,
    /// Stopped with its partial data kept; it can be resumed or cancelled.
    Interrupted {
        error: Error,
    },
    Done,
    Declined,
    Cancelled,
    Failed {
        error: Error,
    },
}

impl TransferStage {
    /// Whether it has ended for good.
    pub fn is_over(&self) -> bool {
        matches!(
            self,
            Self::Done | Self::Declined | Self::Cancelled | Self::Failed { .. }
        )
    }

    /// Whether it waits to be resumed or cancelled.
    pub fn is_stopped(&self) -> bool {
        matches!(self, Self::Paused | Self::Interrupted { .. })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
pub enum Bottleneck {
    SourceDisk,
    Network,
    DestinationDisk,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct SpeedLimit {
    /// Such as "Limited by this computer’s disk".
    pub text: String,
    /// Whose radio it is, if it is one. Health says more about that end.
    pub radio: Option<End>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
pub enum End {
    Own,
    Theirs,
}
