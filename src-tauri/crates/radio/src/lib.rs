//! Linux radios: Wi-Fi through nl80211, NetworkManager and wpa_supplicant, Bluetooth and NFC.

mod abilities;
pub mod bluetooth;
mod bus;
pub mod daemons;
pub mod direct;
mod error;
mod group;
pub mod hotspot;
mod inventory;
pub mod nfc;
pub mod scan;
pub mod stats;
mod sys;

pub use abilities::{Abilities, Operating};
pub use error::{Error, Result};
pub use inventory::Inventory;
pub use sys::socket::Stream;
