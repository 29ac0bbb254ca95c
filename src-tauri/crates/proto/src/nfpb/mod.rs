//! MS-NFPB, the Near Field Proximity Bidirectional Services Protocol.
//!
//! A [`Service`] trades [`Publication`]s with one peer over a link until both hold a [`Session`]:
//! each other's addresses and a shared secret. The client then connects to the server and opens
//! with an [`AcceptHeader`]. Nothing here authenticates the peer.
//!
//! Section numbers refer to revision 8.0 of the specification.

mod accept;
mod addresses;
mod config;
mod connector;
mod error;
mod factory;
mod keys;
mod message;
mod publication;
mod service;
mod session;
#[cfg(test)]
mod tests;
mod wifi_direct;

pub use accept::{AcceptHeader, ConnectionType};
pub use addresses::Addresses;
pub use config::{ClientPreference, Config, FactoryConfig};
pub use error::Error;
pub use keys::SharedSecret;
pub use message::{AppInfo, Extension, Role};
pub use publication::{Channel, ChannelId, Publication};
pub use service::{Event, Service};
pub use session::{Session, SessionRole};
pub use wifi_direct::{DeviceInfo, DeviceType, Pin, Provisioning, WifiDirect};
