//! Turns the content stream into files in the staging folder, and publishes them once all is whole.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;

use tokio_util::sync::CancellationToken;

use super::cursor::{CurrentFile, Cursor};
use super::flush::Flusher;
use super::found::Mark;
use super::journal::{Journal, Record};
use super::recover::Published;
use super::{
    Arrived, Destination, Stock, Survey, audit, create_file_as, create_folder_as, mode, recover,
    remove, root_name, spare, staged_name, update, witness,
};
use crate::manifest::{Kind, Manifest};
use crate::provenance::Key;
use crate::{Digest, Omission};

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
    /// Keeps as much of the partial data under `key` as proves intact. What was staged for another
    /// `stream` is set aside as spare files.
    pub(crate) fn open(
        destination: &'a Destination,
        key: &str,
        manifest: &'a Manifest,
        stream: Digest,
        abandoned: &'a CancellationToken,
    ) -> io::Result<Self> {
        let staging = destination.staging(key)?;
        let journal = Journal::open(&staging, stream, |earlier| {
            if let Err(error) = earlier
                .records()
                .and_then(|it| spare::salvage(&staging, it))
            {
                tracing::debug!(%error, "not all partial data was kept");
            }
        })?;
        update::rescue(&destination.folder, &staging)?;
        let cursor = Cursor::new(staging, destination.file_system, manifest, abandoned);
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

    /// The index of the file that holds the next byte, and how many bytes it lacks.
    pub(crate) fn due(&mut self) -> io::Result<(u32, u64)> {
        self.current()
            .map(|current| (current.index, current.left()))
    }

    pub(crate) fn stock(&self, survey: &'a Survey) -> io::Result<Stock<'a>> {
        Stock::gather(self.destination, survey, &self.cursor)
    }

    pub(crate) fn drop_spares(&self) {
        _ = remove(&self.cursor.staging, spare::FOLDER);
    }

    pub(crate) fn write(&mut self, data: &[u8], digest: Digest) -> io::Result<()> {
        let mut rest = data;
        while !rest.is_empty() {
            let len = self.current()?.left().min(rest.len() as u64);
            let part = &rest[..len as usize];
            self.cursor
                .describe(part, (part.len() == data.len()).then_some(digest));
            self.extend(len, |file, offset| file.write_all_at(part, offset))?;
            rest = &rest[part.len()..];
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

    /// `len` is at most what is [due](Self::due).
    pub(crate) fn write_hole(&mut self, len: u64) -> io::Result<()> {
        self.extend(len, |file, offset| file.set_len(offset + len))?;
        self.journal.append(Record::Hole { len })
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

    /// Syncs everything and moves it into the download folder.
    pub(crate) fn publish(mut self) -> io::Result<Arrived> {
        let mut marks = HashMap::new();
        if !self.published.sealed {
            marks = self.complete()?;
            self.journal.seal()?;
        }
        let Destination {
            folder,
            file_system,
            ..
        } = self.destination;
        for (index, entry) in self.manifest.entries() {
            if !entry.is_root() || self.cursor.skipped.contains_key(&index) {
                continue;
            }
            let spelling = match self.published.roots.get(&index) {
                Some(spelling) => *spelling,
                None => {
                    self.destination
                        .publish(&self.cursor.staging, &root_name(index), entry.name)?
                }
            };
            self.cursor.spellings.insert(index, spelling);
            if let Some(mark) = marks.get_mut(&index) {
                *mark = mark.after_move(folder, &spelling.apply(entry.name), *file_system);
            }
        }
        folder.sync_all()?;
        Ok(self.into_arrived(marks))
    }

    /// Syncs everything and leaves it staged, for a merge.
    pub(crate) fn finish(mut self) -> io::Result<Arrived> {
        let marks = self.complete()?;
        Ok(self.into_arrived(marks))
    }

    fn complete(&mut self) -> io::Result<HashMap<u32, Mark>> {
        self.next_file()?;
        self.cursor.close_folders(0);
        // Any program of this user can reach into the staging folder while it fills.
        let mut marks = HashMap::new();
        for root in audit::roots(self.manifest, &self.cursor) {
            if !root.is_staged(&self.cursor, |index, mark| _ = marks.insert(index, mark))? {
                return Err(io::Error::other("some of what had arrived was removed"));
            }
        }
        self.drop_spares();
        if !marks.is_empty() {
            self.flusher.finish(&self.cursor.staging)?;
        }
        self.cursor.check()?;
        Ok(marks)
    }

    fn into_arrived(self, marks: HashMap<u32, Mark>) -> Arrived {
        Arrived {
            staging: self.cursor.staging,
            _journal: self.journal,
            spellings: self.cursor.spellings,
            skipped: self.cursor.skipped,
            marks,
            pieces: self.cursor.pieces,
            remarks: HashMap::new(),
        }
    }

    /// Adds to the current file. A large one that nothing else has touched is witnessed anew.
    fn extend(
        &mut self,
        len: u64,
        add: impl FnOnce(&File, u64) -> io::Result<()>,
    ) -> io::Result<()> {
        let current = self.cursor.current()?;
        let witnessed = current.info.size >= witness::SMALLEST
            && self.destination.file_system.keeps_change_times()
            && (current.offset == 0 || self.cursor.is_untouched(current));
        add(&current.file, current.offset)?;
        let whole = self.cursor.advance(len);
        if witnessed
            && let Some(CurrentFile { index, file, .. }) =
                whole.as_ref().or(self.cursor.current.as_ref())
            && let (index, Some(witness)) = (*index, witness::of(file))
        {
            self.cursor.witnesses.insert(index, witness);
            self.journal.append(Record::Witnessed { index, witness })?;
        }
        Ok(())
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
                let key = Key::default().child(entry.name);
                journal.append(Record::Root { index, key })?;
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
