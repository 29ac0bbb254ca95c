//! Bluetooth: low-energy advertisements as sightings, and RFCOMM as the medium of last resort.

mod beacon;
mod driver;
mod medium;
mod neighbours;
mod policy;
mod rfcomm;

pub(crate) use self::driver::Status;
pub(crate) use self::medium::Bluetooth;
pub(crate) use self::rfcomm::Endpoint;
