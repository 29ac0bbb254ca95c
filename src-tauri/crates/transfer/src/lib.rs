//! Files, folders and text over any async stream, with confined writes and resume.
//!
//! The sender makes a [`Source`] and calls [`offer`]. The receiver calls [`listen`], shows the
//! [`Summary`] to its user, and accepts or refuses. The stream must already be private and
//! authenticated. `docs/dev/protocols/transfer.md` describes the wire, and `docs/dev/storage.md`
//! the partial data.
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
mod receive;
mod send;
mod size;
#[cfg(test)]
mod tests;
mod text;
mod wire;

pub use self::channel::Stream;
pub use self::control::{Control, Halt, Progress, on_thread};
pub use self::disk::{Batch, Destination, Draft};
pub use self::error::{Error, Result, Violation};
pub use self::listing::{ListedFile, Listing};
pub use self::manifest::Omission;
pub use self::outcome::{Note, Outcome, Remark};
pub use self::receive::{Incoming, Received, Request, listen};
pub use self::send::{Outgoing, Source, offer, offer_watched, signal};
pub use self::size::size;
pub use self::text::harmless;
pub use self::wire::{Content, Digest, Id, Offer, Reason, Signal, Stop, Summary};
