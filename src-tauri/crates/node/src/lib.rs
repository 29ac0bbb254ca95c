//! Identity, discovery, pairing and the API that the window and command line share.
//!
//! One [`Node`] runs per state folder. Shells drive it through a [`Client`], the same way whether
//! it is in their process or another; [`Attachment`] picks between the two.

pub mod api;
mod app;
mod base;
mod directory;
mod ledger;
mod links;
mod services;
mod sharing;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod trust;

use self::app::{core, ipc, listener, node, users_lock};
use self::base::{config, downloads, identity, net, settings, store, tag, user_dirs, wire};
pub use self::base::{paths, text};
use self::links::{direct, discovery, route};
use self::services::{awake, demo, doctor, health, speed};
use self::sharing::guests;
use self::trust::{pairing, session, tls, twin};
use self::{directory as peers, ledger as transfers};
pub use config::{Config, default_state_dir};
pub use ipc::{Client, StateWatch, Subscription};
pub use node::{Attachment, Node};
