//! What a shell can ask of a node and what it is told. The window's types are generated from these.
//!
//! Names and JSON keys here are a contract: add to them, and rename or remove nothing.

mod checks;
mod direct;
mod error;
mod health;
mod link;
mod peers;
mod settings;
mod shared_link;
mod state;
mod transfers;
#[cfg(test)]
mod typescript;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use ts_rs::TS;

pub use self::checks::*;
pub use self::direct::*;
pub use self::error::{Error, ErrorCode, Result};
pub use self::health::*;
pub use self::link::*;
pub use self::peers::*;
pub use self::settings::*;
pub use self::shared_link::*;
pub use self::state::{State, Update};
pub use self::transfers::*;
use crate::core::Core;

/// Declares one area's commands. From each signature come a variant of the area's enum, a method
/// on [`Client`](crate::Client), the reply's TypeScript type, and a call to the function of the
/// same name in the module that implements the area.
macro_rules! commands {
    (
        $Command:ident, $Replies:ident, $area:ident;
        $( $(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),* $(,)?) -> $reply:ty; )*
    ) => {
        #[derive(Debug, Clone, serde::Serialize, serde::Deserialize, ts_rs::TS)]
        #[serde(tag = "command")]
        #[allow(non_camel_case_types, reason = "a variant is named like its method")]
        pub enum $Command {
            $( $(#[$doc])* $name { $($argument: $type),* }, )*
        }

        #[cfg(test)]
        #[derive(ts_rs::TS)]
        #[allow(dead_code, reason = "only its TypeScript declaration is used")]
        pub(crate) struct $Replies {
            $( $name: $reply, )*
        }

        impl $crate::Client {
            $(
                $(#[$doc])*
                pub async fn $name(&self, $($argument: $type),*) -> $crate::api::Result<$reply> {
                    self.call(&$Command::$name { $($argument),* }).await
                }
            )*
        }

        impl $Command {
            pub(crate) async fn run(
                self,
                core: &std::sync::Arc<$crate::core::Core>,
            ) -> $crate::api::Result<serde_json::Value> {
                match self {
                    $( Self::$name { $($argument),* } => {
                        let reply: $reply = $crate::$area::$name(core, $($argument),*).await?;
                        Ok(serde_json::to_value(reply)?)
                    } )*
                }
            }
        }
    };
}
pub(crate) use commands;

/// A request with one reply, as `{"command": NAME, ...arguments}`.
#[derive(Debug, Clone, Serialize, Deserialize, TS)]
#[serde(untagged)]
pub enum Command {
    Peers(PeersCommand),
    Pairing(PairingCommand),
    Settings(SettingsCommand),
    Demo(DemoCommand),
    Transfers(TransfersCommand),
    Health(HealthCommand),
    Direct(DirectCommand),
    Doctor(DoctorCommand),
    Speed(SpeedCommand),
}

impl Command {
    pub(crate) async fn run(self, core: &Arc<Core>) -> Result<Value> {
        match self {
            Self::Peers(command) => command.run(core).await,
            Self::Pairing(command) => command.run(core).await,
            Self::Settings(command) => command.run(core).await,
            Self::Demo(command) => command.run(core).await,
            Self::Transfers(command) => command.run(core).await,
            Self::Health(command) => command.run(core).await,
            Self::Direct(command) => command.run(core).await,
            Self::Doctor(command) => command.run(core).await,
            Self::Speed(command) => command.run(core).await,
        }
    }
}

/// A request with a stream of replies: a snapshot, then what changed.
#[derive(Debug, Clone, Serialize, Deserialize, TS)]
#[serde(tag = "topic", rename_all = "snake_case")]
pub enum Topic {
    /// Yields [`Update`].
    State,
    /// Yields [`HealthUpdate`] for a device, a sink's address or, with no target, this machine.
    Health { target: Option<String> },
    /// Yields [`DirectStatus`]. With `search`, the radio looks for devices while this is subscribed.
    Direct { search: bool },
    /// Yields [`SharedLink`]. While this is subscribed, and for at most `seconds` (by default half
    /// an hour), a browser that has the address can download these paths and offer files.
    Link {
        paths: Vec<LocalPath>,
        seconds: Option<u32>,
    },
}
