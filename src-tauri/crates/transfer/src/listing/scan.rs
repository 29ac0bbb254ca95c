//! The walk that makes a listing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::fs::{Access, AtFlags, CWD, FileType, OFlags, Stat};

use super::filter::{Filter, Sieve};
use super::open_source;
use crate::limits::Limit;
use crate::manifest::{Entry, FileInfo, Kind, Time, WITHHOLDABLE};
use crate::provenance::{Key, Provenance, Stamp};
use crate::{Control, Error, Omission, Result, disk, sparse, wire};

/// Hashing everything before the offer would slow every transfer. So only this many files are
/// sampled, the most recently written.
const SAMPLED_FILES: usize = 256;
/// Two writes that are closer than this may leave the same times: within a tick of the kernel's
/// clock, or on a file system that keeps no fractions of a second.
const TICK: Duration = Duration::from_millis(20);
const COARSE_TICK: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Scanned {
    pub(super) roots: Vec<PathBuf>,
    pub(super) manifest: Vec<u8>,
    pub(super) withheld: Vec<u8>,
    pub(super) inodes: Vec<u64>,
    pub(super) provenance: Provenance,
    pub(super) holes: u64,
    /// The files to sample, by status-change time and index.
    pub(super) newest: BinaryHeap<Reverse<(Time, u32)>>,
}

pub(super) fn scan(paths: &[PathBuf], filter: &Filter, control: &Control) -> Result<Scanned> {
    let mut scan = Scan {
        found: Scanned::default(),
        began: SystemTime::now(),
        sieve: None,
        control,
    };
    let (mut sendable, mut problem) = (false, Error::Nothing);
    for path in paths {
        let unreadable = |source| Error::Read {
            path: path.clone(),
            source,
        };
        let real = path.canonicalize().map_err(unreadable)?;
        let name = path.file_name().or(real.file_name());
        let name = name.unwrap_or(OsStr::new("root"));
        // Patterns for a lone folder are about what is in it.
        let is_lone_folder = paths.len() == 1 && real.is_dir();
        if !is_lone_folder && filter.excludes_chosen(name, real.is_dir()) {
            continue;
        }
        scan.sieve = filter.below(&real);
        let exact = open_source(CWD, real.as_os_str(), OFlags::PATH);
        let exact = exact.is_ok_and(|it| disk::keeps_inodes(&it));
        let kind = scan.visit(CWD, real.as_os_str(), name, 0, exact)?;
        match kind {
            Some(Kind::LeftOut(omission)) => problem = unreadable(explain(&real, omission)),
            _ => sendable = true,
        }
        let key = |path: &Path| Key::default().child(path.as_os_str().as_bytes());
        scan.found.provenance.origins.push(match kind {
            Some(Kind::Folder { .. }) => key(&real).child(name.as_bytes()),
            _ => key(real.parent().unwrap_or(&real)),
        });
        scan.found.roots.push(real);
    }
    sendable.then_some(scan.found).ok_or(problem)
}

struct Scan<'a> {
    found: Scanned,
    began: SystemTime,
    sieve: Option<Sieve<'a>>,
    control: &'a Control,
}

impl Scan<'_> {
    /// `None` if the entry is filtered out. With `exact`, every write moves its status-change time.
    fn visit(
        &mut self,
        at: BorrowedFd,
        path: &OsStr,
        name: &OsStr,
        depth: usize,
        exact: bool,
    ) -> Result<Option<Kind>> {
        self.control.check()?;
        let stat = rustix::fs::statat(at, path, AtFlags::SYMLINK_NOFOLLOW).ok();
        let is_folder = stat.is_some_and(|it| FileType::from_raw_mode(it.st_mode).is_dir());
        let sieve = self.sieve.as_ref().filter(|_| depth > 0);
        if sieve.is_some_and(|sieve| sieve.excludes(name, is_folder)) {
            return Ok(None);
        }
        let inspected = stat.as_ref().and_then(|stat| inspect(at, path, stat).ok());
        let (kind, folder) = inspected.unwrap_or((Kind::LeftOut(Omission::Unreadable), None));
        let entry = Entry {
            depth,
            name: name.as_bytes(),
            kind,
        };
        self.add(entry, stat.as_ref(), exact)?;

        if let Some((folder, children)) = folder {
            if let Some(sieve) = self.sieve.as_mut().filter(|_| depth > 0) {
                sieve.enter(name);
            }
            let exact = disk::keeps_inodes(&folder);
            for child in children.iter().map(|child| OsStr::from_bytes(child)) {
                self.visit(folder.as_fd(), child, child, depth + 1, exact)?;
            }
            if let Some(sieve) = &mut self.sieve {
                sieve.leave();
            }
        }
        Ok(Some(kind))
    }

    fn add(&mut self, entry: Entry, stat: Option<&Stat>, exact: bool) -> Result<()> {
        entry.check()?;
        let (found, mut stamp) = (&mut self.found, Stamp::NONE);
        wire::append(&entry, &mut found.manifest);
        if let (Kind::File(file), Some(stat)) = (entry.kind, stat) {
            let index = found.inodes.len() as u32;
            found.newest.push(Reverse((file.changed, index)));
            if found.newest.len() > SAMPLED_FILES {
                found.newest.pop();
            }
            found.holes = found.holes.saturating_add(sparse::unallocated(stat));
            let tick = match file.changed.nanoseconds {
                0 => COARSE_TICK,
                _ => TICK,
            };
            if exact && file.changed < Time::from(self.began - tick) {
                let ([a, b], [c, d]) = (file.modified.facts(), file.changed.facts());
                stamp = Stamp::of([stat.st_ino, file.size, a, b, c, d]);
            }
        }
        let (mode, inode) = stat.map_or((0, 0), |stat| (stat.st_mode, stat.st_ino));
        found.withheld.push(!mode as u8 & WITHHOLDABLE);
        found.inodes.push(inode);
        found.provenance.stamps.push(stamp);
        Limit::Entries.check(found.inodes.len() as u64)?;
        Limit::Manifest.check(found.manifest.len() as u64)
    }
}

/// An open folder and the names in it, sorted so that an unchanged tree lists the same each time.
type Folder = (File, Vec<Vec<u8>>);

fn inspect(at: BorrowedFd, path: &OsStr, stat: &Stat) -> io::Result<(Kind, Option<Folder>)> {
    let info = FileInfo::from(stat);
    Ok(match FileType::from_raw_mode(stat.st_mode) {
        FileType::RegularFile => {
            rustix::fs::accessat(at, path, Access::READ_OK, AtFlags::empty())?;
            (Kind::File(info), None)
        }
        FileType::Directory => {
            let folder = open_source(at, path, OFlags::DIRECTORY)?;
            let mut children = disk::names_in(&folder)?;
            children.sort_unstable();
            (
                Kind::Folder {
                    modified: info.modified,
                },
                Some((folder, children)),
            )
        }
        FileType::Symlink => (Kind::LeftOut(Omission::Link), None),
        _ => (Kind::LeftOut(Omission::Special), None),
    })
}

/// The system's own words where it has some.
fn explain(path: &Path, omission: Omission) -> io::Error {
    let denied = rustix::fs::access(path, Access::READ_OK).err();
    denied.map_or_else(|| io::Error::other(omission), io::Error::from)
}
