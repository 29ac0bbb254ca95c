//! Wi-Fi sampling, diagnosis, history and reports.
//!
//! A [`Monitor`] samples a [`Radio`](radio::Radio), and a [`Sink`] serves what it holds by MS-QDP.
//! An [`Initiator`] queries another device's sink. A [`Timeline`] joins the answers of either into
//! the samples and marks that [`diagnose`] judges.

pub mod diagnose;
pub mod history;
mod initiator;
mod meter;
pub mod model;
mod monitor;
pub mod radio;
pub mod report;
mod sink;
#[cfg(test)]
mod tests;
mod timeline;

use std::io;

use nearwave_proto::qwave;

pub use self::initiator::Initiator;
pub use self::monitor::Monitor;
pub use self::sink::Sink;
pub use self::timeline::{Timeline, networks};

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
