//! Finds what is in the files and folders that someone chose to send.

mod evidence;
mod file;
mod filter;
mod scan;
mod stored;
mod version;

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use rustix::fs::{CWD, FileType, Mode, OFlags, Stat};

use self::evidence::Evidence;
pub use self::file::ListedFile;
pub use self::filter::Filter;
pub(crate) use self::version::{Order, Version};
use crate::manifest::{Entry, FileInfo, Kind, Manifest, Time};
use crate::piece::{self, Pieces};
use crate::plan::Plan;
use crate::provenance::{Provenance, Stamp};
use crate::{Control, Note, Outcome, Remark, Result, Summary, wire};

/// Only this many bytes go to hashing the sampled files whole.
const SAMPLED_BYTES: u64 = 16 << 20;

/// Files and folders as they were at one moment.
///
/// A chosen path may itself be a link. Below it, links are never followed.
#[derive(Debug, Clone)]
pub struct Listing {
    /// Where each entry of depth 0 really is.
    pub(crate) roots: Vec<PathBuf>,
    pub(crate) manifest: Manifest,
    pub(crate) provenance: Provenance,
    /// About how many of its bytes are holes.
    pub(crate) holes: u64,
    summary: Summary,
    /// Of each entry.
    inodes: Vec<u64>,
    evidence: Arc<Evidence>,
}

impl Listing {
    /// Blocks. Fails if a chosen path does not exist, or if none of them can be sent.
    pub fn scan(paths: &[PathBuf], control: &Control) -> Result<Self> {
        Self::scan_filtered(paths, &Filter::default(), control)
    }

    /// Like [`scan`](Self::scan), without what `filter` leaves out.
    pub fn scan_filtered(paths: &[PathBuf], filter: &Filter, control: &Control) -> Result<Self> {
        let scan = scan::scan(paths, filter, control)?;
        let (manifest, summary) = Manifest::parse(scan.manifest)?;
        let mut listing = Self {
            roots: scan.roots,
            provenance: scan.provenance,
            holes: scan.holes,
            manifest: manifest.withholding(scan.withheld),
            summary,
            inodes: scan.inodes,
            evidence: Arc::default(),
        };
        let newest = scan.newest.into_iter().map(|Reverse((_, index))| index);
        listing.sample(&newest.collect(), control)?;
        Ok(listing)
    }

    /// Blocks. Whether `fresh`, a later listing of the same paths, has the same entries and no
    /// changed contents. Files may have grown.
    pub fn holds_in(&self, fresh: &Self) -> bool {
        let alike = |((_, old), (_, new)): ((u32, Entry), (u32, Entry))| {
            let same_kind = match (old.kind, new.kind) {
                (Kind::LeftOut(_), _) => old.kind == new.kind,
                _ => std::mem::discriminant(&old.kind) == std::mem::discriminant(&new.kind),
            };
            (old.depth, old.name) == (new.depth, new.name) && same_kind
        };
        // The receiver may already hold a file of which no hash was kept.
        let intact = |(old, new): (ListedFile, ListedFile)| {
            old.version == new.version || old.version.is_known() && old.open().is_ok()
        };
        (&self.roots, self.summary.entries) == (&fresh.roots, fresh.summary.entries)
            && self
                .manifest
                .entries()
                .zip(fresh.manifest.entries())
                .all(alike)
            && self.files().zip(fresh.files()).all(intact)
    }

    /// Blocks. This listing if it [holds in](Self::holds_in) `fresh`, so that a transfer can go on.
    /// Otherwise `fresh`.
    pub fn or_changed(mut self, fresh: Self) -> Self {
        if !self.holds_in(&fresh) {
            return fresh;
        }
        let stamps = self.provenance.stamps.iter_mut();
        for (stamp, now) in stamps.zip(&fresh.provenance.stamps) {
            if stamp != now {
                *stamp = Stamp::NONE;
            }
        }
        Self {
            manifest: self
                .manifest
                .withholding(fresh.manifest.withheld().to_vec()),
            ..self
        }
    }

    /// Blocks. Like [`or_changed`](Self::or_changed), but `fresh` if any time has moved at all. Only
    /// part of a file may have been hashed, and an update must miss no change.
    pub fn or_touched(self, fresh: Self) -> Self {
        match self.manifest.as_bytes() == fresh.manifest.as_bytes() {
            true => self.or_changed(fresh),
            false => fresh,
        }
    }

    /// Blocks. Whether no entry has been made, moved or written since `time`.
    pub fn predates(&self, time: SystemTime) -> bool {
        let time = Time::from(time);
        self.located(|_| true).all(|(_, _, path, _)| {
            rustix::fs::lstat(&path).is_ok_and(|stat| FileInfo::from(&stat).changed <= time)
        })
    }

    /// How many names arrive directly in the download folder.
    pub fn top_level(&self) -> u64 {
        self.manifest.top_level()
    }

    /// How many of those are folders.
    pub fn top_folders(&self) -> u64 {
        self.manifest.top_folders()
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    pub fn files(&self) -> impl Iterator<Item = ListedFile> {
        self.files_where(|_| true)
    }

    pub fn has_empty_folders(&self) -> bool {
        let depths = self.manifest.entries().skip(1).map(|(_, next)| next.depth);
        let mut pairs = self.manifest.entries().zip(depths.chain([0]));
        pairs.any(|((_, entry), next)| {
            matches!(entry.kind, Kind::Folder { .. }) && next <= entry.depth
        })
    }

    /// The first of the entries that cannot be sent.
    pub fn left_out(&self) -> Vec<Note> {
        let (mut outcome, mut path) = (Outcome::default(), Vec::new());
        for (_, entry) in self.manifest.entries() {
            path.truncate(entry.depth);
            path.push(entry.name);
            if let Kind::LeftOut(omission) = entry.kind {
                outcome.note(&path, Remark::LeftOut(omission));
            }
        }
        outcome.notes
    }

    pub(crate) fn version(&self, index: u32, info: FileInfo) -> Version {
        Version {
            index,
            info,
            inode: self.inodes[index as usize],
            evidence: self.evidence.clone(),
        }
    }

    /// Blocks. The files that were seen to be as listed and are longer now, with their indices.
    pub(crate) fn grown(&self, plan: &Plan) -> impl Iterator<Item = (u32, Note)> {
        self.files_where(|index| plan.fate(index).is_sent() && self.evidence.lock().knows(index))
            .filter_map(|file| Some((file.version.index, file.growth()?)))
    }

    /// Blocks. Those of `files`, which are sorted indices, that hold just their `pieces`.
    pub(crate) fn described_by(
        &self,
        files: &[u32],
        pieces: &Pieces,
        control: &Control,
    ) -> Vec<u32> {
        let is_same = |listed: &ListedFile| {
            let (Ok(file), Some(pieces)) = (listed.open(), pieces.of(listed.version.index)) else {
                return false;
            };
            piece::describe(pieces, listed.size, &file, control)
        };
        let asked = self.files_where(|index| files.binary_search(&index).is_ok());
        asked.filter(is_same).map(|it| it.version.index).collect()
    }

    fn files_where(&self, wanted: impl Fn(u32) -> bool) -> impl Iterator<Item = ListedFile> {
        self.located(wanted)
            .filter_map(|(index, kind, path, relative)| {
                let Kind::File(info) = kind else {
                    return None;
                };
                Some(ListedFile {
                    path,
                    relative,
                    size: info.size,
                    version: self.version(index, info),
                })
            })
    }

    /// Entries with their paths here and for the receiver.
    fn located(
        &self,
        wanted: impl Fn(u32) -> bool,
    ) -> impl Iterator<Item = (u32, Kind, PathBuf, PathBuf)> {
        let (mut roots, mut root, mut names) = (self.roots.iter(), None, Vec::new());
        self.manifest.entries().filter_map(move |(index, entry)| {
            if entry.depth == 0 {
                root = roots.next();
            }
            names.truncate(entry.depth);
            names.push(OsStr::from_bytes(entry.name));
            let mut path = root.filter(|_| wanted(index))?.clone();
            path.extend(&names[1..]);
            Some((index, entry.kind, path, names.iter().collect()))
        })
    }

    /// A file that has been written since the scan passed it is listed as it is when sampled.
    fn sample(&mut self, chosen: &HashSet<u32>, control: &Control) -> Result<()> {
        let mut files: Vec<_> = self.files_where(|index| chosen.contains(&index)).collect();
        files.sort_by_key(|file| Reverse(file.version.info.changed));
        let (mut budget, mut relisted) = (SAMPLED_BYTES, HashMap::new());
        for ListedFile {
            path, mut version, ..
        } in files
        {
            control.check()?;
            let Ok(file) = open_source(CWD, path.as_os_str(), OFlags::RDONLY) else {
                continue;
            };
            let stat = rustix::fs::fstat(&file).ok().filter(|stat| {
                stat.st_ino == version.inode && FileType::from_raw_mode(stat.st_mode).is_file()
            });
            let Some(now) = stat.as_ref().map(FileInfo::from) else {
                continue;
            };
            if std::mem::replace(&mut version.info, now) != now {
                relisted.insert(version.index, Kind::File(now));
            }
            let whole = now.size <= budget;
            budget -= if whole { now.size } else { 0 };
            if let Err(error) = version.sample(&file, whole) {
                tracing::debug!(%error, "a file was not sampled");
            }
        }
        if !relisted.is_empty() {
            let mut bytes = Vec::new();
            for (index, entry) in self.manifest.entries() {
                let kind = relisted.remove(&index).unwrap_or(entry.kind);
                wire::append(&Entry { kind, ..entry }, &mut bytes);
            }
            let (manifest, summary) = Manifest::parse(bytes)?;
            self.manifest = manifest.withholding(self.manifest.withheld().to_vec());
            self.summary = summary;
        }
        Ok(())
    }
}

impl From<&Stat> for FileInfo {
    fn from(stat: &Stat) -> Self {
        Self {
            size: stat.st_size as u64,
            modified: Time {
                seconds: stat.st_mtime,
                nanoseconds: stat.st_mtime_nsec as u32,
            },
            executable: Mode::from_raw_mode(stat.st_mode).contains(Mode::XUSR),
            changed: Time {
                seconds: stat.st_ctime,
                nanoseconds: stat.st_ctime_nsec as u32,
            },
        }
    }
}

/// Never follows a link or waits on a pipe that has taken the entry's place.
pub(crate) fn open_source(folder: impl AsFd, name: &OsStr, flags: OFlags) -> io::Result<File> {
    let flags = flags | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    Ok(rustix::fs::openat(folder, name, flags, Mode::empty())?.into())
}
