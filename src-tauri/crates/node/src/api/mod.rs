//! What a shell can ask of a node and what it is told. The window's types are generated from these.
//!
//! Names and JSON keys here are a contract: add to them, and rename or remove nothing.

mod checks;
pub(crate) mod client;
mod command;
mod declare;
mod direct;
mod earlier;
mod error;
mod health;
mod link;
mod local_path;
mod offers;
mod peers;
mod phone_search;
mod settings;
mod shared_link;
pub(crate) mod socket;
mod state;
pub(crate) mod state_watch;
mod tap;
mod topic;
mod transfers;
#[cfg(test)]
mod typescript;

pub use self::checks::*;
pub use self::command::Command;
pub use self::direct::*;
pub use self::error::{Error, ErrorCode, Result};
pub use self::health::*;
pub use self::link::Link;
pub use self::local_path::LocalPath;
pub use self::offers::*;
pub use self::peers::*;
pub use self::phone_search::PhoneSearch;
pub use self::settings::*;
pub use self::shared_link::*;
pub use self::state::{State, Update};
pub use self::tap::Tap;
pub use self::topic::Topic;
pub use self::transfers::*;
