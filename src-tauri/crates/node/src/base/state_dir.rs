//! The state folder itself: making it, owning it, and saying what is wrong with it.

use std::fmt::Display;
use std::fs::{DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use crate::api::{Error, ErrorCode, Result};

pub(crate) const IDENTITY: &str = "identity.pem";

/// Creates the state folder and takes its lock, which the kernel releases when the process ends.
pub(crate) fn claim(state_dir: &Path) -> Result<File> {
    let fail = |error| unusable(state_dir, error);
    create(state_dir)?;
    let lock = File::create(state_dir.join("node.lock")).map_err(fail)?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::Error(error)) => Err(fail(error)),
        Err(TryLockError::WouldBlock) => Err(Error::new(
            ErrorCode::AlreadyRunning,
            format!(
                "Nearwave is already running for {}. Quit it, or name another folder with --state-dir.",
                state_dir.display()
            ),
        )),
    }
}

pub(crate) fn create(state_dir: &Path) -> Result<()> {
    let created = DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(state_dir);
    created.map_err(|error| unusable(state_dir, error))
}

pub(crate) fn unusable(path: &Path, cause: impl Display) -> Error {
    let message = format!(
        "{} cannot be used: {cause}. Check its permissions and the free space, or name another folder with --state-dir.",
        path.display()
    );
    Error::new(ErrorCode::Store, message)
}

pub(crate) fn damaged(path: &Path, cause: impl Display) -> Error {
    let message = format!(
        "{} is damaged ({cause}) and was left as it is. Restore it from a backup, or move it away to start afresh.",
        path.display()
    );
    Error::new(ErrorCode::Store, message)
}
