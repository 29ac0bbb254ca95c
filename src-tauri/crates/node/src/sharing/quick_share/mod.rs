//! Android's Quick Share, in both directions.

mod announcer;
mod finder;
mod found;
mod offer;
mod presence;
mod protocol;
mod send;

pub(crate) use self::finder::Finder;
pub(crate) use self::presence::{PORT, Presence};
pub(crate) use self::protocol::QuickShare;
