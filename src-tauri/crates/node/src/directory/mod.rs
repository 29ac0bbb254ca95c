//! The devices: those that are paired, those that have been sighted, and how this one appears.

mod advertiser;
mod device;
mod discovery;
mod handle;
mod list;
mod store;
mod target;

pub(crate) use self::advertiser::{Advertisement, Advertiser};
pub(crate) use self::device::{Aliases, BluetoothContact, Device};
pub(crate) use self::discovery::{DISCOVERY_WAIT, Discoveries, Discovery, Search, Sightings};
pub(crate) use self::handle::{Directory, out_of_reach};
pub(crate) use self::store::DeviceStore;
pub(crate) use self::target::{Shape, Target};
