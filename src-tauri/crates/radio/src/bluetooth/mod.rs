//! Bluetooth with no privilege and no pairing: advertisements through bluetoothd, and RFCOMM sockets.

mod adapter;
mod bluez;
mod controller;
mod error;
pub mod rfcomm;
mod scan;

pub use self::adapter::{Adapter, Event};
pub use self::bluez::Bluez;
pub use self::error::Error;
pub use self::scan::Heard;
