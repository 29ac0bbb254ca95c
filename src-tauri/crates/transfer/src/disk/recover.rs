//! Finds how much of the partial data can be trusted, and removes the rest.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use rustix::fs::OFlags;
use rustix::io::Errno;

use super::cursor::{CurrentFile, Cursor};
use super::journal::{self, Journal, Record};
use super::{Destination, Spelling, audit, mode, names_in, remove, root_name, spare, staged_name};
use crate::limits::BLOCK;
use crate::manifest::{Entry, Kind};
use crate::piece::Piece;
use crate::{Digest, sparse};

/// What an earlier run had done towards publishing.
#[derive(Default)]
pub(super) struct Published {
    /// The top-level entries that are in the download folder, and their names there.
    pub(super) roots: HashMap<u32, Spelling>,
    /// Whether all others are synced and ready to follow.
    pub(super) sealed: bool,
}

/// Moves a new cursor to the end of the intact data.
pub(super) fn recover<'a>(
    mut cursor: Cursor<'a>,
    destination: &Destination,
    journal: &Journal,
) -> io::Result<(Cursor<'a>, Published)> {
    let manifest = cursor.manifest;
    let (staging, abandoned) = (cursor.staging.try_clone()?, cursor.abandoned);
    let fresh = || {
        staging
            .try_clone()
            .map(|staging| Cursor::new(staging, destination.file_system, manifest, abandoned))
    };

    let published = match replay_records(&mut cursor, journal.records()?) {
        true => published(&cursor, destination)?,
        false => Published::default(),
    };
    if published.sealed {
        cursor.position = manifest.entries().map(|(_, entry)| entry.size()).sum();
        return Ok((cursor, published));
    }

    let (mut intact, mut position, mut buffer) = (0, 0, vec![0; BLOCK]);
    let mut described = 0;
    for (number, record) in journal.records()?.enumerate() {
        match verify(&mut cursor, record, &mut buffer) {
            Ok(()) if cursor.position > position => {
                (intact, position) = (number + 1, cursor.position);
                described = cursor.pieces.as_slice().len();
            }
            Ok(()) => {}
            Err(error) => {
                tracing::debug!(%error, position, "the partial data ends here");
                break;
            }
        }
    }
    cursor.check()?;

    journal.keep(intact)?;
    let pieces = std::mem::replace(&mut cursor, fresh()?).pieces;
    cursor.pieces = pieces;
    cursor.pieces.truncate(described);
    replay_records(&mut cursor, journal.records()?);
    if let Err(error) = restore(&mut cursor, position) {
        tracing::debug!(%error, "the partial data is of no use");
        journal.keep(0)?;
        cursor = fresh()?;
        restore(&mut cursor, 0)?;
    }
    Ok((cursor, published))
}

/// An entry that has left the staging folder counts as moved only if it is found where it belongs.
fn published(cursor: &Cursor, destination: &Destination) -> io::Result<Published> {
    let (mut roots, mut whole) = (HashMap::new(), true);
    for root in audit::roots(cursor.manifest, cursor) {
        if !root.has_left(cursor)? {
            whole &= root.is_staged(cursor, |_, _| ())?;
        } else if let Some(spelling) = root.find_published(destination, cursor) {
            roots.insert(root.index, spelling);
        } else {
            whole = false;
        }
    }
    // While nothing has been moved out, the hashes can still be checked.
    let sealed = whole && !roots.is_empty();
    Ok(Published { roots, sealed })
}

/// Tells the cursor where entries were put. Returns whether the records end in a seal.
fn replay_records(cursor: &mut Cursor, records: impl Iterator<Item = Record>) -> bool {
    records.fold(false, |_, record| {
        match record {
            Record::Spelled {
                index,
                portable,
                copy,
            }
            | Record::SpelledFolder {
                index,
                portable,
                copy,
            } => {
                let folder = matches!(record, Record::SpelledFolder { .. });
                cursor.spellings.insert(
                    index,
                    Spelling {
                        portable,
                        copy,
                        folder,
                    },
                );
            }
            Record::Skipped { index, omission } => {
                cursor.skipped.insert(index, omission);
            }
            Record::Witnessed { index, witness } => {
                cursor.witnesses.insert(index, witness);
            }
            _ => {}
        }
        record == Record::Sealed
    })
}

fn verify(cursor: &mut Cursor, record: Record, buffer: &mut [u8]) -> io::Result<()> {
    let damaged = || io::Error::from(io::ErrorKind::InvalidData);
    cursor.check()?;
    match record {
        Record::Block { len, digest } => {
            let data = buffer.get_mut(..len as usize).ok_or_else(damaged)?;
            let mut filled = 0;
            while filled < data.len() {
                cursor.seek_file(|cursor, index, entry| reopen(cursor, index, entry))?;
                let current = cursor.current()?;
                let len = current.left().min((data.len() - filled) as u64);
                if len == data.len() as u64 && cursor.is_untouched(current) {
                    cursor.pieces.push(Piece {
                        file: current.index,
                        offset: current.offset,
                        len: len as u32,
                        anchor: None,
                        hash: digest.prefix(),
                    });
                    cursor.advance(len);
                    return Ok(());
                }
                let known = (len == data.len() as u64).then_some(digest);
                let part = &mut data[filled..][..len as usize];
                current.file.read_exact_at(part, current.offset)?;
                cursor.describe(part, known);
                cursor.advance(len);
                filled += len as usize;
            }
            (Digest::of(data) == digest)
                .then_some(())
                .ok_or_else(damaged)
        }
        Record::Skipped { index, .. } => {
            cursor.seek_file(|cursor, index, entry| reopen(cursor, index, entry))?;
            cursor
                .current
                .as_ref()
                .filter(|current| current.index == index)
                .ok_or_else(damaged)?;
            cursor.pass_over();
            Ok(())
        }
        Record::Hole { len } => {
            cursor.seek_file(|cursor, index, entry| reopen(cursor, index, entry))?;
            let current = cursor.current()?;
            let span = current.offset..current.offset.saturating_add(len);
            if len > current.left() || !sparse::is_blank(&current.file, span)? {
                return Err(damaged());
            }
            cursor.advance(len);
            Ok(())
        }
        Record::Spelled { .. }
        | Record::Root { .. }
        | Record::SpelledFolder { .. }
        | Record::Witnessed { .. }
        | Record::Sealed
        | Record::Torn => Ok(()),
    }
}

/// Opens a staged entry, and cuts off any bytes that a file has too many.
fn reopen(cursor: &Cursor, index: u32, entry: &Entry) -> io::Result<File> {
    let (parent, name) = match cursor.skipped.contains_key(&index) {
        true => (&cursor.staging, root_name(index).into()),
        false => (
            cursor.parent(),
            staged_name(index, entry, cursor.spelling(index)),
        ),
    };
    let file = match entry.kind {
        Kind::File(_) => open_writable(parent, &name)?,
        _ => super::open_folder(parent, &name)?,
    };
    if !entry.is_folder() && file.metadata()?.len() > entry.size() {
        file.set_len(entry.size())?;
    }
    mode::narrow(&file, cursor.manifest.withheld_from(index));
    Ok(file)
}

/// A file that was whole may have been made read-only, as it is again when its end is reached.
fn open_writable(parent: &File, name: &[u8]) -> io::Result<File> {
    match super::open(parent, name, OFlags::RDWR, 0) {
        Err(Errno::ACCESS) => {
            mode::unlock(&super::open(parent, name, OFlags::NONBLOCK, 0)?)?;
            Ok(super::open(parent, name, OFlags::RDWR, 0)?)
        }
        file => Ok(file?),
    }
}

/// Opens what is around `position`, and removes all that comes after it. Only the folders that are
/// open there can hold later entries.
fn restore(cursor: &mut Cursor, position: u64) -> io::Result<()> {
    let mut kept: Vec<HashSet<Cow<[u8]>>> = vec![[journal::NAME.into()].into()];
    if super::open_folder(&cursor.staging, spare::FOLDER).is_ok() {
        kept[0].insert(spare::FOLDER.into());
    }
    while cursor.position < position {
        let (index, entry) = cursor.entries.next().ok_or(io::ErrorKind::UnexpectedEof)?;
        cursor.folders.truncate(entry.depth);
        kept.truncate(entry.depth + 1);
        let skipped = cursor.skipped.contains_key(&index);
        match entry.kind {
            Kind::LeftOut(_) => continue,
            _ if skipped => kept[0].insert(root_name(index).into()),
            _ => kept[entry.depth].insert(staged_name(index, &entry, cursor.spelling(index))),
        };
        let offset = entry.size().min(position - cursor.position);
        cursor.position += offset;
        match entry.kind {
            Kind::Folder { modified } => {
                let folder = reopen(cursor, index, &entry)?;
                cursor.folders.push((folder, modified));
                kept.push(HashSet::new());
            }
            Kind::File(info) if offset < info.size => {
                let file = reopen(cursor, index, &entry)?;
                if file.metadata()?.len() != offset {
                    file.set_len(offset)?;
                }
                cursor.current = Some(CurrentFile {
                    index,
                    entry,
                    info,
                    file,
                    offset,
                });
            }
            _ => cursor.files += u64::from(!skipped),
        }
    }

    let open = std::iter::once(&cursor.staging).chain(cursor.folders.iter().map(|(open, _)| open));
    for (folder, mut kept) in open.zip(kept) {
        for name in names_in(folder)? {
            if !kept.remove(&name[..]) {
                remove(folder, &name)?;
            }
        }
        // A file system that lists a name in another form than it was given has just lost it.
        if !kept.is_empty() {
            return Err(io::ErrorKind::NotFound.into());
        }
    }
    Ok(())
}
