//! Android's Quick Share, in both directions.

mod adapter;
mod announcer;
mod bridge;
mod finder;
mod found;
mod host;
mod offer;
mod peripheral;
mod presence;
mod protocol;
mod send;
mod trigger;

pub(crate) use self::finder::Finder;
pub(crate) use self::peripheral::{Peripheral, Visibility};
pub(crate) use self::presence::{PORT, Presence};
pub(crate) use self::protocol::QuickShare;
