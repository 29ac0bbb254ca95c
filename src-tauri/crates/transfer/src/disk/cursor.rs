//! Walks the manifest and the staging folder together, for writing and for recovery.

use std::collections::HashMap;
use std::fs::File;
use std::io;

use tokio_util::sync::CancellationToken;

use super::{FileSystem, Spelling, mode, witness};
use crate::manifest::{Entries, Entry, FileInfo, Kind, Manifest, Time};
use crate::piece::{Piece, Pieces};
use crate::{Digest, Omission};

/// A place in the content stream, with the staged folders and file around it open.
///
/// An entry is reached only when a byte at or after its start is needed. So the entries that exist
/// at a position are exactly those that start before it.
pub(super) struct Cursor<'a> {
    pub(super) staging: File,
    pub(super) file_system: FileSystem,
    pub(super) manifest: &'a Manifest,
    pub(super) entries: Entries<'a>,
    pub(super) folders: Vec<(File, Time)>,
    pub(super) current: Option<CurrentFile<'a>>,
    pub(super) position: u64,
    pub(super) files: u64,
    pub(super) spellings: HashMap<u32, Spelling>,
    pub(super) skipped: HashMap<u32, Omission>,
    pub(super) witnesses: HashMap<u32, Digest>,
    /// Of all that has been passed.
    pub(super) pieces: Pieces,
    pub(super) abandoned: &'a CancellationToken,
}

/// A file that lacks some of its bytes.
pub(super) struct CurrentFile<'a> {
    pub(super) index: u32,
    pub(super) entry: Entry<'a>,
    pub(super) info: FileInfo,
    pub(super) file: File,
    pub(super) offset: u64,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(
        staging: File,
        file_system: FileSystem,
        manifest: &'a Manifest,
        abandoned: &'a CancellationToken,
    ) -> Self {
        Self {
            staging,
            file_system,
            manifest,
            entries: manifest.entries(),
            folders: Vec::new(),
            current: None,
            position: 0,
            files: 0,
            spellings: HashMap::new(),
            skipped: HashMap::new(),
            witnesses: HashMap::new(),
            pieces: Pieces::default(),
            abandoned,
        }
    }

    pub(super) fn parent(&self) -> &File {
        self.folders
            .last()
            .map_or(&self.staging, |(folder, _)| folder)
    }

    pub(super) fn current(&self) -> io::Result<&CurrentFile<'a>> {
        Ok(self.current.as_ref().ok_or(io::ErrorKind::UnexpectedEof)?)
    }

    pub(super) fn is_untouched(&self, staged: &CurrentFile) -> bool {
        let known = self.witnesses.get(&staged.index);
        known.is_some_and(|known| witness::of(&staged.file) == Some(*known))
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
                    self.current = Some(CurrentFile {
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

    /// Notes the next bytes of the current file, with their digest if it is known.
    pub(super) fn describe(&mut self, data: &[u8], digest: Option<Digest>) {
        if let Some(CurrentFile { index, offset, .. }) = self.current {
            let digest = digest.unwrap_or_else(|| Digest::of(data));
            self.pieces.push(Piece::new(index, offset, data, digest));
        }
    }

    /// Moves on within the current file, and dates and returns it at its end.
    pub(super) fn advance(&mut self, len: u64) -> Option<CurrentFile<'a>> {
        self.position += len;
        let whole = self.current.take_if(|current| {
            current.offset += len;
            current.left() == 0
        })?;
        // One that is untouched has its date, and would lose its witness by getting it again.
        if !self.is_untouched(&whole) {
            whole.info.modified.stamp(&whole.file);
            mode::finish(&whole.file, self.manifest.withheld_from(whole.index));
        }
        self.files += 1;
        Some(whole)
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
    pub(super) fn close_folders(&mut self, depth: usize) {
        for (folder, modified) in self.folders.drain(depth..) {
            modified.stamp(&folder);
        }
    }
}

impl CurrentFile<'_> {
    pub(super) fn left(&self) -> u64 {
        self.info.size - self.offset
    }
}
