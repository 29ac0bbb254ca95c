//! Quick Share over Bluetooth Low Energy, with no I/O. `docs/dev/protocols/quick-share-radio.md`
//! has the wire.

mod advertisement;
mod control;
mod socket;
#[cfg(test)]
mod tests;
mod weave;

pub use self::advertisement::{Advertisement, trigger};
pub use self::socket::{Received, Socket};

/// What a [`trigger`] is advertised under.
pub const TRIGGER_SERVICE: &str = "0000fe2c-0000-1000-8000-00805f9b34fb";
/// What an [`Advertisement`] is advertised under, and the GATT service with the next three.
pub const SERVICE: &str = "0000fef3-0000-1000-8000-00805f9b34fb";
/// Reads as [`Advertisement::whole`].
pub const ADVERTISEMENT_SLOT: &str = "00000000-0000-3000-8000-000000000000";
/// Takes a [`Socket`]'s packets.
pub const TO_PERIPHERAL: &str = "00000100-0004-1000-8000-001a11000101";
/// Indicates a [`Socket`]'s packets.
pub const FROM_PERIPHERAL: &str = "00000100-0004-1000-8000-001a11000102";
