//! Where a new version waits for its exchange, and what it displaces comes out.
//!
//! That may be the user's only copy of an edit, so it never has a staged name, which recovery would
//! write to. Whoever opens or removes a staging folder [rescues](rescue) it first.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

use rustix::fs::{AtFlags, OFlags};
use serde::{Deserialize, Serialize};

use crate::disk::found::{Found, Mark};
use crate::disk::{FileSystem, Spelling, move_entry, open, open_folder};
use crate::wire;

/// Both are in the staging folder.
pub(super) const SLOT: &[u8] = b"swap";
const LABEL: &[u8] = b"swapping";

#[derive(Serialize, Deserialize)]
pub(super) struct Label<'a> {
    /// Of the file's folder, from the one that holds the staging folder.
    pub(super) path: &'a [u8],
    pub(super) name: &'a [u8],
    /// The new version, which can be sent again, and the old one, which is in the trash.
    pub(super) expendable: [Mark; 2],
}

impl Label<'_> {
    pub(super) fn write(&self, staging: &File) -> io::Result<()> {
        let mut bytes = Vec::new();
        wire::append(self, &mut bytes);
        open(staging, LABEL, OFlags::WRONLY | OFlags::CREATE, 0o600)?.write_all_at(&bytes, 0)
    }
}

/// Empties the slot after a merge was stopped. Anything unknown goes beside the file that it was
/// taken for, or failing that into `top`.
pub(in crate::disk) fn rescue(top: &File, staging: &File) -> io::Result<()> {
    let Some(found) = Found::at(staging, SLOT, FileSystem::of(staging)?)? else {
        return Ok(());
    };
    let mut bytes = Vec::new();
    _ = open(staging, LABEL, OFlags::NONBLOCK, 0).map(|mut it| it.read_to_end(&mut bytes));
    let label = postcard::from_bytes::<Label>(&bytes).ok();
    let mut expendable = label.iter().flat_map(|it| it.expendable);
    if expendable.any(|it| it.outlasts_move(found.mark)) {
        return Ok(rustix::fs::unlinkat(staging, SLOT, AtFlags::empty())?);
    }

    let save = |path: &[u8], name: &[u8]| {
        let mut names = path.split(|it| *it == b'/').filter(|it| !it.is_empty());
        let folder = names.try_fold(top.try_clone()?, |at, name| open_folder(&at, name))?;
        let rename = |name: &OsStr| move_entry(staging, SLOT, &folder, name);
        Spelling::default().claim(name, rename)?;
        folder.sync_all()
    };
    let (path, name) = label.map_or((&[][..], &b"Recovered"[..]), |it| (it.path, it.name));
    save(path, name).or_else(|_| save(&[], name))
}
