//! The TCP set-up and TLS certificate pinning that Nearwave's protocols share.
//!
//! The tests of the crates that use it exercise it over real sockets.

pub mod tcp;
pub mod tls;
