//! The batch of an accepted offer, shared by the threads that write its files.

use std::path::PathBuf;

use nearwave_transfer::{Batch, Error, Halt, Outcome, Result};
use parking_lot::Mutex;

/// What a writer hears that is late to notice the end of its session.
pub(super) const SESSION_OVER: Error = Error::Halted(Halt::Leave);

/// The sender is told of each file that is kept, so only [`discard`](Self::discard) removes any.
/// Dropping this publishes them.
pub(super) struct Staging(Mutex<Option<Batch>>);

impl Staging {
    pub(super) fn new(batch: Batch) -> Self {
        Self(Mutex::new(Some(batch)))
    }

    pub(super) fn with<T>(&self, work: impl FnOnce(&mut Batch) -> Result<T>) -> Result<T> {
        work(self.0.lock().as_mut().ok_or(SESSION_OVER)?)
    }

    pub(super) fn publish(&self) -> Result<(Vec<PathBuf>, Outcome)> {
        self.take()?.publish()
    }

    pub(super) fn discard(&self) -> Result<()> {
        self.take().map(drop)
    }

    fn take(&self) -> Result<Batch> {
        self.0.lock().take().ok_or(SESSION_OVER)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        if let Ok(Err(error)) = self.take().map(Batch::publish) {
            tracing::warn!(%error, "a guest's files did not get their names");
        }
    }
}
