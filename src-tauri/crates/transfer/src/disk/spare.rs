//! Partial data whose manifest has changed since, kept so that it need not be sent again.
//!
//! Nothing is assumed of a spare file. It is hashed as it is, and used where the sender finds that
//! its file has the same bytes.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use rustix::fs::{AtFlags, FileType, Mode, OFlags, statat};
use rustix::io::Errno;

use super::cursor::Cursor;
use super::journal::Record;
use super::{names_in, open, open_folder, root_name};
use crate::limits::{BLOCK, Limit};
use crate::piece::Piece;
use crate::provenance::Key;
use crate::{Digest, sparse};

/// The folder in the staging folder that holds them, each named by the key of its path.
pub(super) const FOLDER: &[u8] = b"spare";

/// Moves the files that a journal's records lead to among the spare ones.
pub(super) fn salvage(staging: &File, records: impl Iterator<Item = Record>) -> io::Result<()> {
    for record in records {
        if let Record::Root { index, key } = record {
            match rustix::fs::mkdirat(staging, FOLDER, Mode::RWXU) {
                Ok(()) | Err(Errno::EXIST) => {}
                Err(error) => return Err(error.into()),
            }
            let spare = open_folder(staging, FOLDER)?;
            set_aside(staging, &root_name(index), key, &spare, 0)?;
        }
    }
    Ok(())
}

fn set_aside(at: &File, name: &[u8], key: Key, spare: &File, depth: u64) -> io::Result<()> {
    let Ok(stat) = statat(at, name, AtFlags::SYMLINK_NOFOLLOW) else {
        return Ok(());
    };
    match FileType::from_raw_mode(stat.st_mode) {
        FileType::Directory if Limit::Depth.check(depth).is_ok() => {
            let folder = open_folder(at, name)?;
            for name in names_in(&folder)? {
                set_aside(&folder, &name, key.child(&name), spare, depth + 1)?;
            }
        }
        FileType::RegularFile => {
            // A shorter one was still being copied from the spare file that is there.
            let known = statat(spare, key.to_string(), AtFlags::SYMLINK_NOFOLLOW);
            if stat.st_size >= known.map_or(1, |known| known.st_size) {
                rustix::fs::renameat(at, name, spare, key.to_string())?;
            }
        }
        _ => {}
    }
    Ok(())
}

/// The pieces of the spare file with that key, if there is one, as those of file `index`.
pub(super) fn pieces(
    spare: &File,
    key: Key,
    index: u32,
    cursor: &Cursor,
) -> io::Result<Vec<Piece>> {
    let Ok(file) = open(spare, key.to_string().as_bytes(), OFlags::NONBLOCK, 0) else {
        return Ok(Vec::new());
    };
    let (mut pieces, mut buffer, mut rest) = (Vec::new(), Vec::new(), 0..file.metadata()?.len());
    while !rest.is_empty() {
        let data = sparse::next_data(&file, rest.clone());
        for offset in data.clone().step_by(BLOCK) {
            cursor.check()?;
            buffer.resize((data.end - offset).min(BLOCK as u64) as usize, 0);
            file.read_exact_at(&mut buffer, offset)?;
            pieces.push(Piece::new(index, offset, &buffer, Digest::of(&buffer)));
        }
        rest.start = data.end;
    }
    Ok(pieces)
}
