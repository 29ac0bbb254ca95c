//! What a sender can ask for beyond plain sending, and what a receiver can see and choose.

use nearwave_transfer::{Fate, Tally};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::local_path::LocalPath;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(default)]
pub struct SendOptions {
    /// Bring up to date what was sent there before from the same paths.
    pub update: bool,
    /// What to leave out, like the lines of a `.gitignore` in each folder that is sent.
    pub exclude: Vec<String>,
    /// Also leave out what Git ignores.
    pub gitignore: bool,
}

/// What an update does, in files.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Changes {
    pub new: u64,
    pub changed: u64,
    /// Changed on both sides. Both versions are kept.
    pub conflicts: u64,
    pub unchanged: u64,
    /// These count as done from the start.
    pub unchanged_bytes: u64,
    /// Such as "12 new, 3 changed, 9,985 already here".
    pub text: String,
}

impl Changes {
    pub(crate) fn new(tally: &Tally, incoming: bool) -> Self {
        let already = if incoming {
            "already here"
        } else {
            "already there"
        };
        let counts = [
            (tally.new, "new"),
            (tally.changed, "changed"),
            (tally.conflicts, "changed on both sides"),
            (tally.unchanged, already),
        ];
        let parts = counts.iter().filter(|(count, _)| *count > 0);
        let parts: Vec<_> = parts
            .map(|(count, what)| format!("{} {what}", grouped(*count)))
            .collect();
        Self {
            new: tally.new,
            changed: tally.changed,
            conflicts: tally.conflicts,
            unchanged: tally.unchanged,
            unchanged_bytes: tally.unchanged_bytes,
            text: match parts.is_empty() {
                true => "no files".to_owned(),
                false => parts.join(", "),
            },
        }
    }
}

/// What can be chosen about an offer of files while it waits.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Choices {
    /// Where it goes unless another folder is chosen.
    pub folder: LocalPath,
    /// It updates a copy in that folder, so no other can be chosen.
    pub updates_copy: bool,
    /// Its files can be listed, and some left out. An older sender cannot do that.
    pub listed: bool,
}

/// Entries of an offer, by their places in it. A folder's span holds all that is in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Span {
    pub start: u32,
    /// The first place after it.
    pub end: u32,
}

/// Some of what is directly in one of an offer's folders.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct OfferPage {
    /// How many items the folder has in all.
    pub count: u64,
    pub items: Vec<OfferItem>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct OfferItem {
    pub span: Span,
    /// Safe to show.
    pub name: String,
    pub is_folder: bool,
    pub change: ItemChange,
    pub files: u64,
    pub bytes: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
pub enum ItemChange {
    New,
    Changed,
    Conflict,
    Unchanged,
}

impl ItemChange {
    pub(crate) fn of(fate: Fate) -> Self {
        match fate {
            Fate::Changed => Self::Changed,
            Fate::Conflict => Self::Conflict,
            Fate::Unchanged => Self::Unchanged,
            _ => Self::New,
        }
    }
}

/// What is left of an offer when some of it is left out.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct OfferTotals {
    pub files: u64,
    pub bytes: u64,
    /// Only for an update.
    pub changes: Option<Changes>,
    /// Not even a folder is left, so it cannot be accepted.
    pub is_empty: bool,
}

/// How far a guest is known to be the device that it says it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
pub enum Recognition {
    /// It proved its certificate, so it can be remembered.
    Proved,
    /// That certificate is one of the user's own phones'.
    Remembered,
}

pub(super) fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
