//! Evidence that a large staged file is as it was written, which spares a resume from reading it.
//!
//! Every change to a file moves its status-change time, and no program can set that back. Only a
//! crash could lose data behind an unchanged time, so a witness holds for one boot.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::sync::LazyLock;

use crate::Digest;

/// Smaller files are read again on every resume.
pub(super) const SMALLEST: u64 = 16 << 20;

pub(super) fn of(file: &File) -> Option<Digest> {
    static BOOT: LazyLock<Option<Vec<u8>>> =
        LazyLock::new(|| std::fs::read("/proc/sys/kernel/random/boot_id").ok());

    let found = file.metadata().ok()?;
    let (seconds, nanoseconds) = (found.ctime() as u64, found.ctime_nsec() as u64);
    let facts = [found.dev(), found.ino(), found.len(), seconds, nanoseconds].map(u64::to_le_bytes);
    Some(Digest::of(
        &[BOOT.as_deref()?, facts.as_flattened()].concat(),
    ))
}
