//! The list of what a transfer holds, kept in its wire form because that is the smallest.
//!
//! Entries come depth first. The files' contents, joined in that order, form one stream, so a
//! single number says how far a transfer has come.

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use rustix::fs::{Timespec, Timestamps, UTIME_OMIT};
use serde::{Deserialize, Serialize};

use crate::limits::{Limit, NAMES_SHOWN};
use crate::plan::Plan;
use crate::{Content, Result, Summary, Violation};

/// The permissions that a sender can withhold: the owner's to write, and all of everyone else's.
pub(crate) const WITHHOLDABLE: u8 = 0o277;

/// Why an entry is not sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Omission {
    #[error("it is a symbolic link")]
    Link,
    #[error("it is a pipe, socket or device")]
    Special,
    #[error("it changed while it was being sent")]
    Changed,
    #[error("it cannot be read")]
    #[serde(other)]
    Unreadable,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Entry<'a> {
    /// How many folders enclose it. Its parent is the latest folder one level up.
    pub(crate) depth: usize,
    pub(crate) name: &'a [u8],
    pub(crate) kind: Kind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    File(FileInfo),
    Folder { modified: Time },
    LeftOut(Omission),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FileInfo {
    pub(crate) size: u64,
    pub(crate) modified: Time,
    pub(crate) executable: bool,
    /// The status-change time, which moves with every write and which no program can set back.
    pub(crate) changed: Time,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Time {
    pub(crate) seconds: i64,
    pub(crate) nanoseconds: u32,
}

impl From<SystemTime> for Time {
    fn from(time: SystemTime) -> Self {
        let since = time
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default();
        Self {
            seconds: since.as_secs() as i64,
            nanoseconds: since.subsec_nanos(),
        }
    }
}

impl Time {
    pub(crate) fn facts(self) -> [u64; 2] {
        [self.seconds as u64, self.nanoseconds.into()]
    }

    /// A file system that cannot keep a date still gets the file.
    pub(crate) fn stamp(self, file: &File) {
        let times = Timestamps {
            last_access: Timespec {
                tv_sec: 0,
                tv_nsec: UTIME_OMIT,
            },
            last_modification: Timespec {
                tv_sec: self.seconds,
                tv_nsec: self.nanoseconds as _,
            },
        };
        if let Err(error) = rustix::fs::futimens(file, &times).map_err(io::Error::from) {
            tracing::debug!(%error, "a date was not kept");
        }
    }
}

/// Entries that have passed every check.
#[derive(Debug, Clone)]
pub(crate) struct Manifest {
    bytes: Arc<Vec<u8>>,
    /// The permissions that each entry lacks. They travel apart, and the digest leaves them out.
    withheld: Arc<Vec<u8>>,
    /// Entries that it does not send are passed over. The others keep their indices.
    plan: Plan,
}

impl Manifest {
    pub(crate) fn parse(bytes: Vec<u8>) -> Result<(Self, Summary)> {
        let mut summary = Summary::empty(Content::Files);
        let (mut rest, mut open_folders) = (bytes.as_slice(), 0);
        while !rest.is_empty() {
            let entry: Entry;
            (entry, rest) = postcard::take_from_bytes(rest).or(Err(Violation::Malformed))?;
            if entry.depth > open_folders {
                return Err(Violation::Malformed.into());
            }
            entry.check()?;
            open_folders = entry.depth + usize::from(entry.is_folder());
            summary.entries += 1;
            Limit::Entries.check(summary.entries)?;
            if let Kind::File(file) = entry.kind {
                summary.files += 1;
                summary.bytes = summary
                    .bytes
                    .checked_add(file.size)
                    .ok_or(Violation::Malformed)?;
            }
            if entry.is_root() && summary.names.len() < NAMES_SHOWN {
                summary
                    .names
                    .push(String::from_utf8_lossy(entry.name).into_owned());
            }
        }
        let manifest = Self {
            bytes: bytes.into(),
            withheld: Arc::default(),
            plan: Plan::default(),
        };
        Ok((manifest, summary))
    }

    /// Only the entries that `plan` sends.
    pub(crate) fn following(&self, plan: &Plan) -> Self {
        Self {
            plan: plan.clone(),
            ..self.clone()
        }
    }

    pub(crate) fn withholding(self, withheld: Vec<u8>) -> Self {
        Self {
            withheld: Arc::new(withheld),
            ..self
        }
    }

    pub(crate) fn withheld(&self) -> &[u8] {
        &self.withheld
    }

    pub(crate) fn withheld_from(&self, index: u32) -> u32 {
        let bits = self.withheld.get(index as usize);
        bits.map_or(0, |bits| (bits & WITHHOLDABLE).into())
    }

    pub(crate) fn top_level(&self) -> u64 {
        self.entries().filter(|(_, entry)| entry.is_root()).count() as u64
    }

    pub(crate) fn top_folders(&self) -> u64 {
        let is_top = |entry: &Entry| entry.depth == 0 && entry.is_folder();
        self.entries().filter(|(_, entry)| is_top(entry)).count() as u64
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn entries(&self) -> Entries<'_> {
        Entries {
            rest: &self.bytes,
            index: 0,
            plan: &self.plan,
        }
    }
}

impl Entry<'_> {
    /// Whether it arrives directly in the download folder.
    pub(crate) fn is_root(&self) -> bool {
        self.depth == 0 && !matches!(self.kind, Kind::LeftOut(_))
    }

    pub(crate) fn is_folder(&self) -> bool {
        matches!(self.kind, Kind::Folder { .. })
    }

    pub(crate) fn size(&self) -> u64 {
        match self.kind {
            Kind::File(file) => file.size,
            _ => 0,
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        Limit::Depth.check(self.depth as u64)?;
        Limit::Name.check(self.name.len() as u64)?;
        let escapes = matches!(self.name, b"" | b"." | b"..");
        if escapes || self.name.iter().any(|byte| matches!(byte, b'/' | 0)) {
            return Err(Violation::UnsafeName.into());
        }
        Ok(())
    }
}

/// Yields each entry with its index.
#[derive(Debug, Clone)]
pub(crate) struct Entries<'a> {
    rest: &'a [u8],
    index: u32,
    plan: &'a Plan,
}

impl<'a> Iterator for Entries<'a> {
    type Item = (u32, Entry<'a>);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let (index, entry);
            (entry, self.rest) = postcard::take_from_bytes(self.rest).ok()?;
            (index, self.index) = (self.index, self.index + 1);
            if self.plan.fate(index).is_sent() {
                return Some((index, entry));
            }
        }
    }
}
