use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use crate::{Error, Result};

/// Stops a transfer and shows its progress, from any thread. Clones refer to the same transfer.
#[derive(Debug, Clone, Default)]
pub struct Control(Arc<Shared>);

/// How this side stops a transfer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Halt {
    Pause,
    Cancel,
    /// Hang up without a word, as when a newer connection takes over.
    Leave,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Progress {
    /// Whole files that the receiver has checked and written.
    pub files: u64,
    /// Bytes that the receiver has checked and written, earlier connections included.
    pub bytes: u64,
    /// File data that crossed the link under this control, counted before compression.
    pub moved: u64,
    /// How long the network has waited for the sender's disk.
    pub source_wait: Duration,
    /// How long it has waited for the receiver's disk. All other time is the network's own.
    pub destination_wait: Duration,
}

impl Control {
    /// The first halt stands.
    pub fn halt(&self, halt: Halt) {
        self.0.halt.get_or_init(|| halt);
        self.0.halted.cancel();
    }

    pub async fn halted(&self) -> Halt {
        self.0.halted.cancelled().await;
        *self.0.halt.wait()
    }

    /// Runs `work` until it ends or the transfer is halted.
    pub async fn unless_halted<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        tokio::select! {
            biased;
            halt = self.halted() => Err(Error::Halted(halt)),
            output = work => Ok(output),
        }
    }

    pub fn progress(&self) -> Progress {
        self.report(|progress| *progress)
    }

    /// Changes the progress. Whatever drives the transfer calls this.
    pub fn report<T>(&self, change: impl FnOnce(&mut Progress) -> T) -> T {
        change(&mut self.0.progress.lock())
    }

    /// For work on a thread: fails once the transfer is halted.
    pub fn check(&self) -> Result<()> {
        self.0
            .halt
            .get()
            .map_or(Ok(()), |halt| Err(Error::Halted(*halt)))
    }
}

#[derive(Debug, Default)]
struct Shared {
    halt: OnceLock<Halt>,
    halted: CancellationToken,
    progress: Mutex<Progress>,
}

/// Runs file work on a thread of its own, starting now.
pub fn on_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> impl Future<Output = Result<T>> {
    let thread = tokio::task::spawn_blocking(work);
    async move {
        thread
            .await
            .unwrap_or_else(|error| match error.try_into_panic() {
                Ok(panic) => std::panic::resume_unwind(panic),
                Err(_runtime_ended) => Err(Error::Halted(Halt::Leave)),
            })
    }
}
