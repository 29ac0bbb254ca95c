//! Permissions. A sender can only take some away from what the umask allows.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;

use crate::manifest::{Entry, Kind};

/// What the owner of a staged entry needs in order to resume, move and remove it.
const OWNER: u32 = 0o700;

/// The mode to create an entry with.
pub(super) fn staged(entry: &Entry, withheld: u32) -> u32 {
    let widest = match entry.kind {
        Kind::File(file) if !file.executable => 0o666,
        _ => 0o777,
    };
    widest & (OWNER | !withheld)
}

/// Narrows what an earlier connection staged, whose sender may have said nothing of permissions.
pub(super) fn narrow(entry: &File, withheld: u32) {
    withhold(entry, withheld & !OWNER);
}

/// Makes a whole file read-only if its source is.
pub(super) fn finish(file: &File, withheld: u32) {
    withhold(file, withheld & OWNER);
}

/// Undoes [`finish`].
pub(super) fn unlock(file: &File) -> io::Result<()> {
    let mode = file.metadata()?.permissions().mode();
    file.set_permissions(Permissions::from_mode(mode | 0o200))
}

/// A file system that has no permissions still gets the file.
fn withhold(entry: &File, bits: u32) {
    if bits == 0 {
        return;
    }
    let set = entry
        .metadata()
        .and_then(|found| match found.permissions().mode() {
            mode if mode & bits == 0 => Ok(()),
            mode => entry.set_permissions(Permissions::from_mode(mode & !bits)),
        });
    if let Err(error) = set {
        tracing::debug!(%error, "permissions were not kept");
    }
}
