//! Bluetooth with no privilege and no pairing: advertisements and GATT through bluetoothd, and RFCOMM sockets.

mod adapter;
mod advertiser;
mod bluez;
mod controller;
mod error;
pub mod gatt;
pub mod rfcomm;
mod scan;

pub use self::adapter::{Adapter, Event};
pub use self::advertiser::{Advertiser, Manner};
pub use self::bluez::Bluez;
pub use self::error::Error;
pub use self::scan::Heard;
