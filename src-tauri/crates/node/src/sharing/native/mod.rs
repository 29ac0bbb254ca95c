//! Nearwave's own protocol, between paired devices: it pauses, resumes and outlasts restarts.

mod again;
mod copies;
mod delivery;
mod listings;
mod protocol;
mod receiver;
mod record;
mod sender;
mod signal;

pub(crate) use self::again::{has_had_folder, repetition};
pub(crate) use self::protocol::Native;
