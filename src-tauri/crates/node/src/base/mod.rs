//! What every other layer stands on: the state folder, identity, settings, tasks and addresses.

pub(crate) mod config;
pub(crate) mod crypto;
pub(crate) mod database;
pub(crate) mod download_folder;
pub(crate) mod holds;
pub(crate) mod identity;
pub(crate) mod net;
pub(crate) mod node_db;
pub(crate) mod notices;
pub mod paths;
pub(crate) mod power;
pub(crate) mod qr;
pub(crate) mod settings;
pub(crate) mod state_dir;
pub(crate) mod tag;
pub(crate) mod tasks;
pub mod text;
pub(crate) mod traffic;
mod user_dirs;
pub(crate) mod wire;
