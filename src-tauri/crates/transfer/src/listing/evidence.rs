//! Hashes of what has been read from the listed files, by which their contents are known again.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, Write};
use std::ops::RangeInclusive;

use parking_lot::{Mutex, MutexGuard};
use serde::{Deserialize, Serialize};

use crate::manifest::FileInfo;
use crate::{Digest, Omission, wire};

/// A stretch of the file with this index in the manifest. One longer than a block is a hole.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Piece {
    pub(super) index: u32,
    pub(super) offset: u64,
    pub(super) len: u32,
}

/// The start of a hash. It guards against accidents: whoever can write a file can send anything.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Fingerprint([u8; 8]);

impl Fingerprint {
    pub(super) const HOLE: Self = Self([0; 8]);
}

impl From<Digest> for Fingerprint {
    fn from(digest: Digest) -> Self {
        Self(digest.prefix())
    }
}

/// Shared by all that read from one listing.
#[derive(Debug, Default)]
pub(super) struct Evidence(Mutex<KnownContent>);

#[derive(Debug, Default)]
pub(super) struct KnownContent {
    pieces: BTreeMap<Piece, Fingerprint>,
    /// Each file's size and times when its pieces were last found intact.
    pub(super) verified: HashMap<u32, FileInfo>,
    log: Option<File>,
}

impl Evidence {
    /// Reads what [`KnownContent::log_to`] has written, up to a torn end.
    pub(super) fn from_log(log: &[u8]) -> Self {
        let pieces = wire::sequence::<(Piece, Fingerprint)>(log).map(|(record, _)| record);
        Self(Mutex::new(KnownContent {
            pieces: pieces.collect(),
            ..KnownContent::default()
        }))
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, KnownContent> {
        self.0.lock()
    }
}

impl KnownContent {
    /// Fails if the piece has been read before, with other contents.
    pub(super) fn add(&mut self, piece: Piece, print: Fingerprint) -> Result<(), Omission> {
        if let Some(known) = self.pieces.get(&piece) {
            return (*known == print).then_some(()).ok_or(Omission::Changed);
        }
        self.pieces.insert(piece, print);
        if let Some(log) = &mut self.log {
            let mut record = Vec::new();
            wire::append(&(piece, print), &mut record);
            if let Err(error) = log.write_all(&record) {
                tracing::debug!(%error, "what is read is no longer logged");
                self.log = None;
            }
        }
        Ok(())
    }

    /// Writes all pieces to `log`, and from now on each new one.
    pub(super) fn log_to(&mut self, mut log: File) -> io::Result<()> {
        let mut records = Vec::new();
        for record in &self.pieces {
            wire::append(&record, &mut records);
        }
        log.write_all(&records)?;
        self.log = Some(log);
        Ok(())
    }

    pub(super) fn has(&self, piece: Piece) -> bool {
        self.pieces.contains_key(&piece)
    }

    pub(super) fn knows(&self, index: u32) -> bool {
        self.pieces(index, 0).next().is_some()
    }

    /// The pieces of a file that begin at `offset` or later, in order.
    pub(super) fn pieces(
        &self,
        index: u32,
        offset: u64,
    ) -> impl Iterator<Item = (Piece, Fingerprint)> {
        let piece = |offset, len| Piece { index, offset, len };
        let range = RangeInclusive::new(piece(offset, 0), piece(u64::MAX, u32::MAX));
        self.pieces
            .range(range)
            .map(|(piece, print)| (*piece, *print))
    }

    /// Whether a file's first `len` bytes are known without a gap.
    pub(super) fn covers(&self, index: u32, len: u64) -> bool {
        let mut reach = 0;
        for (piece, _) in self.pieces(index, 0) {
            if piece.offset > reach {
                break;
            }
            reach = reach.max(piece.offset + u64::from(piece.len));
        }
        reach >= len
    }
}
