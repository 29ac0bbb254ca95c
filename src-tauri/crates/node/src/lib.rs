//! Identity, discovery, pairing and the API that the window and command line share.
//!
//! One [`Node`] runs per state folder. Shells drive it through a [`Client`], the same way whether
//! it is in their process or another; [`Attachment`] picks between the two.

pub mod api;
mod awake;
mod config;
mod core;
mod demo;
mod direct;
mod discovery;
mod doctor;
mod downloads;
mod guests;
mod health;
mod identity;
mod ipc;
mod listener;
mod net;
mod node;
mod pairing;
pub mod paths;
mod peers;
mod route;
mod session;
mod settings;
mod speed;
mod store;
mod tag;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
pub mod text;
mod tls;
mod transfers;
mod twin;
mod user_dirs;
mod users_lock;
mod wire;

pub use config::{Config, default_state_dir};
pub use ipc::{Client, StateWatch, Subscription};
pub use node::{Attachment, Node};
