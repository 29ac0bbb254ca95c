//! IEEE 802.11: channel plans, network names, and what a beacon's elements say about a network.

mod channel;
mod security;

pub use channel::{Band, Channel};
pub use security::Security;
