//! MS-QDP, the qWave wireless diagnostics protocol. Section numbers refer to that specification.
//!
//! An [`Initiator`] asks; a [`SinkSession`] answers from the [`Interface`] that it was reached on.

mod frame;
mod initiator;
mod interface;
mod network;
mod sink;
mod statistics;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use self::frame::{Dialect, Request};
pub use self::initiator::{Answer, Initiator, Scope};
pub use self::interface::Interface;
pub use self::network::{Association, BssDesc, BssType, PhyType, Profile, SupportLevel};
pub use self::sink::{SinkSession, Step};
pub use self::statistics::{Counters, ErrorModel, LinkEvent, Row, Statistics};
use crate::DecodeError;

/// The registered TCP port (1.9).
pub const PORT: u16 = 2177;
/// How long an initiator waits for a response (3.1.2).
pub const RESPONSE_TIMEOUT: Duration = Duration::from_secs(5);
/// The time between two rows of a history (3.2.1).
pub const SAMPLE_INTERVAL: Duration = Duration::from_millis(250);
/// The most rows that a history holds (2.2.2.4).
pub const HISTORY_ROWS: usize = 120;
/// The least time between two scans (3.2.5.4).
pub const SCAN_INTERVAL: Duration = Duration::from_secs(60);

/// What the other side did to end a session.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("it speaks another protocol")]
    OtherProtocol,
    #[error("it speaks version {0} of the protocol, not 3")]
    Version(u8),
    #[error("it sent message {0:#06x} out of turn")]
    Unexpected(u16),
    #[error(transparent)]
    Malformed(#[from] DecodeError),
    #[error("it did not answer {0} within 5 seconds")]
    TimedOut(Request),
}
