//! Sharing with devices that do not run Nearwave: [LocalSend](localsend), and any
//! [browser](link).
//!
//! Both speak HTTP, and both hand what a guest wants to send to the caller as an [`Offer`]. The
//! caller accepts connections and asks its user. `docs/dev/limits.md` has the statuses and limits.

mod contents;
mod device;
mod error;
mod http;
pub mod limits;
pub mod link;
pub mod localsend;
mod manifest;
mod receive;
mod secret;
mod sender;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use self::error::{Error, Result};
pub use self::receive::{Arrival, Offer};
pub use self::sender::Sender;

/// Locks a mutex whatever happened to its last holder, which was only one connection.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
