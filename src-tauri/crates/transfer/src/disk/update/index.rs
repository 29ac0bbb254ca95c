//! The index on disk: for each origin a shelf, which is a file of records.
//!
//! It is never synced. A record is only a claim, which a survey tests against the disk, so a stale
//! or lost shelf costs some sending and a second copy at worst.

use std::collections::HashSet;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::disk::Spelling;
use crate::limits::{INDEX_BYTES, SHELF_BYTES, SHELVES};
use crate::manifest::Time;
use crate::piece::Piece;
use crate::provenance::{Key, Stamp};
use crate::{Digest, wire};

/// The last byte is the version of the format. The hash of the records follows.
const MAGIC: &[u8; 8] = b"NWCOPY\0\x01";
const HEADER: usize = 40;

/// Where an entry was saved, and as what.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Record<'a> {
    pub(super) key: Key,
    /// It was about to be moved into place, and counts only if it is found there.
    pub(super) pending: bool,
    /// Of a top-level entry: the path of the folder that it is in.
    pub(super) folder: &'a [u8],
    /// Of any other: the identity of that folder.
    pub(super) within: Stamp,
    pub(super) spelling: Spelling,
    pub(super) identity: Stamp,
    #[serde(borrow)]
    pub(super) file: Option<Version<'a>>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Version<'a> {
    /// The sender's stamp, and that of the copy here.
    pub(super) source: Stamp,
    pub(super) state: Stamp,
    pub(super) size: u64,
    pub(super) modified: Time,
    pub(super) executable: bool,
    /// One encoded piece after another. `None` if there were too many.
    pub(super) pieces: Option<&'a [u8]>,
}

impl Version<'_> {
    /// As the pieces of the file that has this index now.
    pub(super) fn pieces(&self, file: u32) -> Option<Vec<Piece>> {
        let pieces = wire::sequence(self.pieces?).map(|(piece, _)| Piece { file, ..piece });
        Some(pieces.collect())
    }
}

#[derive(Default)]
pub(super) struct Shelf {
    bytes: Vec<u8>,
    /// Where each record begins, sorted.
    starts: Vec<(Key, usize)>,
    pub(super) is_damaged: bool,
}

impl Shelf {
    pub(super) fn load(index: &Path, origin: Key) -> Self {
        let Ok(bytes) = read(&index.join(origin.to_string())) else {
            return Self {
                is_damaged: true,
                ..Self::default()
            };
        };
        let mut next = HEADER;
        let starts = records(&bytes).map(|(record, encoded)| {
            next += encoded.len();
            (record.key, next - encoded.len())
        });
        let mut starts: Vec<_> = starts.collect();
        starts.sort_unstable();
        Self {
            bytes,
            starts,
            is_damaged: false,
        }
    }

    /// The records under `key`, the newest first.
    pub(super) fn get(&self, key: Key) -> impl Iterator<Item = Record<'_>> {
        let end = self.starts.partition_point(|(it, _)| *it <= key);
        let found = self.starts[..end].iter().rev();
        found
            .take_while(move |(it, _)| *it == key)
            .filter_map(|(_, start)| postcard::from_bytes(&self.bytes[*start..]).ok())
    }
}

/// Records to add to one shelf.
#[derive(Default)]
pub(super) struct Amendment {
    records: Vec<u8>,
    /// Those under these keys are superseded.
    settled: HashSet<Key>,
    /// All are, because the folder has a new copy.
    pub(super) afresh: bool,
}

impl Amendment {
    pub(super) fn add(&mut self, record: &Record) {
        wire::append(record, &mut self.records);
        if !record.pending && !self.afresh {
            self.settled.insert(record.key);
        }
    }

    fn apply(self, shelf: &Path, draft: &Path) -> io::Result<()> {
        let earlier = match self.afresh {
            true => Vec::new(),
            false => read(shelf).unwrap_or_default(),
        };
        let mut kept = Vec::new();
        for (record, encoded) in records(&earlier) {
            let has_room = kept.len() + self.records.len() < SHELF_BYTES;
            if has_room && !self.settled.contains(&record.key) {
                kept.extend_from_slice(encoded);
            }
        }
        let mut hash = blake3::Hasher::new();
        let hash = hash.update(&kept).update(&self.records).finalize();
        let mut file = File::options();
        let file = file.write(true).create(true).truncate(true).mode(0o600);
        let mut file = file.open(draft)?;
        for part in [&MAGIC[..], hash.as_bytes(), &kept, &self.records] {
            file.write_all(part)?;
        }
        fs::rename(draft, shelf)
    }
}

pub(super) fn amend(index: &Path, amendments: Vec<(Key, Amendment)>) -> io::Result<()> {
    if amendments.is_empty() {
        return Ok(());
    }
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(index)?;
    let turn = File::open(index)?;
    if let Err(error) = turn.lock() {
        tracing::debug!(%error, "the index is not locked");
    }
    for (origin, amendment) in amendments.into_iter().take(SHELVES) {
        amendment.apply(&index.join(origin.to_string()), &index.join("draft"))?;
    }

    let mut shelves = Vec::new();
    for shelf in fs::read_dir(index)? {
        let shelf = shelf?;
        let found = shelf.metadata()?;
        shelves.push((found.modified()?, found.len(), shelf.path()));
    }
    shelves.sort_unstable();
    let mut bytes = 0;
    for (newer, (_, len, path)) in shelves.iter().rev().enumerate() {
        bytes += len;
        if newer >= SHELVES || bytes > INDEX_BYTES {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}

/// A whole shelf, or nothing if there is none.
fn read(shelf: &Path) -> io::Result<Vec<u8>> {
    let bytes = match fs::read(shelf) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        bytes => bytes?,
    };
    let parts = bytes
        .strip_prefix(MAGIC)
        .and_then(<[u8]>::split_first_chunk);
    match parts {
        Some((hash, records)) if Digest::of(records).0 == *hash => Ok(bytes),
        _ => Err(io::ErrorKind::InvalidData.into()),
    }
}

fn records(shelf: &[u8]) -> impl Iterator<Item = (Record<'_>, &[u8])> {
    wire::sequence(shelf.get(HEADER..).unwrap_or_default())
}
