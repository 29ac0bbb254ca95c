//! Checks by names, sizes and dates that entries are where they are about to be reported to be.

use std::fs::File;
use std::io;

use rustix::fs::{AtFlags, FileType, Stat};
use rustix::io::Errno;

use super::cursor::Cursor;
use super::{Destination, Spelling, open_folder, root_name};
use crate::manifest::{Entries, Entry, Kind, Manifest, Time};

/// A top-level entry that is to be published.
pub(super) struct Root<'a> {
    pub(super) index: u32,
    entry: Entry<'a>,
    /// All that follows it in the manifest.
    rest: Entries<'a>,
}

pub(super) fn roots<'a>(manifest: &'a Manifest, cursor: &Cursor) -> impl Iterator<Item = Root<'a>> {
    let mut entries = manifest.entries();
    std::iter::from_fn(move || {
        let (index, entry) = entries
            .find(|(index, entry)| entry.is_root() && !cursor.skipped.contains_key(index))?;
        Some(Root {
            index,
            entry,
            rest: entries.clone(),
        })
    })
}

impl Root<'_> {
    pub(super) fn has_left(&self, cursor: &Cursor) -> io::Result<bool> {
        Ok(stat_if_present(&cursor.staging, &root_name(self.index))?.is_none())
    }

    /// Whether it is in the staging folder, with all that belongs in it.
    pub(super) fn is_staged(&self, cursor: &Cursor) -> io::Result<bool> {
        self.is_at(&cursor.staging, &root_name(self.index), cursor, |_, _| true)
    }

    /// The name that an earlier run gave it in the download folder, if it is there and whole.
    pub(super) fn find_published(
        &self,
        destination: &Destination,
        cursor: &Cursor,
    ) -> Option<Spelling> {
        let exact = destination.file_system.keeps_change_times();
        let dated = |stat: &Stat, date: Time| match exact && stat.st_mtime_nsec != 0 {
            true => (stat.st_mtime, stat.st_mtime_nsec as u32) == (date.seconds, date.nanoseconds),
            // FAT counts in steps of two seconds.
            false => stat.st_mtime.abs_diff(date.seconds) <= 2,
        };
        let mut found = None;
        for portable in [true, false] {
            for copy in 0..=u16::MAX {
                let folder = self.entry.is_folder();
                let spelling = Spelling {
                    portable,
                    copy,
                    folder,
                };
                let name = spelling.apply(self.entry.name);
                if !matches!(stat_if_present(&destination.folder, &name), Ok(Some(_))) {
                    break;
                }
                // What cannot be looked into is someone else's.
                if self
                    .is_at(&destination.folder, &name, cursor, dated)
                    .unwrap_or(false)
                {
                    found = Some(spelling);
                }
            }
        }
        found
    }

    fn is_at(
        &self,
        at: &File,
        name: &[u8],
        cursor: &Cursor,
        dated: impl Fn(&Stat, Time) -> bool,
    ) -> io::Result<bool> {
        let below = self.rest.clone().take_while(|(_, entry)| entry.depth > 0);
        let mut folders: Vec<File> = Vec::new();
        for (index, entry) in std::iter::once((self.index, self.entry)).chain(below) {
            cursor.check()?;
            if matches!(entry.kind, Kind::LeftOut(_)) || cursor.skipped.contains_key(&index) {
                continue;
            }
            folders.truncate(entry.depth);
            let (parent, name) = match folders.last() {
                Some(parent) => (parent, cursor.spelling(index).apply(entry.name)),
                None => (at, name.into()),
            };
            let Some(stat) = stat_if_present(parent, &name)? else {
                return Ok(false);
            };
            match (entry.kind, FileType::from_raw_mode(stat.st_mode)) {
                (Kind::File(file), FileType::RegularFile)
                    if stat.st_size as u64 == file.size && dated(&stat, file.modified) => {}
                (Kind::Folder { .. }, FileType::Directory) => {
                    folders.push(open_folder(parent, &name)?);
                }
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}

/// `None` only if there is no such entry.
fn stat_if_present(at: &File, name: &[u8]) -> io::Result<Option<Stat>> {
    match rustix::fs::statat(at, name, AtFlags::SYMLINK_NOFOLLOW) {
        Err(Errno::NOENT) => Ok(None),
        stat => Ok(Some(stat?)),
    }
}
