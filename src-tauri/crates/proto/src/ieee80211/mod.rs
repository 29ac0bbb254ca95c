//! IEEE 802.11: channel plans, network names, and what a beacon's elements say about a network.

mod builder;
mod channel;
mod elements;
mod security;
mod span;
mod ssid;
#[cfg(test)]
mod tests;

pub use builder::ElementsBuilder;
pub use channel::{Band, Channel};
pub use elements::{Elements, Load};
pub use security::Security;
pub use span::Span;
pub use ssid::Ssid;

/// A signal strength, unless it is one of the placeholders, such as 0, +70 or -128, that drivers
/// give when they have none.
pub fn plausible_rssi(dbm: i32) -> Option<i32> {
    (-110..0).contains(&dbm).then_some(dbm)
}
