//! The index on disk: for each origin a shelf, which is a file of records.
//!
//! It is never synced. A record is only a claim, which a survey tests against the disk, so a stale
//! or lost shelf costs some sending and a second copy at worst.

use std::collections::HashSet;
use std::fs::{self, DirBuilder, File};
use std::io::{self, BufWriter, Seek, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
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
/// How much of an amendment is held in memory.
const HELD_BYTES: usize = 1 << 20;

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
    /// The earlier ones, in a file with no name.
    spilled: Option<File>,
    records: Vec<u8>,
    /// Those under these keys are superseded.
    settled: HashSet<Key>,
    /// All are, because the folder has a new copy.
    pub(super) afresh: bool,
}

impl Amendment {
    pub(super) fn add(&mut self, record: &Record, index: &Path) -> io::Result<()> {
        wire::append(record, &mut self.records);
        if !record.pending && !self.afresh {
            self.settled.insert(record.key);
        }
        if self.records.len() >= HELD_BYTES {
            let file = match &mut self.spilled {
                Some(file) => file,
                none => none.insert(make(index).and_then(|()| tempfile::tempfile_in(index))?),
            };
            file.write_all(&self.records)?;
            self.records.clear();
        }
        Ok(())
    }

    fn apply(mut self, shelf: &Path, draft: &Path) -> io::Result<()> {
        let earlier = match self.afresh {
            true => Vec::new(),
            false => read(shelf).unwrap_or_default(),
        };
        let mut file = File::options();
        let file = file.read(true).write(true).create(true).truncate(true);
        let mut file = BufWriter::new(file.mode(0o600).open(draft)?);
        file.write_all(&[0; HEADER])?;
        let spilled = self.spilled.as_mut().map_or(Ok(0), File::stream_position)?;
        let mut size = spilled as usize + self.records.len();
        for (record, encoded) in records(&earlier) {
            if size < SHELF_BYTES && !self.settled.contains(&record.key) {
                file.write_all(encoded)?;
                size += encoded.len();
            }
        }
        if let Some(spilled) = &mut self.spilled {
            spilled.rewind()?;
            io::copy(spilled, &mut file)?;
        }
        file.write_all(&self.records)?;

        let mut file = file.into_inner()?;
        file.seek(io::SeekFrom::Start(HEADER as u64))?;
        let hash = blake3::Hasher::new().update_reader(&file)?.finalize();
        file.write_all_at(&[&MAGIC[..], hash.as_bytes()].concat(), 0)?;
        fs::rename(draft, shelf)
    }
}

fn make(index: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(index)
}

pub(super) fn amend(index: &Path, amendments: Vec<(Key, Amendment)>) -> io::Result<()> {
    if amendments.is_empty() {
        return Ok(());
    }
    make(index)?;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shelf_that_is_too_large_for_memory_is_written_and_amended_whole() {
        let (index, origin, folder) = (tempfile::tempdir().unwrap(), Key::default(), [7; 1000]);
        let key = |number: u32| origin.child(&number.to_le_bytes());
        for (numbers, length) in [(0..2500, 1000), (1200..3700, 999)] {
            let mut amendment = Amendment::default();
            for number in numbers {
                let record = Record {
                    key: key(number),
                    pending: false,
                    folder: &folder[..length],
                    within: Stamp::NONE,
                    spelling: Spelling::default(),
                    identity: Stamp::NONE,
                    file: None,
                };
                amendment.add(&record, index.path()).unwrap();
            }
            assert!(amendment.spilled.is_some());
            amend(index.path(), vec![(origin, amendment)]).unwrap();
        }
        let shelf = Shelf::load(index.path(), origin);
        for number in 0..3700 {
            let lengths: Vec<_> = shelf.get(key(number)).map(|it| it.folder.len()).collect();
            assert_eq!(lengths, [if number < 1200 { 1000 } else { 999 }]);
        }
    }
}
