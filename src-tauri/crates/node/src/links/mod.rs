//! Ways to get a byte stream to a device, and the choice among them.

mod connection;
pub(crate) mod direct;
mod expected;
mod lan;
mod listener;
mod mdns;
mod media;
mod medium;
mod probe;
mod tcp;
mod usage;

pub(crate) use self::connection::{Connection, FollowUp, Route};
pub(crate) use self::expected::Expected;
pub(crate) use self::lan::Lan;
pub(crate) use self::listener::{ACCEPT_BACKOFF, Listener, Slot, Slots};
pub(crate) use self::mdns::Mdns;
pub(crate) use self::media::{Media, not_a_guest};
#[cfg(test)]
pub(crate) use self::medium::{Choice, Medium, Prospect};
pub(crate) use self::probe::{Identified, Probes};
pub(crate) use self::tcp::Tcp;
pub(crate) use self::usage::{Activity, InUse, Usage};
