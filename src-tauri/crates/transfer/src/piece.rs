//! Files described by the hashes of their pieces, cut wherever the blocks that brought them were.
//!
//! Most pieces are whole blocks, whose hashes are known anyway. So describing a file costs its first
//! transfer next to nothing, and an update need not read the old version to learn what it holds.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use serde::{Deserialize, Serialize};

use crate::limits::{BLOCK, PIECES};
use crate::{Control, Digest, Violation, sparse};

/// A stretch of a file, no longer than a block. What lies between a file's pieces is zeros.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Piece {
    /// The file's index in the manifest.
    pub(crate) file: u32,
    pub(crate) offset: u64,
    pub(crate) len: u32,
    pub(crate) anchor: Option<Anchor>,
    pub(crate) hash: [u8; 16],
}

impl Piece {
    /// `digest` is that of `data`.
    pub(crate) fn new(file: u32, offset: u64, data: &[u8], digest: Digest) -> Self {
        Self {
            file,
            offset,
            len: data.len() as u32,
            anchor: data.get(..Anchor::SPAN).map(Anchor::of),
            hash: digest.prefix(),
        }
    }

    /// The digest of `data`, if that is what this piece holds.
    pub(crate) fn verify(&self, data: &[u8]) -> Option<Digest> {
        Some(Digest::of(data)).filter(|digest| digest.prefix() == self.hash)
    }

    /// Reads it from where it should be, and [verifies](Self::verify) it.
    pub(crate) fn read(&self, file: &File, buffer: &mut Vec<u8>) -> Option<Digest> {
        buffer.resize(self.len as usize, 0);
        file.read_exact_at(buffer, self.offset).ok()?;
        self.verify(buffer)
    }
}

/// A rolling hash of a piece's first bytes, by which it is found again after it has shifted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Anchor(#[serde(with = "postcard::fixint::le")] pub(crate) u64);

impl Anchor {
    /// A byte has been shifted out after this many more.
    pub(crate) const SPAN: usize = u64::BITS as usize;

    pub(crate) fn of(bytes: &[u8]) -> Self {
        bytes.iter().copied().fold(Self::default(), Self::roll)
    }

    pub(crate) fn roll(self, byte: u8) -> Self {
        let spread = (u64::from(byte) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Self((self.0 << 1).wrapping_add(spread ^ (spread >> 29)))
    }
}

/// The pieces of many files, in the order of the manifest and then of their offsets.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Pieces {
    list: Vec<Piece>,
    /// The first file for whose pieces there was no room.
    #[serde(skip)]
    cut_at: Option<u32>,
}

impl Pieces {
    /// Returns whether there was room for it.
    pub(crate) fn push(&mut self, piece: Piece) -> bool {
        if self.list.len() == PIECES {
            self.cut_at.get_or_insert(piece.file);
            return false;
        }
        self.list.push(piece);
        true
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.list.truncate(len);
    }

    pub(crate) fn as_slice(&self) -> &[Piece] {
        &self.list
    }

    /// The number of a file's first piece, and all of them. `None` if some were dropped.
    pub(crate) fn numbered(&self, file: u32) -> Option<(usize, &[Piece])> {
        let start = self.list.partition_point(|piece| piece.file < file);
        let end = self.list.partition_point(|piece| piece.file <= file);
        let is_whole = self.cut_at.is_none_or(|cut| file < cut);
        is_whole.then(|| (start, &self.list[start..end]))
    }

    pub(crate) fn of(&self, file: u32) -> Option<&[Piece]> {
        Some(self.numbered(file)?.1)
    }

    /// For those that a peer has sent.
    pub(crate) fn check(&self) -> Result<(), Violation> {
        let sized = |piece: &Piece| (1..=BLOCK).contains(&(piece.len as usize));
        let sound = self.list.len() <= PIECES
            && self.list.is_sorted_by_key(|it| (it.file, it.offset))
            && self.list.iter().all(sized);
        sound.then_some(()).ok_or(Violation::Malformed)
    }
}

/// Blocks. Whether `file` is `size` bytes long and holds just these pieces.
pub(crate) fn describe(pieces: &[Piece], size: u64, file: &File, control: &Control) -> bool {
    let compare = || -> io::Result<bool> {
        let (mut reached, mut buffer) = (0, Vec::new());
        for piece in pieces {
            let intact = control.check().is_ok()
                && (reached..size).contains(&piece.offset)
                && sparse::is_blank(file, reached..piece.offset)?
                && piece.read(file, &mut buffer).is_some();
            if !intact {
                return Ok(false);
            }
            reached = piece.offset + u64::from(piece.len);
        }
        sparse::is_blank(file, reached..size)
    };
    file.metadata().is_ok_and(|it| it.len() == size) && compare().unwrap_or(false)
}
