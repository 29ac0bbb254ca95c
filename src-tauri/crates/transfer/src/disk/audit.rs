//! Checks by names, sizes and dates that entries are where they are about to be reported to be.

use std::fs::File;
use std::io;

use rustix::fs::FileType;

use super::cursor::Cursor;
use super::found::{Found, Mark};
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
        Ok(Found::at(&cursor.staging, &root_name(self.index), cursor.file_system)?.is_none())
    }

    /// Whether it is in the staging folder, with all that belongs in it. `seen` is told of each entry.
    pub(super) fn is_staged(
        &self,
        cursor: &Cursor,
        seen: impl FnMut(u32, Mark),
    ) -> io::Result<bool> {
        self.is_at(
            &cursor.staging,
            &root_name(self.index),
            cursor,
            |_, _| true,
            seen,
        )
    }

    /// The name that an earlier run gave it in the download folder, if it is there and whole.
    pub(super) fn find_published(
        &self,
        destination: &Destination,
        cursor: &Cursor,
    ) -> Option<Spelling> {
        let exact = destination.file_system.keeps_change_times();
        let dated = |found: Time, date: Time| match exact && found.nanoseconds != 0 {
            true => found == date,
            // FAT counts in steps of two seconds.
            false => found.seconds.abs_diff(date.seconds) <= 2,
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
                let taken = Found::at(&destination.folder, &name, cursor.file_system);
                if !matches!(taken, Ok(Some(_))) {
                    break;
                }
                // What cannot be looked into is someone else's.
                if self
                    .is_at(&destination.folder, &name, cursor, dated, |_, _| ())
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
        dated: impl Fn(Time, Time) -> bool,
        mut seen: impl FnMut(u32, Mark),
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
            let Some(found) = Found::at(parent, &name, cursor.file_system)? else {
                return Ok(false);
            };
            seen(index, found.mark);
            match (entry.kind, found.kind) {
                (Kind::File(file), FileType::RegularFile)
                    if found.size == file.size && dated(found.modified, file.modified) => {}
                (Kind::Folder { .. }, FileType::Directory) => {
                    folders.push(open_folder(parent, &name)?);
                }
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}
