//! Confined writes. Everything here blocks.
//!
//! Each system call names one component, relative to an open folder, follows no link and fails on
//! a name that exists. So nothing is written outside the download folder or over anything in it.
//! The one exception is [`update`].

mod arrived;
mod audit;
mod batch;
mod cursor;
mod flush;
mod found;
mod journal;
mod mode;
mod names;
mod recover;
mod remove;
mod spare;
mod stock;
mod tree;
mod update;
mod witness;

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, FileType, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use self::arrived::Arrived;
pub use self::arrived::Placement;
pub use self::batch::{Batch, Draft};
use self::names::Spelling;
#[cfg(test)]
pub(crate) use self::names::portable_name;
use self::remove::remove;
pub(crate) use self::stock::Stock;
pub(crate) use self::tree::Tree;
pub use self::update::Copies;
pub(crate) use self::update::{Books, Survey};
use crate::manifest::Entry;
use crate::{Error, Result};

/// A download folder.
#[derive(Debug)]
pub struct Destination {
    path: PathBuf,
    folder: File,
    file_system: FileSystem,
    /// The first spelling to try on this file system.
    spelling: Spelling,
}

impl Destination {
    /// Makes the folder if it is missing. It may be a symbolic link.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            std::fs::create_dir_all(path)?;
            let folder = File::open(path)?;
            let file_system = FileSystem::of(&folder)?;
            let spelling = Spelling {
                portable: file_system.windows,
                ..Spelling::default()
            };
            Ok(Self {
                path: path.to_owned(),
                folder,
                file_system,
                spelling,
            })
        };
        open().map_err(|error| Error::writing(path, error))
    }

    /// Checks that `bytes` more can be written here.
    pub fn ensure_room(&self, bytes: u64) -> Result<()> {
        let writable = rustix::fs::Access::WRITE_OK | rustix::fs::Access::EXEC_OK;
        rustix::fs::accessat(&self.folder, ".", writable, AtFlags::empty())
            .map_err(|error| self.error(error))?;
        let space = rustix::fs::fstatvfs(&self.folder).map_err(|error| self.error(error))?;
        let free = space.f_bavail.saturating_mul(space.f_frsize);
        // Some FUSE file systems report no size at all.
        if space.f_blocks > 0 && free < bytes {
            return Err(Error::NoRoom {
                needed: bytes,
                free,
            });
        }
        Ok(())
    }

    /// Like [`ensure_room`](Self::ensure_room), where `holes` of the bytes need not be written.
    pub(crate) fn ensure_room_around(&self, bytes: u64, holes: u64) -> Result<()> {
        match self.file_system.windows {
            true => self.ensure_room(bytes),
            false => self.ensure_room(bytes.saturating_sub(holes)),
        }
    }

    /// Removes the partial data that was staged under `key`, if there is any.
    pub fn discard(path: &Path, key: &str) -> Result<()> {
        let removed = File::open(path).and_then(|folder| {
            let name = staging_name(key)?;
            match open_folder(&folder, &name) {
                Err(Errno::NOTDIR | Errno::LOOP) => {}
                staging => update::rescue(&folder, &staging?)?,
            }
            remove(&folder, &name)
        });
        match removed {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(Error::writing(path, error))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn error(&self, error: impl Into<io::Error>) -> Error {
        Error::writing(&self.path, error.into())
    }

    /// Opens the hidden folder for `key`, making it if need be.
    fn staging(&self, key: &str) -> io::Result<File> {
        let name = staging_name(key)?;
        match rustix::fs::mkdirat(&self.folder, &name[..], Mode::RWXU) {
            Ok(()) | Err(Errno::EXIST) => Ok(open_folder(&self.folder, &name)?),
            Err(error) => Err(error.into()),
        }
    }

    /// Moves a staged entry here, under `name` or the nearest name that is free.
    fn publish(&self, staging: &File, staged: &[u8], name: &[u8]) -> io::Result<Spelling> {
        let rename = |name: &OsStr| move_entry(staging, staged, &self.folder, name);
        let spelling = self.spelling.for_folder(is_folder(staging, staged)?);
        Ok(spelling.claim(name, rename)?.1)
    }
}

#[derive(Debug, Clone, Copy)]
struct FileSystem {
    /// FAT, exFAT or NTFS. The NTFS drivers take names that Windows cannot open, so trying a name
    /// is not enough.
    windows: bool,
    /// It never hears of `syncfs`.
    fuse: bool,
}

impl FileSystem {
    fn of(folder: &File) -> io::Result<Self> {
        const FAT: u32 = 0x4d44;
        const EXFAT: u32 = 0x2011_bab0;
        const NTFS: u32 = 0x5346_544e;
        const NTFS3: u32 = 0x7366_746e;
        const FUSE: u32 = 0x6573_5546;

        let kind = rustix::fs::fstatfs(folder)?.f_type as u32;
        let windows = match kind {
            FAT | EXFAT | NTFS | NTFS3 => true,
            // On a block device, FUSE is ntfs-3g or exfat-fuse.
            FUSE => rustix::fs::major(folder.metadata()?.dev()) != 0,
            _ => false,
        };
        Ok(Self {
            windows,
            fuse: kind == FUSE,
        })
    }

    fn keeps_change_times(self) -> bool {
        !self.windows && !self.fuse
    }
}

/// FAT and FUSE may give a file another inode number whenever it leaves the kernel's cache.
pub(crate) fn keeps_inodes(file: &File) -> bool {
    FileSystem::of(file).is_ok_and(|it| !it.windows && !it.fuse)
}

pub(crate) fn names_in(folder: &File) -> io::Result<Vec<Vec<u8>>> {
    let mut names = Vec::new();
    for entry in rustix::fs::Dir::read_from(folder)? {
        match entry?.file_name().to_bytes() {
            b"." | b".." => {}
            name => names.push(name.to_vec()),
        }
    }
    Ok(names)
}

fn staging_name(key: &str) -> io::Result<Vec<u8>> {
    let name = format!(".nearwave-{key}").into_bytes();
    let single = key.bytes().all(|byte| byte.is_ascii_alphanumeric());
    Ok(single
        .then_some(name)
        .ok_or(io::ErrorKind::InvalidFilename)?)
}

/// A top-level entry is staged under its number, so nothing has its final path or name early.
fn root_name(index: u32) -> Vec<u8> {
    format!("{index}.part").into_bytes()
}

fn open(at: &File, name: &[u8], flags: OFlags, mode: u32) -> rustix::io::Result<File> {
    let flags = flags | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    rustix::fs::openat(at, name, flags, Mode::from_raw_mode(mode)).map(File::from)
}

fn open_folder(at: &File, name: &[u8]) -> rustix::io::Result<File> {
    open(at, name, OFlags::DIRECTORY, 0)
}

fn is_folder(at: &File, name: &[u8]) -> rustix::io::Result<bool> {
    let stat = rustix::fs::statat(at, name, AtFlags::SYMLINK_NOFOLLOW)?;
    Ok(FileType::from_raw_mode(stat.st_mode).is_dir())
}

fn create_folder(at: &File, name: &OsStr) -> rustix::io::Result<File> {
    create_folder_as(at, name, 0o777)
}

fn create_folder_as(at: &File, name: &OsStr, mode: u32) -> rustix::io::Result<File> {
    rustix::fs::mkdirat(at, name, Mode::from_raw_mode(mode))?;
    open_folder(at, name.as_bytes())
}

fn create_file(at: &File, name: &OsStr, executable: bool) -> rustix::io::Result<File> {
    create_file_as(at, name, if executable { 0o777 } else { 0o666 })
}

fn create_file_as(at: &File, name: &OsStr, mode: u32) -> rustix::io::Result<File> {
    open(
        at,
        name.as_bytes(),
        OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL,
        mode,
    )
}

/// Fails if `name` exists.
fn move_entry(from: &File, staged: &[u8], to: &File, name: &OsStr) -> rustix::io::Result<()> {
    match rustix::fs::renameat_with(from, staged, to, name, RenameFlags::NOREPLACE) {
        Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => {
            move_without_flags(from, staged, to, name, is_folder(from, staged)?)
        }
        result => result,
    }
}

/// For NFS and FUSE, which lack `RENAME_NOREPLACE`. A hard link also fails on a name that exists.
/// Where there are none, the name is taken by an empty entry that the real one then replaces.
pub(crate) fn move_without_flags(
    from: &File,
    staged: &[u8],
    to: &File,
    name: &OsStr,
    is_folder: bool,
) -> rustix::io::Result<()> {
    if is_folder {
        create_folder(to, name)?;
    } else if rustix::fs::linkat(from, staged, to, name, AtFlags::empty()).is_ok() {
        return rustix::fs::unlinkat(from, staged, AtFlags::empty());
    } else {
        create_file(to, name, false)?;
    }
    rustix::fs::renameat(from, staged, to, name).or_else(|error| {
        let flags = if is_folder {
            AtFlags::REMOVEDIR
        } else {
            AtFlags::empty()
        };
        rustix::fs::unlinkat(to, name, flags).and(Err(error))
    })
}

/// The name that an entry has inside the staging folder.
fn staged_name<'a>(
    index: u32,
    entry: &Entry<'a>,
    spelling: Spelling,
) -> std::borrow::Cow<'a, [u8]> {
    match entry.depth {
        0 => root_name(index).into(),
        _ => spelling.apply(entry.name),
    }
}
