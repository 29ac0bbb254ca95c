//! Finds how much of the partial data can be trusted, and removes the rest.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use rustix::fs::OFlags;

use super::cursor::{Current, Cursor};
use super::journal::{self, Journal, Record};
use super::{Spelling, names_in, remove, root_name, staged_name};
use crate::Digest;
use crate::limits::BLOCK;
use crate::manifest::{Entry, Kind, Manifest};

/// Moves a new cursor to the end of the intact data. Also says whether that data was sealed.
pub(super) fn recover<'a>(
    mut cursor: Cursor<'a>,
    manifest: &'a Manifest,
    journal: &Journal,
) -> io::Result<(Cursor<'a>, bool)> {
    let (staging, abandoned) = (cursor.staging.try_clone()?, cursor.abandoned);
    let fresh = || {
        staging
            .try_clone()
            .map(|staging| Cursor::new(staging, manifest, abandoned))
    };

    let sealed = learn(&mut cursor, journal.records()?);
    if sealed {
        // Once something has been moved out, the rest can only follow it.
        let mut roots = manifest.entries().filter(|(_, entry)| entry.is_root());
        let is_gone = |index| super::open(&staging, &root_name(index), OFlags::PATH, 0).is_err();
        if roots.any(|(index, _)| is_gone(index)) {
            cursor.position = manifest.entries().map(|(_, entry)| entry.size()).sum();
            return Ok((cursor, true));
        }
    }

    let (mut intact, mut position, mut buffer) = (0, 0, vec![0; BLOCK]);
    for (number, record) in journal.records()?.enumerate() {
        match verify(&mut cursor, record, &mut buffer) {
            Ok(()) if cursor.position > position => {
                (intact, position) = (number + 1, cursor.position)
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
    cursor = fresh()?;
    learn(&mut cursor, journal.records()?);
    if let Err(error) = restore(&mut cursor, position) {
        tracing::debug!(%error, "the partial data is of no use");
        journal.keep(0)?;
        cursor = fresh()?;
        restore(&mut cursor, 0)?;
    }
    Ok((cursor, false))
}

/// Tells the cursor where entries were put. Returns whether the records end in a seal.
fn learn(cursor: &mut Cursor, records: impl Iterator<Item = Record>) -> bool {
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
                    cursor.advance(len);
                    return Ok(());
                }
                current
                    .file
                    .read_exact_at(&mut data[filled..][..len as usize], current.offset)?;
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
        Record::Spelled { .. }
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
    let Kind::File(info) = entry.kind else {
        return Ok(super::open_folder(parent, &name)?);
    };
    let file = super::open(parent, &name, OFlags::RDWR, 0)?;
    if file.metadata()?.len() > info.size {
        file.set_len(info.size)?;
    }
    Ok(file)
}

/// Opens what is around `position`, and removes all that comes after it. Only the folders that are
/// open there can hold later entries.
fn restore(cursor: &mut Cursor, position: u64) -> io::Result<()> {
    let mut kept: Vec<HashSet<Cow<[u8]>>> = vec![[journal::NAME.into()].into()];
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
                cursor.current = Some(Current {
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
