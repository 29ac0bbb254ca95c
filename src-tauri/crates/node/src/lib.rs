//! Identity, discovery, pairing and the API that the window and command line share.
//!
//! One [`Node`] runs per state folder. Shells drive it through a [`Client`], the same way whether
//! it is in their process or another; [`Attachment`] picks between the two.
//!
//! Each folder is a layer that uses only those before it: `api`, `base`, `directory`, `links`,
//! `trust`, `ledger`, `sharing`, `services`, `app`. `docs/architecture.md` describes them.

pub mod api;
mod app;
mod base;
mod directory;
mod ledger;
mod links;
mod services;
mod sharing;
#[cfg(test)]
mod tests;
mod trust;

pub use self::api::client::{Client, Subscription};
pub use self::api::state_watch::StateWatch;
pub use self::app::{Attachment, Node, pipe};
pub use self::base::config::{Config, default_state_dir};
pub use self::base::{paths, text};
