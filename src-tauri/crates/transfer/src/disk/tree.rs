//! Turns the content stream into files in the staging folder, and publishes them once all is whole.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::num::NonZeroU64;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use rustix::fs::{Advice, OFlags};
use tokio_util::sync::CancellationToken;

use super::journal::{Journal, Record};
use super::{Destination, Spelling, create_file, create_folder, recover, root_name, staged_name};
use crate::manifest::{Entries, Entry, FileInfo, Kind, Manifest, Time};
use crate::{Digest, Omission, Outcome, Remark};

/// Writing to the disk starts after this many bytes of a file, so that little is left for the end.
const WRITE_BACK: u64 = 4 << 20;
/// Up to this many entries are synced one by one. For more, one sync of the file system is quicker.
const FEW_ENTRIES: usize = 16;

/// A transfer's partial data, open for adding to.
pub(crate) struct Tree<'a> {
    destination: &'a Destination,
    manifest: &'a Manifest,
    journal: Journal,
    cursor: Cursor<'a>,
    sealed: bool,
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
        let (cursor, sealed) = recover::recover(cursor, manifest, &journal)?;
        Ok(Self {
            destination,
            manifest,
            journal,
            cursor,
            sealed,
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
            let current = self.current()?;
            let len = current.left().min(rest.len() as u64) as usize;
            current.file.write_all_at(&rest[..len], current.offset)?;
            current.write_back(len as u64);
            self.cursor.advance(len as u64);
            rest = &rest[len..];
        }
        self.journal.append(Record::Block {
            len: data.len() as u32,
            digest,
        })
    }

    /// Leaves out the file that holds the next byte. What it has so far is set aside and not
    /// deleted, because recovery needs it to check the blocks that it shares with other files.
    pub(crate) fn skip(&mut self, omission: Omission) -> io::Result<()> {
        let Current { index, entry, .. } = *self.current()?;
        let (cursor, aside) = (&mut self.cursor, root_name(index));
        let name = staged_name(index, &entry, cursor.spelling(index));
        rustix::fs::renameat(cursor.parent(), &*name, &cursor.staging, &aside[..])?;
        cursor.skipped.insert(index, omission);
        cursor.pass_over();
        self.journal.append(Record::Skipped { index, omission })
    }

    /// Syncs everything and moves it into the download folder. Returns the first entry's path.
    pub(crate) fn publish(mut self) -> io::Result<(Outcome, PathBuf)> {
        if !self.sealed {
            self.next_file()?;
            self.cursor.close_folders(0);
            self.sync()?;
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
                }
                (Kind::Folder { .. }, None) => {}
            }
            let spelling = match entry.depth {
                0 => self.publish_root(index, &entry)?,
                _ => Some(self.cursor.spelling(index)),
            };
            let Some(name) = spelling.map(|spelling| spelling.apply(entry.name)) else {
                continue;
            };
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

    /// `None` if an earlier run moved it and ended before it could say so.
    fn publish_root(&self, index: u32, entry: &Entry) -> io::Result<Option<Spelling>> {
        match self
            .destination
            .publish(&self.cursor.staging, &root_name(index), entry.name)
        {
            Err(error) if self.sealed && error.kind() == io::ErrorKind::NotFound => Ok(None),
            result => result.map(Some),
        }
    }

    fn sync(&self) -> io::Result<()> {
        if self.manifest.entries().nth(FEW_ENTRIES).is_some() {
            return Ok(rustix::fs::syncfs(&self.cursor.staging)?);
        }
        let mut folders = Vec::new();
        for (index, entry) in self.manifest.entries() {
            folders.truncate(entry.depth);
            if matches!(entry.kind, Kind::LeftOut(_)) || self.cursor.skipped.contains_key(&index) {
                continue;
            }
            let name = staged_name(index, &entry, self.cursor.spelling(index));
            let parent = folders.last().unwrap_or(&self.cursor.staging);
            let staged = super::open(parent, &name, OFlags::RDONLY, 0)?;
            staged.sync_all()?;
            folders.push(staged);
        }
        Ok(())
    }

    fn current(&mut self) -> io::Result<&mut Current<'a>> {
        self.next_file()?;
        self.cursor
            .current
            .as_mut()
            .ok_or(io::ErrorKind::UnexpectedEof.into())
    }

    fn next_file(&mut self) -> io::Result<()> {
        let Self {
            destination,
            journal,
            cursor,
            ..
        } = self;
        cursor.seek_file(|cursor, index, entry| {
            let create = |name: &OsStr| match entry.kind {
                Kind::File(file) => create_file(cursor.parent(), name, file.executable),
                _ => create_folder(cursor.parent(), name),
            };
            if entry.depth == 0 {
                return Ok(create(OsStr::from_bytes(&root_name(index)))?);
            }
            let (file, spelling) = destination.spelling.claim(entry.name, create)?;
            if *spelling.apply(entry.name) != *entry.name {
                let Spelling { portable, copy } = spelling;
                cursor.spellings.insert(index, spelling);
                journal.append(Record::Spelled {
                    index,
                    portable,
                    copy,
                })?;
            }
            Ok(file)
        })
    }
}

/// A place in the content stream, with the staged folders and file around it open.
///
/// An entry is reached only when a byte at or after its start is needed. So the entries that exist
/// at a position are exactly those that start before it.
pub(super) struct Cursor<'a> {
    pub(super) staging: File,
    pub(super) entries: Entries<'a>,
    pub(super) folders: Vec<(File, Time)>,
    pub(super) current: Option<Current<'a>>,
    pub(super) position: u64,
    pub(super) files: u64,
    pub(super) spellings: HashMap<u32, Spelling>,
    pub(super) skipped: HashMap<u32, Omission>,
    pub(super) abandoned: &'a CancellationToken,
}

/// A file that lacks some of its bytes.
pub(super) struct Current<'a> {
    pub(super) index: u32,
    pub(super) entry: Entry<'a>,
    pub(super) info: FileInfo,
    pub(super) file: File,
    pub(super) offset: u64,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(
        staging: File,
        manifest: &'a Manifest,
        abandoned: &'a CancellationToken,
    ) -> Self {
        Self {
            staging,
            entries: manifest.entries(),
            folders: Vec::new(),
            current: None,
            position: 0,
            files: 0,
            spellings: HashMap::new(),
            skipped: HashMap::new(),
            abandoned,
        }
    }

    pub(super) fn parent(&self) -> &File {
        self.folders
            .last()
            .map_or(&self.staging, |(folder, _)| folder)
    }

    pub(super) fn spelling(&self, index: u32) -> Spelling {
        self.spellings.get(&index).copied().unwrap_or_default()
    }

    /// Goes on to the file that holds the next byte, or to the end, with `reach` making or opening
    /// each entry on the way.
    pub(super) fn seek_file(
        &mut self,
        mut reach: impl FnMut(&mut Self, u32, &Entry<'a>) -> io::Result<File>,
    ) -> io::Result<()> {
        while self.current.is_none() {
            let Some((index, entry)) = self.entries.next() else {
                break;
            };
            self.check()?;
            self.close_folders(entry.depth);
            match entry.kind {
                Kind::LeftOut(_) => {}
                Kind::Folder { modified } => {
                    let folder = reach(self, index, &entry)?;
                    self.folders.push((folder, modified));
                }
                Kind::File(info) => {
                    let file = reach(self, index, &entry)?;
                    self.current = Some(Current {
                        index,
                        entry,
                        info,
                        file,
                        offset: 0,
                    });
                    self.advance(0);
                }
            }
        }
        Ok(())
    }

    /// Moves on within the current file, and dates and closes it at its end.
    pub(super) fn advance(&mut self, len: u64) {
        self.position += len;
        let whole = self.current.take_if(|current| {
            current.offset += len;
            current.left() == 0
        });
        if let Some(whole) = whole {
            whole.info.modified.stamp(&whole.file);
            self.files += 1;
        }
    }

    pub(super) fn pass_over(&mut self) {
        self.position += self.current.take().map_or(0, |current| current.left());
    }

    pub(super) fn check(&self) -> io::Result<()> {
        if self.abandoned.is_cancelled() {
            return Err(io::ErrorKind::Interrupted.into());
        }
        Ok(())
    }

    /// A folder is dated last, since each new entry moves its date.
    fn close_folders(&mut self, depth: usize) {
        for (folder, modified) in self.folders.drain(depth..) {
            modified.stamp(&folder);
        }
    }
}

impl Current<'_> {
    pub(super) fn left(&self) -> u64 {
        self.info.size - self.offset
    }

    /// On Linux `DONTNEED` starts write-back without waiting for it, as `sync_file_range` does.
    fn write_back(&self, written: u64) {
        let (before, after) = (
            self.offset / WRITE_BACK,
            (self.offset + written) / WRITE_BACK,
        );
        if before != after {
            let (start, len) = (before * WRITE_BACK, NonZeroU64::new(WRITE_BACK));
            if let Err(error) = rustix::fs::fadvise(&self.file, start, len, Advice::DontNeed) {
                tracing::trace!(%error, "write-back was not started early");
            }
        }
    }
}
