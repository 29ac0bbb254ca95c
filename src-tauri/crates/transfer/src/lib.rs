//! Files, folders and text over any async stream, with confined writes and resume.
//!
//! The sender makes a [`Source`] and calls [`offer`]. The receiver calls [`listen`], shows the
//! [`Summary`] to its user, and accepts or refuses. The stream must already be private and
//! authenticated. `docs/dev/protocols/transfer.md` describes the wire, and `docs/dev/storage.md`
//! the partial data.
//!
//! A receiver that keeps [`Copies`] can have them brought up to date by [`offer_update`]. It can
//! also [review](Incoming::review) an offer before answering, and take a [`Selection`] of it.
//!
//! Other sharing protocols can reuse [`Listing`] for what to send and [`Batch`] for writing.

mod channel;
mod control;
mod disk;
mod error;
pub mod limits;
mod listing;
mod manifest;
mod outcome;
mod outline;
mod piece;
mod plan;
mod provenance;
mod receive;
mod send;
mod size;
mod sparse;
#[cfg(test)]
mod tests;
mod text;
mod wire;

pub use self::channel::Stream;
pub use self::control::{Control, Halt, Progress, on_thread};
pub use self::disk::{Batch, Copies, Destination, Draft, Placement};
pub use self::error::{Error, Result, Violation};
pub use self::listing::{Filter, ListedFile, Listing};
pub use self::manifest::Omission;
pub use self::outcome::{Note, Outcome, Remark};
pub use self::outline::{Item, Outline};
pub use self::plan::{Fate, Selection, Tally};
pub use self::receive::{Incoming, Received, Request, listen};
pub use self::send::{Outgoing, Source, offer, offer_update, offer_watched, signal};
pub use self::size::size;
pub use self::text::harmless;
pub use self::wire::{Content, Digest, Id, Offer, Reason, Signal, Stop, Summary};
