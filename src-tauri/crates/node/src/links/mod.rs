//! Ways to get a byte stream to a device, and the choice among them.

pub(crate) mod bluetooth;
mod connection;
pub(crate) mod direct;
mod expected;
mod lan;
mod listener;
pub(crate) mod mdns;
mod media;
mod medium;
pub(crate) mod nfpb;
mod probe;
mod tcp;
mod usage;

#[cfg(test)]
pub(crate) use self::connection::FollowUp;
pub(crate) use self::connection::{Connection, Route};
pub(crate) use self::expected::Expected;
pub(crate) use self::lan::Lan;
pub(crate) use self::listener::{ACCEPT_BACKOFF, Listener, Slot, Slots};
pub(crate) use self::mdns::Mdns;
pub(crate) use self::media::{Media, not_a_guest};
pub(crate) use self::medium::Choice;
#[cfg(test)]
pub(crate) use self::medium::{Medium, Prospect};
pub(crate) use self::probe::{Identified, Probes};
pub(crate) use self::tcp::Tcp;
pub(crate) use self::usage::{Activity, InUse, Usage};
