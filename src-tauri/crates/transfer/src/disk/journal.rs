//! What has been staged so far, as records of one size after a header.
//!
//! It is never synced on the way, and need not be: a record is a claim that recovery tests against
//! the data, so a torn or stale journal costs some sending and no more.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};

use rustix::fs::OFlags;
use serde::{Deserialize, Serialize};

use super::Spelling;
use crate::provenance::Key;
use crate::{Digest, Omission, wire};

pub(super) const NAME: &[u8] = b"journal";
/// The last byte is the version of the format. Partial data of any other is dropped.
const MAGIC: &[u8; 8] = b"NWPART\0\x01";
const HEADER: u64 = 40;
const RECORD: usize = 40;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Record {
    /// Zeros, as a power cut can leave them.
    Torn,
    /// The next bytes of the content stream are written.
    Block { len: u32, digest: Digest },
    /// The file that held the next byte is left out.
    Skipped { index: u32, omission: Omission },
    Spelled {
        index: u32,
        portable: bool,
        copy: u16,
    },
    /// Everything is whole and on the disk, and may have been moved to its final name.
    Sealed,
    /// The [witness](super::witness) of a file after its latest write.
    Witnessed { index: u32, witness: Digest },
    /// Like `Spelled`, with the number after the whole name.
    SpelledFolder {
        index: u32,
        portable: bool,
        copy: u16,
    },
    /// The top-level entry with this index is about to be made, and has the path with this key.
    Root { index: u32, key: Key },
    /// The next bytes of the content stream are a hole in one file.
    Hole { len: u64 },
}

impl Record {
    pub(super) fn spelled(index: u32, spelling: Spelling) -> Self {
        let Spelling {
            portable,
            copy,
            folder,
        } = spelling;
        match folder {
            true => Self::SpelledFolder {
                index,
                portable,
                copy,
            },
            false => Self::Spelled {
                index,
                portable,
                copy,
            },
        }
    }
}

#[derive(Debug)]
pub(super) struct Journal(File);

impl Journal {
    /// Opens the journal, emptied unless it was written for the content stream with this digest.
    /// If it was written for another, `superseded` sees it first.
    pub(super) fn open(
        staging: &File,
        stream: Digest,
        superseded: impl FnOnce(&Self),
    ) -> io::Result<Self> {
        let flags = OFlags::RDWR | OFlags::CREATE | OFlags::APPEND;
        let file = super::open(staging, NAME, flags, 0o600)?;
        // Waits for the thread of an abandoned connection. Not every file system has locks.
        if let Err(error) = file.lock() {
            tracing::debug!(%error, "the journal is not locked");
        }
        let expected = [&MAGIC[..], &stream.0].concat();
        let mut header = Vec::new();
        (&file).take(HEADER).read_to_end(&mut header)?;
        let mut journal = Self(file);
        if header != expected {
            if header.starts_with(MAGIC) {
                superseded(&journal);
            }
            journal.0.set_len(0)?;
            journal.0.write_all(&expected)?;
        }
        Ok(journal)
    }

    /// The records up to the first that cannot be read.
    pub(super) fn records(&self) -> io::Result<impl Iterator<Item = Record>> {
        let mut reader = BufReader::new(&self.0);
        reader.seek(SeekFrom::Start(HEADER))?;
        Ok(std::iter::from_fn(move || {
            let mut bytes = [0; RECORD];
            reader.read_exact(&mut bytes).ok()?;
            postcard::from_bytes(&bytes)
                .ok()
                .filter(|record| *record != Record::Torn)
        }))
    }

    pub(super) fn keep(&self, records: usize) -> io::Result<()> {
        self.0.set_len(HEADER + (records * RECORD) as u64)
    }

    pub(super) fn append(&mut self, record: Record) -> io::Result<()> {
        let mut bytes = Vec::with_capacity(RECORD);
        wire::append(&record, &mut bytes);
        bytes.resize(RECORD, 0);
        self.0.write_all(&bytes)
    }

    pub(super) fn seal(&mut self) -> io::Result<()> {
        self.append(Record::Sealed)?;
        self.0.sync_data()
    }
}
