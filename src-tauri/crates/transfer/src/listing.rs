//! Finds what is in the files and folders that someone chose to send.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::fs::{Access, AtFlags, CWD, FileType, Mode, OFlags, Stat};

use crate::limits::Limit;
use crate::manifest::{Entry, FileInfo, Kind, Manifest, Time};
use crate::{Control, Error, Note, Omission, Outcome, Remark, Result, Summary, wire};

/// Files and folders as they were at one moment.
///
/// A chosen path may itself be a link. Below it, links are never followed.
#[derive(Debug, Clone)]
pub struct Listing {
    /// Where each entry of depth 0 really is.
    pub(crate) roots: Vec<PathBuf>,
    pub(crate) manifest: Manifest,
    summary: Summary,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ListedFile {
    /// Where it is on this machine.
    pub path: PathBuf,
    /// Its path as the receiver should see it.
    pub relative: PathBuf,
    pub size: u64,
    info: FileInfo,
}

impl ListedFile {
    /// `None` for a date before 1970.
    pub fn modified(&self) -> Option<SystemTime> {
        let Time {
            seconds,
            nanoseconds,
        } = self.info.modified;
        SystemTime::UNIX_EPOCH.checked_add(Duration::new(seconds.try_into().ok()?, nanoseconds))
    }

    /// Fails unless the file is as it was listed.
    pub fn open(&self) -> Result<File> {
        let file = open_source(CWD, self.path.as_os_str(), OFlags::RDONLY);
        let file = file.map_err(|error| self.unreadable(error))?;
        self.verify(&file).map(|()| file)
    }

    /// Reads from what [`open`](Self::open) returned. Fails if the file has changed by then.
    pub fn read_at(&self, file: &File, buffer: &mut [u8], offset: u64) -> Result<()> {
        let read = file.read_exact_at(buffer, offset);
        self.verify(file)?;
        read.map_err(|error| self.unreadable(error))
    }

    fn verify(&self, file: &File) -> Result<()> {
        match rustix::fs::fstat(file) {
            Ok(stat) if FileInfo::from(&stat) == self.info => Ok(()),
            Ok(_) => Err(self.unreadable(io::Error::other(Omission::Changed))),
            Err(error) => Err(self.unreadable(error.into())),
        }
    }

    fn unreadable(&self, source: io::Error) -> Error {
        Error::Read {
            path: self.path.clone(),
            source,
        }
    }
}

impl Listing {
    /// Blocks. Fails if a chosen path does not exist, or if none of them can be sent.
    pub fn scan(paths: &[PathBuf], control: &Control) -> Result<Self> {
        let mut scan = Scan {
            bytes: Vec::new(),
            entries: 0,
            control,
        };
        let (mut roots, mut sendable, mut problem) = (Vec::new(), false, Error::Nothing);
        for path in paths {
            let unreadable = |source| Error::Read {
                path: path.clone(),
                source,
            };
            let real = path.canonicalize().map_err(unreadable)?;
            let name = path
                .file_name()
                .or(real.file_name())
                .unwrap_or(OsStr::new("root"));
            match scan.visit(CWD, real.as_os_str(), name.as_bytes(), 0)? {
                Kind::LeftOut(omission) => problem = unreadable(explain(&real, omission)),
                _ => sendable = true,
            }
            roots.push(real);
        }
        if !sendable {
            return Err(problem);
        }
        let (manifest, summary) = Manifest::parse(scan.bytes)?;
        Ok(Self {
            roots,
            manifest,
            summary,
        })
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    pub fn files(&self) -> impl Iterator<Item = ListedFile> {
        let (mut roots, mut root, mut names) = (self.roots.iter(), None, Vec::new());
        self.manifest.entries().filter_map(move |(_, entry)| {
            if entry.depth == 0 {
                root = roots.next();
            }
            names.truncate(entry.depth);
            names.push(OsStr::from_bytes(entry.name));
            let Kind::File(file) = entry.kind else {
                return None;
            };
            let mut path = root?.clone();
            path.extend(&names[1..]);
            Some(ListedFile {
                path,
                relative: names.iter().collect(),
                size: file.size,
                info: file,
            })
        })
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

struct Scan<'a> {
    bytes: Vec<u8>,
    entries: u64,
    control: &'a Control,
}

impl Scan<'_> {
    fn visit(&mut self, at: BorrowedFd, path: &OsStr, name: &[u8], depth: usize) -> Result<Kind> {
        self.control.check()?;
        let (kind, folder) =
            inspect(at, path).unwrap_or((Kind::LeftOut(Omission::Unreadable), None));
        let entry = Entry { depth, name, kind };
        entry.check()?;
        wire::append(&entry, &mut self.bytes);
        self.entries += 1;
        Limit::Entries.check(self.entries)?;
        Limit::Manifest.check(self.bytes.len() as u64)?;
        if let Some((folder, children)) = folder {
            for child in children {
                self.visit(folder.as_fd(), OsStr::from_bytes(&child), &child, depth + 1)?;
            }
        }
        Ok(kind)
    }
}

/// An open folder and the names in it, sorted so that an unchanged tree lists the same each time.
type Folder = (File, Vec<Vec<u8>>);

fn inspect(at: BorrowedFd, path: &OsStr) -> io::Result<(Kind, Option<Folder>)> {
    let stat = rustix::fs::statat(at, path, AtFlags::SYMLINK_NOFOLLOW)?;
    let info = FileInfo::from(&stat);
    Ok(match FileType::from_raw_mode(stat.st_mode) {
        FileType::RegularFile => {
            rustix::fs::accessat(at, path, Access::READ_OK, AtFlags::empty())?;
            (Kind::File(info), None)
        }
        FileType::Directory => {
            let folder = open_source(at, path, OFlags::DIRECTORY)?;
            let mut children = crate::disk::names_in(&folder)?;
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
