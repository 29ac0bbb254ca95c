//! Codecs and state machines with no I/O and no clock.
//!
//! Bytes and the current time go in through `handle_*`; what to send and what happened come out
//! through `poll_*`.

pub mod ieee80211;
pub mod nfpb;
pub mod qwave;
pub mod snep;
mod throttle;
pub mod wfdaa;
mod wire;

pub use throttle::Throttle;
pub use wire::{DecodeError, MacAddress};
