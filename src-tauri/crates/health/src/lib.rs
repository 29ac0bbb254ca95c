//! Wi-Fi sampling, diagnosis, history and reports.
//!
//! A [`Monitor`] samples a [`Radio`](radio::Radio), and a [`Sink`] serves what it holds by MS-QDP.
//! An [`Initiator`] queries another device's sink. A [`Timeline`] joins the answers of either into
//! the samples and marks that [`diagnose`] judges. A [`PathMonitor`](path::PathMonitor) adds what
//! MS-QDP has no place for: delay and loss to the router and beyond, and the card's events.

pub mod diagnose;
pub mod history;
mod initiator;
mod meter;
pub mod model;
mod monitor;
pub mod path;
pub mod radio;
pub mod report;
mod sink;
#[cfg(test)]
mod tests;
mod timeline;

use std::io;
use std::time::SystemTime;

use nearwave_proto::qwave;

pub use self::initiator::Initiator;
pub use self::monitor::Monitor;
pub use self::sink::Sink;
pub use self::timeline::{Timeline, networks};

/// Milliseconds since the Unix epoch.
pub fn now_ms() -> u64 {
    let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    since_epoch.as_millis() as u64
}

/// Why an MS-QDP session ended early. Each message is about the other side.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Protocol(#[from] qwave::Error),
    #[error("it closed the connection")]
    Closed,
    #[error("it stalled")]
    Stalled,
    #[error("its place was needed for a newer connection")]
    Displaced,
    #[error(transparent)]
    Io(#[from] io::Error),
}
