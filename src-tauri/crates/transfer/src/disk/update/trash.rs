//! The desktop's trash, as in the FreeDesktop.org Trash specification.
//!
//! Libraries for it move a file away, which would leave its name empty for a moment. Here a file
//! joins the trash by a second link, or as a copy, and stays where it is until it is replaced.

use std::ffi::OsStr;
use std::fs::{DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use rustix::fs::{AtFlags, Mode, OFlags, unlinkat};
use rustix::io::Errno;

use crate::disk::{Spelling, create_file_as, open, open_folder};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'.')
    .remove(b'-')
    .remove(b'_');
const INFO: &[u8] = b".trashinfo";
/// Leaves room in a name for a number and for [`INFO`].
const NAME_BYTES: usize = 200;

#[derive(Clone)]
pub(super) struct Trash(Rc<Folders>);

struct Folders {
    files: File,
    info: File,
    /// The top of the disk whose own trash this is. Paths are given from there.
    top: Option<PathBuf>,
}

/// A file in the trash.
pub(super) struct Trashed {
    trash: Trash,
    name: Vec<u8>,
}

impl Trash {
    /// The user's own if `folder` is on the same disk or that disk can have none, and else the disk's.
    pub(super) fn for_folder(folder: &Path, own: &Path) -> io::Result<Self> {
        let device = |path: &Path| Some(path.metadata().ok()?.dev());
        let (real, disk) = (folder.canonicalize()?, device(folder));
        if own.ancestors().find_map(device) != disk
            && let Some(top) = real.ancestors().take_while(|it| device(it) == disk).last()
            && std::fs::read("/proc/self/mountinfo").is_ok_and(|mounts| is_disk(top, &mounts))
            && let Ok(trash) = Self::of_disk(top)
        {
            return Ok(trash);
        }
        DirBuilder::new().recursive(true).mode(0o700).create(own)?;
        Self::within(&File::open(own)?, None)
    }

    /// Adds the file `name`, which is in the open folder `at` with that path.
    pub(super) fn add(&self, at: &File, folder: &Path, name: &[u8]) -> io::Result<Trashed> {
        let Folders { files, info, top } = &*self.0;
        let path = folder.canonicalize()?.join(OsStr::from_bytes(name));
        let path = top
            .iter()
            .find_map(|top| path.strip_prefix(top).ok())
            .unwrap_or(&path);
        let record = format!(
            "[Trash Info]\nPath={}\nDeletionDate={}\n",
            percent_encode(path.as_os_str().as_bytes(), ESCAPED),
            chrono::Local::now().format("%Y-%m-%dT%H:%M:%S"),
        );

        // Making the record is what takes a name.
        let short = str::from_utf8(name).map_or(NAME_BYTES.min(name.len()), |name| {
            name.floor_char_boundary(NAME_BYTES)
        });
        let (mut file, spelling) = Spelling::default().claim(&name[..short], |name| {
            if rustix::fs::statat(files, name, AtFlags::SYMLINK_NOFOLLOW).is_ok() {
                return Err(Errno::EXIST);
            }
            let name = [name.as_bytes(), INFO].concat();
            create_file_as(info, OsStr::from_bytes(&name), 0o600)
        })?;
        let trashed = Trashed {
            trash: self.clone(),
            name: spelling.apply(&name[..short]).into_owned(),
        };
        let added = file.write_all(record.as_bytes()).and_then(|()| {
            rustix::fs::linkat(at, name, files, &trashed.name[..], AtFlags::empty())
                .or_else(|_| copy(at, name, files, &trashed.name))
        });
        match added {
            Ok(()) => Ok(trashed),
            Err(error) => {
                trashed.take_back();
                Err(error)
            }
        }
    }

    fn of_disk(top: &Path) -> io::Result<Self> {
        let (disk, user) = (File::open(top)?, rustix::process::getuid().as_raw());
        let is_sticky = |it: &File| it.metadata().is_ok_and(|it| it.mode() & 0o1000 != 0);
        let shared = open_folder(&disk, b".Trash").ok().filter(is_sticky);
        let trash = match shared.map(|shared| private_folder(&shared, &user.to_string())) {
            Some(Ok(trash)) => trash,
            _ => private_folder(&disk, &format!(".Trash-{user}"))?,
        };
        if trash.metadata()?.uid() != user {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        Self::within(&trash, Some(top.to_owned()))
    }

    fn within(trash: &File, top: Option<PathBuf>) -> io::Result<Self> {
        Ok(Self(Rc::new(Folders {
            files: private_folder(trash, "files")?,
            info: private_folder(trash, "info")?,
            top,
        })))
    }
}

impl Trashed {
    /// For a file that was not replaced after all.
    pub(super) fn take_back(self) {
        let Folders { files, info, .. } = &*self.trash.0;
        _ = unlinkat(files, &self.name[..], AtFlags::empty());
        _ = unlinkat(info, [&self.name, INFO].concat(), AtFlags::empty());
    }
}

/// Whether a whole file system is mounted at `path`. Desktops look for no trash in a subvolume or
/// a folder that is bound elsewhere.
fn is_disk(path: &Path, mountinfo: &[u8]) -> bool {
    let mut escaped = Vec::new();
    for &byte in path.as_os_str().as_bytes() {
        match byte {
            b' ' | b'\t' | b'\n' | b'\\' => escaped.extend(format!("\\{byte:03o}").bytes()),
            _ => escaped.push(byte),
        }
    }
    let root = mountinfo.rsplit(|it| *it == b'\n').find_map(|line| {
        let mut fields = line.split(|it| *it == b' ');
        let root = fields.nth(3)?;
        (fields.next()? == escaped).then_some(root)
    });
    root == Some(b"/")
}

fn private_folder(at: &File, name: &str) -> io::Result<File> {
    match rustix::fs::mkdirat(at, name, Mode::RWXU) {
        Ok(()) | Err(Errno::EXIST) => Ok(open_folder(at, name.as_bytes())?),
        Err(error) => Err(error.into()),
    }
}

/// For a file system without hard links, or a trash on another.
fn copy(from: &File, name: &[u8], to: &File, copy: &[u8]) -> io::Result<()> {
    let mut source = open(from, name, OFlags::NONBLOCK, 0)?;
    let found = source.metadata()?;
    let mut target = create_file_as(to, OsStr::from_bytes(copy), found.mode() & 0o777)?;
    io::copy(&mut source, &mut target)?;
    _ = found.modified().and_then(|date| target.set_modified(date));
    target.sync_all()?;
    to.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_mounted_disk_has_a_trash_of_its_own() {
        let mounts = b"1 0 8:1 / /media/My\\040Disk rw\n2 0 8:1 /photos /bound rw\n";
        let paths = ["/media/My Disk", "/media/My Disk/subvolume", "/bound"];
        assert_eq!(
            paths.map(|it| is_disk(it.as_ref(), mounts)),
            [true, false, false]
        );
    }
}
