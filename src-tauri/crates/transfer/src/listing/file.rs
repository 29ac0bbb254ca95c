//! A listed file for protocols that fetch each file by itself.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use rustix::fs::{CWD, OFlags};

use super::{Order, Version, open_source};
use crate::limits::BLOCK;
use crate::manifest::Time;
use crate::{Error, Note, Omission, Remark, Result};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ListedFile {
    /// Where it is on this machine.
    pub path: PathBuf,
    /// Its path as the receiver should see it.
    pub relative: PathBuf,
    pub size: u64,
    pub(super) version: Version,
}

impl ListedFile {
    /// `None` for a date before 1970.
    pub fn modified(&self) -> Option<SystemTime> {
        let Time {
            seconds,
            nanoseconds,
        } = self.version.info.modified;
        SystemTime::UNIX_EPOCH.checked_add(Duration::new(seconds.try_into().ok()?, nanoseconds))
    }

    /// Fails if the listed contents have changed. More may have been appended.
    pub fn open(&self) -> Result<File> {
        let file = open_source(CWD, self.path.as_os_str(), OFlags::RDONLY);
        let file = file.map_err(|error| self.unreadable(error))?;
        self.version
            .check(&file, 0)
            .map_err(|omission| self.left_out(omission))?;
        Ok(file)
    }

    /// Reads from what [`open`](Self::open) returned. If the contents change, this fails before
    /// the last of them has been read.
    pub fn read_at(&self, file: &File, mut buffer: &mut [u8], mut offset: u64) -> Result<()> {
        if buffer.len() as u64 > self.size.saturating_sub(offset) {
            return Err(self.unreadable(io::ErrorKind::UnexpectedEof.into()));
        }
        // Only whole blocks are read, so that no choice of ranges makes the evidence grow.
        while !buffer.is_empty() {
            let skipped = (offset % BLOCK as u64) as usize;
            let start = offset - skipped as u64;
            let len = (self.size - start).min(BLOCK as u64) as usize;
            let read = |room: &mut [u8]| {
                let read = self.version.read(file, room, start, Order::Any);
                read.map_err(|omission| self.left_out(omission))
            };
            let wanted;
            (wanted, buffer) = buffer.split_at_mut(buffer.len().min(len - skipped));
            if wanted.len() == len {
                read(wanted)?;
            } else {
                let mut block = vec![0; len];
                read(&mut block)?;
                wanted.copy_from_slice(&block[skipped..][..wanted.len()]);
            }
            offset += wanted.len() as u64;
        }
        Ok(())
    }

    /// Blocks. A note if the file is longer now than when it was listed.
    pub fn growth(&self) -> Option<Note> {
        let stat = rustix::fs::lstat(&self.path).ok()?;
        self.version.has_grown(&stat).then(|| Note {
            path: self.relative.to_string_lossy().into_owned(),
            remark: Remark::Grew,
        })
    }

    fn left_out(&self, omission: Omission) -> Error {
        self.unreadable(io::Error::other(omission))
    }

    fn unreadable(&self, source: io::Error) -> Error {
        Error::Read {
            path: self.path.clone(),
            source,
        }
    }
}
