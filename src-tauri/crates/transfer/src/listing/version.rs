//! Reads a file as it was listed, or not at all.
//!
//! A write moves a file's times before it changes its data, so bytes that were read before the
//! times were seen to stand still belong to the listed version. But `chmod`, `touch` and appending
//! move them too. So once they have moved, all that was read is read again and compared before the
//! last of the file is given out: two equal passes show that it was all there at one moment.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use rustix::fs::{FileType, Stat};

use super::evidence::{Evidence, Fingerprint, Piece};
use crate::limits::BLOCK;
use crate::manifest::FileInfo;
use crate::{Digest, Omission, disk, sparse};

/// What is hashed at each end of a file that is sampled in part.
const END: u64 = 16 << 10;
/// In one piece.
const LONGEST_HOLE: usize = 1 << 31;

/// One file of a listing.
#[derive(Debug, Clone)]
pub(crate) struct Version {
    pub(super) index: u32,
    pub(super) info: FileInfo,
    pub(super) inode: u64,
    pub(super) evidence: Arc<Evidence>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    /// The receiver holds all that comes before what is read.
    Sequential,
    Any,
}

impl Version {
    /// Hashes the whole file or its two ends, which later tell an append from a rewrite.
    pub(super) fn sample(&self, file: &File, whole: bool) -> io::Result<()> {
        let size = self.info.size;
        let spans: Vec<_> = match whole || size <= 2 * END {
            true => (0..size.max(1))
                .step_by(BLOCK)
                .map(|offset| (offset, (size - offset).min(BLOCK as u64)))
                .collect(),
            false => vec![(0, END), (size - END, END)],
        };
        let mut buffer = Vec::new();
        for (offset, len) in spans {
            let piece = self.piece(offset, len as usize);
            let print = fingerprint(file, piece, &mut buffer)?;
            self.evidence
                .lock()
                .add(piece, print)
                .map_err(io::Error::other)?;
        }
        Ok(())
    }

    /// Fails if the file has changed, or may have within its first `held` bytes.
    pub(crate) fn check(&self, file: &File, held: u64) -> Result<(), Omission> {
        let Some(now) = self.moved(file)? else {
            return Ok(());
        };
        if self.evidence.lock().verified.get(&self.index) == Some(&now) {
            return Ok(());
        }
        self.verify(file, now, held)
    }

    /// Fills `room`, which is at most a block. Returns its hash if that had to be worked out.
    pub(crate) fn read(
        &self,
        file: &File,
        room: &mut [u8],
        offset: u64,
        order: Order,
    ) -> Result<Option<Digest>, Omission> {
        let read = file.read_exact_at(room, offset);
        let moved = self.moved(file)?;
        read.or(Err(Omission::Unreadable))?;

        let (piece, end) = (self.piece(offset, room.len()), offset + room.len() as u64);
        let known = self.evidence.lock();
        let is_new = !known.has(piece);
        // A file that is given out once, in one piece, cannot be mixed with anything.
        let at_once = order == Order::Sequential
            && room.len() as u64 == self.info.size
            && !known.knows(self.index);
        if moved.is_none() && (at_once || !is_new) {
            return Ok(None);
        }
        let next = known.pieces(self.index, end).next();
        let fills_gap = is_new && next.is_some_and(|(next, _)| next.offset == end);
        let first_sign = !known.verified.contains_key(&self.index);
        drop(known);

        let digest = Digest::of(room);
        self.evidence.lock().add(piece, digest.into())?;
        let may_be_last = end == self.info.size || order == Order::Any && fills_gap;
        if let Some(now) = moved.filter(|_| first_sign || may_be_last) {
            let held = if order == Order::Sequential { end } else { 0 };
            self.verify(file, now, held)?;
        }
        Ok(Some(digest))
    }

    /// Stands for reading, in order, a `span` that has just been found to be a hole.
    pub(crate) fn pass_hole(&self, file: &File, span: Range<u64>) -> Result<(), Omission> {
        let moved = self.moved(file)?;
        let mut known = self.evidence.lock();
        for offset in span.clone().step_by(LONGEST_HOLE) {
            let len = (span.end - offset).min(LONGEST_HOLE as u64) as usize;
            // A short one may also be read, and has to look the same then.
            let print = match len {
                ..=BLOCK => Digest::of(&vec![0; len]).into(),
                _ => Fingerprint::HOLE,
            };
            known.add(self.piece(offset, len), print)?;
        }
        let first_sign = !known.verified.contains_key(&self.index);
        drop(known);
        match moved.filter(|_| first_sign || span.end == self.info.size) {
            Some(now) => self.verify(file, now, span.end),
            None => Ok(()),
        }
    }

    pub(super) fn is_known(&self) -> bool {
        self.evidence.lock().knows(self.index)
    }

    pub(super) fn has_grown(&self, stat: &Stat) -> bool {
        stat.st_ino == self.inode && stat.st_size as u64 > self.info.size
    }

    /// The file's size and times if they are not the listed ones. Fails if no reading could show
    /// that it still holds the listed contents.
    fn moved(&self, file: &File) -> Result<Option<FileInfo>, Omission> {
        let stat = rustix::fs::fstat(file).or(Err(Omission::Unreadable))?;
        let (now, size) = (FileInfo::from(&stat), self.info.size);
        // Files that were written within one tick of the clock have the same times.
        if now == self.info && (stat.st_ino == self.inode || !disk::keeps_inodes(file)) {
            return Ok(None);
        }
        let known = self.evidence.lock();
        let plausible = match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile if stat.st_ino != self.inode => {
                now.size == size && known.covers(self.index, size)
            }
            FileType::RegularFile if (now.size, now.modified) == (size, self.info.modified) => true,
            FileType::RegularFile => now.size >= size && known.knows(self.index),
            _ => false,
        };
        plausible.then_some(Some(now)).ok_or(Omission::Changed)
    }

    fn verify(&self, file: &File, now: FileInfo, held: u64) -> Result<(), Omission> {
        let known = self.evidence.lock();
        if !known.covers(self.index, held) {
            return Err(Omission::Changed);
        }
        let pieces: Vec<_> = known.pieces(self.index, 0).collect();
        drop(known);

        let mut buffer = Vec::new();
        let intact = pieces.into_iter().all(|(piece, print)| {
            fingerprint(file, piece, &mut buffer).is_ok_and(|found| found == print)
        });
        let verified = &mut self.evidence.lock().verified;
        match intact {
            true => verified.insert(self.index, now),
            false => verified.remove(&self.index),
        };
        intact.then_some(()).ok_or(Omission::Changed)
    }

    fn piece(&self, offset: u64, len: usize) -> Piece {
        Piece {
            index: self.index,
            offset,
            len: len as u32,
        }
    }
}

impl PartialEq for Version {
    fn eq(&self, other: &Self) -> bool {
        (self.info, self.inode) == (other.info, other.inode)
    }
}

impl Eq for Version {}

fn fingerprint(file: &File, piece: Piece, buffer: &mut Vec<u8>) -> io::Result<Fingerprint> {
    if piece.len as usize > BLOCK {
        let is_blank = sparse::is_blank(file, piece.offset..piece.offset + u64::from(piece.len))?;
        return Ok(is_blank
            .then_some(Fingerprint::HOLE)
            .ok_or(io::ErrorKind::InvalidData)?);
    }
    buffer.resize(piece.len as usize, 0);
    file.read_exact_at(buffer, piece.offset)?;
    Ok(Digest::of(buffer).into())
}
