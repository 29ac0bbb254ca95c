//! Paths as the process that names them means them.

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, Mode, OFlags, ResolveFlags};
use rustix::io::Errno;

use super::text::harmless;
use crate::api::{Error, ErrorCode, Result};

const PROCFS: u32 = 0x9fa0;
const SYSFS: u32 = 0x6265_6572;

/// An absolute path under which another process finds what this one finds at `path`. `None` if there
/// is none, as for a pipe on a descriptor or a file that the kernel makes up for each reader.
pub fn shareable(path: &Path) -> io::Result<Option<PathBuf>> {
    let path = std::path::absolute(path)?;
    if !is_private(&path) {
        return Ok(Some(path));
    }
    let Ok(own) = path.metadata() else {
        // What is yet to be made has its meaning from its folder.
        let folder = path.parent().map(shareable).transpose()?.flatten();
        return Ok(folder
            .zip(path.file_name())
            .map(|(folder, name)| folder.join(name)));
    };
    let is_same = |real: &PathBuf| fs::metadata(real).is_ok_and(|it| id(&it) == id(&own));
    let real = path.canonicalize().ok();
    Ok(real.filter(|real| is_same(real) && !is_private(real)))
}

/// A file's device and inode, as text since they do not fit a JavaScript number.
pub fn file_id(path: &Path) -> Option<String> {
    let (device, inode) = id(&path.metadata().ok()?);
    Some(format!("{device}:{inode}"))
}

/// A path with a leading `~` in the home folder. A shell leaves that to us in `--option=~/folder`.
pub fn expand_home(path: &Path) -> PathBuf {
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(inside), Some(home)) => home.components().chain(inside.components()).collect(),
        _ => path.to_owned(),
    }
}

/// Where a command puts copies of what is not [shareable], for as long as it runs.
pub fn outbox(state_dir: &Path) -> PathBuf {
    state_dir.join("outbox")
}

/// Refuses a caller's path that would mean something else in the node's process.
pub(crate) fn ensure_shared(path: &Path) -> Result<()> {
    let fault = if !path.is_absolute() {
        "is not an absolute path"
    } else if is_private(path) {
        "means something else to each program. Save it as a file first"
    } else {
        return Ok(());
    };
    let message = format!("{} {fault}.", harmless(&path.to_string_lossy()));
    Err(Error::new(ErrorCode::Invalid, message))
}

fn id(metadata: &Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

/// Whether the path leads through one of a process's own links, such as `/dev/fd/3` or
/// `/proc/self/cwd`, or to a file whose size says nothing of its contents.
fn is_private(path: &Path) -> bool {
    let (flags, resolve) = (OFlags::PATH | OFlags::CLOEXEC, ResolveFlags::NO_MAGICLINKS);
    match rustix::fs::openat2(CWD, path, flags, Mode::empty(), resolve) {
        Ok(file) => {
            rustix::fs::fstatfs(file).is_ok_and(|it| matches!(it.f_type as u32, PROCFS | SYSFS))
        }
        // A true loop is the same for everyone.
        Err(Errno::LOOP) => rustix::fs::stat(path).err() != Some(Errno::LOOP),
        // What is missing here may be there for the other process.
        Err(Errno::NOENT) => match fs::read_link(path) {
            Ok(target) => path.parent().is_some_and(|it| is_private(&it.join(target))),
            Err(_) => path.parent().is_some_and(is_private),
        },
        Err(Errno::NOSYS | Errno::PERM) => ["/proc", "/sys", "/dev/fd", "/dev/stdin"]
            .iter()
            .any(|root| path.starts_with(root)),
        Err(_) => false,
    }
}

#[cfg(test)]
mod tests {
    use std::os::fd::AsRawFd;

    use super::*;

    #[test]
    fn a_descriptor_is_shared_by_its_files_own_path_or_not_at_all() {
        let folder = tempfile::tempdir().unwrap();
        let (real, link) = (folder.path().join("real"), folder.path().join("link"));
        let file = fs::File::create(&real).unwrap();
        let descriptor = PathBuf::from(format!("/dev/fd/{}", file.as_raw_fd()));
        std::os::unix::fs::symlink(&descriptor, &link).unwrap();
        for path in [&descriptor, &link] {
            assert!(ensure_shared(path).is_err());
            assert_eq!(shareable(path).unwrap(), real.canonicalize().ok());
        }
        fs::remove_file(&real).unwrap();
        for path in [&descriptor, Path::new("/proc/self/environ")] {
            assert_eq!(shareable(path).unwrap(), None);
        }
    }

    #[test]
    fn a_file_to_be_made_is_shared_by_its_folder() {
        let here = std::env::current_dir().unwrap();
        let shared = shareable(Path::new("/proc/self/cwd/new/report.html")).unwrap();
        assert_eq!(shared, Some(here.join("new/report.html")));
    }
}
