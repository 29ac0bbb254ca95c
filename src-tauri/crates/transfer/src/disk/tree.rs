//! Turns the content stream into files in the staging folder, and publishes them once all is whole.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use tokio_util::sync::CancellationToken;

use super::cursor::{CurrentFile, Cursor};
use super::flush::Flusher;
use super::journal::{Journal, Record};
use super::recover::Published;
use super::{
    Destination, Spelling, audit, create_file_as, create_folder_as, mode, recover, root_name,
    staged_name, witness,
};
use crate::manifest::{Entry, Kind, Manifest};
use crate::{Digest, Omission, Outcome, Remark};

/// A transfer's partial data, open for adding to.
pub(crate) struct Tree<'a> {
    destination: &'a Destination,
    manifest: &'a Manifest,
    journal: Journal,
    cursor: Cursor<'a>,
    flusher: Flusher,
    published: Published,
}

impl<'a> Tree<'a> {
    /// Keeps as much of the partial data under `key` as proves intact.
    pub(crate) fn open(
        destination: &'a Destination,
        key: &str,
        manifest: &'a Manifest,
        digest: Digest,
        abandoned: &'a CancellationToken,
    ) -> io::Result<Self> {
        let staging = destination.staging(key)?;
        let journal = Journal::open(&staging, digest)?;
        let cursor = Cursor::new(staging, manifest, abandoned);
        let (mut cursor, published) = recover::recover(cursor, destination, &journal)?;
        if let Some(checked) = &cursor.current {
            cursor
                .witnesses
                .extend(witness::of(&checked.file).map(|it| (checked.index, it)));
        }
        Ok(Self {
            destination,
            manifest,
            journal,
            cursor,
            flusher: Flusher::new(destination.file_system, manifest.entries().count() as u64),
            published,
        })
    }

    /// How far the content stream has come.
    pub(crate) fn position(&self) -> u64 {
        self.cursor.position
    }

    pub(crate) fn files_written(&self) -> u64 {
        self.cursor.files
    }

    pub(crate) fn write(&mut self, data: &[u8], digest: Digest) -> io::Result<()> {
        let mut rest = data;
        while !rest.is_empty() {
            rest = &rest[self.write_current(rest)?..];
        }
        let Cursor {
            staging,
            current,
            position,
            files,
            ..
        } = &self.cursor;
        let file = current.as_ref().map(|current| &current.file);
        self.flusher.keep_up(staging, file, *position, *files)?;
        self.journal.append(Record::Block {
            len: data.len() as u32,
            digest,
        })
    }

    /// Leaves out the file that holds the next byte. What it has so far is set aside and not
    /// deleted, because recovery needs it to check the blocks that it shares with other files.
    pub(crate) fn skip(&mut self, omission: Omission) -> io::Result<()> {
        let CurrentFile { index, entry, .. } = *self.current()?;
        let (cursor, aside) = (&mut self.cursor, root_name(index));
        let name = staged_name(index, &entry, cursor.spelling(index));
        rustix::fs::renameat(cursor.parent(), &*name, &cursor.staging, &aside[..])?;
        cursor.skipped.insert(index, omission);
        cursor.pass_over();
        self.journal.append(Record::Skipped { index, omission })
    }

    /// Syncs everything and moves it into the download folder. Returns the first entry's path.
    pub(crate) fn publish(mut self, grown: &HashSet<u32>) -> io::Result<(Outcome, PathBuf)> {
        if !self.published.sealed {
            self.next_file()?;
            self.cursor.close_folders(0);
            self.audit()?;
            self.flusher.finish(&self.cursor.staging)?;
            self.cursor.check()?;
            self.journal.seal()?;
        }
        let (mut outcome, mut path, mut first) = (Outcome::default(), Vec::new(), None);
        for (index, entry) in self.manifest.entries() {
            path.truncate(entry.depth);
            path.push(entry.name);
            match (entry.kind, self.cursor.skipped.get(&index)) {
                (Kind::LeftOut(omission), _) | (_, Some(&omission)) => {
                    outcome.missed += u64::from(matches!(entry.kind, Kind::File(_)));
                    outcome.note(&path, Remark::LeftOut(omission));
                    continue;
                }
                (Kind::File(file), None) => {
                    outcome.files += 1;
                    outcome.bytes += file.size;
                    if grown.contains(&index) {
                        outcome.note(&path, Remark::Grew);
                    }
                }
                (Kind::Folder { .. }, None) => {}
            }
            let spelling = match entry.depth {
                0 => self.publish_root(index, &entry)?,
                _ => self.cursor.spelling(index),
            };
            let name = spelling.apply(entry.name);
            if *name != *entry.name {
                outcome.note(
                    &path,
                    Remark::SavedAs(String::from_utf8_lossy(&name).into()),
                );
            }
            if entry.depth == 0 && first.is_none() {
                first = Some(self.destination.path.join(OsStr::from_bytes(&name)));
            }
        }
        self.destination.folder.sync_all()?;
        Ok((
            outcome,
            first.unwrap_or_else(|| self.destination.path.clone()),
        ))
    }

    /// Any program of this user can reach into the staging folder while it fills.
    fn audit(&self) -> io::Result<()> {
        for root in audit::roots(self.manifest, &self.cursor) {
            if !root.is_staged(&self.cursor)? {
                return Err(io::Error::other("some of what had arrived was removed"));
            }
        }
        Ok(())
    }

    fn publish_root(&self, index: u32, entry: &Entry) -> io::Result<Spelling> {
        match self.published.roots.get(&index) {
            Some(spelling) => Ok(*spelling),
            None => self
                .destination
                .publish(&self.cursor.staging, &root_name(index), entry.name),
        }
    }

    /// Writes to the current file. A large one that nothing else has touched is witnessed anew.
    fn write_current(&mut self, data: &[u8]) -> io::Result<usize> {
        let len = self.current()?.left().min(data.len() as u64);
        let current = self.cursor.current()?;
        let witnessed = current.info.size >= witness::SMALLEST
            && self.destination.file_system.keeps_change_times()
            && (current.offset == 0 || self.cursor.is_untouched(current));
        current
            .file
            .write_all_at(&data[..len as usize], current.offset)?;
        let whole = self.cursor.advance(len);
        if witnessed
            && let Some(CurrentFile { index, file, .. }) =
                whole.as_ref().or(self.cursor.current.as_ref())
            && let (index, Some(witness)) = (*index, witness::of(file))
        {
            self.cursor.witnesses.insert(index, witness);
            self.journal.append(Record::Witnessed { index, witness })?;
        }
        Ok(len as usize)
    }

    fn current(&mut self) -> io::Result<&CurrentFile<'a>> {
        self.next_file()?;
        self.cursor.current()
    }

    fn next_file(&mut self) -> io::Result<()> {
        let Self {
            destination,
            journal,
            cursor,
            ..
        } = self;
        cursor.seek_file(|cursor, index, entry| {
            let mode = mode::staged(entry, cursor.manifest.withheld_from(index));
            let create = |name: &OsStr| match entry.kind {
                Kind::File(_) => create_file_as(cursor.parent(), name, mode),
                _ => create_folder_as(cursor.parent(), name, mode),
            };
            if entry.depth == 0 {
                return Ok(create(OsStr::from_bytes(&root_name(index)))?);
            }
            let first = destination.spelling.for_folder(entry.is_folder());
            let (file, spelling) = first.claim(entry.name, create)?;
            if *spelling.apply(entry.name) != *entry.name {
                cursor.spellings.insert(index, spelling);
                journal.append(Record::spelled(index, spelling))?;
            }
            Ok(file)
        })
    }
}
