//! Nearwave's own protocol, between paired devices: it pauses, resumes and outlasts restarts.

mod delivery;
mod listings;
mod protocol;
mod receiver;
mod record;
mod sender;
mod signal;

pub(crate) use self::protocol::Native;
