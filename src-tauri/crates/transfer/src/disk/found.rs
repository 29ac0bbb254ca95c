//! What an entry on the receiver's disk is, and how to tell later that it still is.

use std::fs::File;
use std::io;

use rustix::fs::{AtFlags, FileType, StatxFlags, StatxTimestamp};
use rustix::io::Errno;
use serde::{Deserialize, Serialize};

use super::FileSystem;
use crate::manifest::Time;
use crate::provenance::Stamp;

pub(super) struct Found {
    pub(super) kind: FileType,
    pub(super) size: u64,
    pub(super) modified: Time,
    pub(super) mode: u32,
    pub(super) mark: Mark,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Mark {
    /// Stays the same for as long as the entry exists, and is never another's. None on FAT and FUSE.
    pub(super) identity: Stamp,
    /// The size and the date, which a rename keeps.
    pub(super) looks: Stamp,
    /// Moves with every change, where there is an identity. Elsewhere it is no more than the looks.
    pub(super) state: Stamp,
}

impl Found {
    /// `None` only if there is no such entry. A link is not followed, and no name means `at` itself.
    pub(super) fn at(at: &File, name: &[u8], file_system: FileSystem) -> io::Result<Option<Self>> {
        let flags = AtFlags::SYMLINK_NOFOLLOW | AtFlags::EMPTY_PATH;
        let wanted = StatxFlags::BASIC_STATS | StatxFlags::BTIME;
        let stat = match rustix::fs::statx(at, name, flags, wanted) {
            Err(Errno::NOENT) => return Ok(None),
            stat => stat?,
        };
        let time = |time: StatxTimestamp| Time {
            seconds: time.tv_sec,
            nanoseconds: time.tv_nsec,
        };
        let (size, modified) = (stat.stx_size, time(stat.stx_mtime));
        let [a, b] = modified.facts();
        let looks = Stamp::of([size, a, b]);
        let (mut identity, mut state) = (Stamp::NONE, looks);
        if file_system.keeps_change_times() {
            // An inode's number is given out again at once, but not with the same time of birth.
            // Where none is kept, the number is all there is.
            let ([c, d], [e, f]) = (time(stat.stx_ctime).facts(), time(stat.stx_btime).facts());
            identity = Stamp::of([stat.stx_ino, e, f]);
            state = Stamp::of([stat.stx_ino, size, a, b, c, d]);
        }
        Ok(Some(Self {
            kind: FileType::from_raw_mode(stat.stx_mode.into()),
            size,
            modified,
            mode: stat.stx_mode.into(),
            mark: Mark {
                identity,
                looks,
                state,
            },
        }))
    }
}

impl Mark {
    /// Whether `later` is the same file, and nothing but its name or links seem to have changed.
    pub(super) fn outlasts_move(self, later: Self) -> bool {
        (self.identity, self.looks) == (later.identity, later.looks)
    }

    /// The mark of a file that was just moved to `name`, which moves its status-change time.
    pub(super) fn after_move(self, at: &File, name: &[u8], file_system: FileSystem) -> Self {
        match Found::at(at, name, file_system) {
            Ok(Some(found)) if self.outlasts_move(found.mark) => found.mark,
            _ => self.distrusted(),
        }
    }

    /// Has the file read before it is taken for what was sent.
    pub(super) fn distrusted(self) -> Self {
        Self {
            state: Stamp::NONE,
            ..self
        }
    }
}
