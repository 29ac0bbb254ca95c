//! MS-WFDAA, the Wi-Fi Direct Application to Application Protocol.
//!
//! Applications find each other by an [`Advertisement`] in Wi-Fi Direct probes and beacons. Once
//! they share a group, a [`Connection`] trades [`ConnectionData`], decides which of them listens,
//! and confirms the TCP connection with an [`AcceptHeader`].

mod advertisement;
mod attributes;
mod connection;
mod messages;
#[cfg(test)]
mod tests;

pub use advertisement::{Advertisement, Role, Version};
pub use connection::{Action, Connection, Error, Side};
pub use messages::{AcceptHeader, ConnectionData};
