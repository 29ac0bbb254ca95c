//! Linux Wi-Fi: nl80211, NetworkManager and wpa_supplicant.

mod abilities;
mod bus;
pub mod daemons;
pub mod direct;
mod error;
mod group;
pub mod hotspot;
mod inventory;
pub mod scan;
pub mod stats;

pub use abilities::{Abilities, Operating};
pub use error::{Error, Result};
pub use inventory::Inventory;
