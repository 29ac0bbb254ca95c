//! How commands share a node that one of them runs: by a lock on a file in the state folder.
//!
//! Each holds it shared while it needs the node. The one that runs the node takes it alone in order
//! to stop, so it outlasts the others, and a latecomer finds the node either working or gone.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::api::Result;
use crate::base::state_dir::unusable;

const POLL: Duration = Duration::from_millis(20);
/// How long a command that has been suspended can hold up another.
const PATIENCE: Duration = Duration::from_secs(20);

pub(crate) struct UsersLock(File);

impl UsersLock {
    pub(crate) fn open(state_dir: &Path) -> Result<Self> {
        let file = File::create(state_dir.join("users.lock"));
        file.map(Self).map_err(|error| unusable(state_dir, error))
    }

    pub(crate) async fn share(&self) {
        let deadline = Instant::now() + PATIENCE;
        while is_held(self.0.try_lock_shared()) && Instant::now() < deadline {
            sleep(POLL).await;
        }
    }

    /// A failure leaves this process without its share.
    pub(crate) fn try_alone(&self) -> bool {
        !is_held(self.0.try_lock())
    }

    pub(crate) async fn alone(&self) {
        while !self.try_alone() {
            sleep(POLL).await;
        }
    }
}

fn is_held(attempt: Result<(), TryLockError>) -> bool {
    matches!(attempt, Err(TryLockError::WouldBlock))
}
