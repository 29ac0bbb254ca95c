//! Sharing with devices that do not run Nearwave: [LocalSend](localsend), any
//! [browser](link), and [Quick Share](quick_share).
//!
//! The first two speak HTTP, and both hand what a guest wants to send to the caller as an [`Offer`]. The
//! caller accepts connections and asks its user. `docs/dev/limits.md` has the statuses and limits.

mod contents;
mod device;
mod error;
mod http;
pub mod limits;
pub mod link;
pub mod localsend;
mod manifest;
pub mod quick_share;
mod receive;
mod secret;
mod sender;

pub use self::error::{Error, Result};
pub use self::receive::{Arrival, Offer};
pub use self::sender::Sender;
