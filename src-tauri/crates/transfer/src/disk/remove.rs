//! Removing a staged file or tree.

use std::fs::File;
use std::io;

use rustix::fs::{AtFlags, unlinkat};
use rustix::io::Errno;

use super::{names_in, open_folder};

/// A folder that is being emptied.
struct Level {
    name: Vec<u8>,
    folder: File,
    left: Vec<Vec<u8>>,
}

/// Removes `name` and all below it. A link goes, and what it leads to stays.
///
/// It holds one descriptor for each level, as writing the tree did. It does not recurse, so no
/// depth can overflow the stack.
pub(super) fn remove(at: &File, name: &[u8]) -> io::Result<()> {
    let mut levels = Vec::from_iter(unlink_or_enter(at, name.to_vec())?);
    while let Some(mut level) = levels.pop() {
        if let Some(name) = level.left.pop() {
            let below = unlink_or_enter(&level.folder, name)?;
            levels.push(level);
            levels.extend(below);
        } else {
            // FUSE and NFS may keep an entry that is still open.
            drop(level.folder);
            let parent = levels.last().map_or(at, |parent| &parent.folder);
            unlinkat(parent, level.name, AtFlags::REMOVEDIR)?;
        }
    }
    Ok(())
}

fn unlink_or_enter(at: &File, name: Vec<u8>) -> io::Result<Option<Level>> {
    match unlinkat(at, &name[..], AtFlags::empty()) {
        Ok(()) => Ok(None),
        Err(Errno::ISDIR) => {
            let folder = open_folder(at, &name)?;
            let left = names_in(&folder)?;
            Ok(Some(Level { name, folder, left }))
        }
        Err(error) => Err(error.into()),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::os::unix::fs::symlink;

    use super::*;
    use crate::disk::create_folder;
    use crate::limits::Limit;

    #[test]
    fn links_go_and_what_they_lead_to_stays() {
        let home = tempfile::tempdir().unwrap();
        let path = |name| home.path().join(name);
        fs::create_dir_all(path("staged/inner")).unwrap();
        fs::create_dir(path("outside")).unwrap();
        fs::write(path("outside/kept"), "kept").unwrap();
        fs::write(path("staged/inner/file"), "").unwrap();
        symlink(path("outside"), path("staged/inner/folder link")).unwrap();
        symlink(path("outside/kept"), path("staged/file link")).unwrap();
        symlink(path("outside"), path("link")).unwrap();

        let at = File::open(home.path()).unwrap();
        remove(&at, b"staged").unwrap();
        remove(&at, b"link").unwrap();
        assert_eq!(names_in(&at).unwrap(), [b"outside"]);
        assert_eq!(fs::read_to_string(path("outside/kept")).unwrap(), "kept");
    }

    #[test]
    fn a_tree_beyond_the_depth_limit_and_the_longest_path_goes() {
        let home = tempfile::tempdir().unwrap();
        let at = File::open(home.path()).unwrap();
        let name = "n".repeat(255);
        let mut folder = at.try_clone().unwrap();
        for _ in 0..Limit::Depth.value() + 2 {
            folder = create_folder(&folder, name.as_ref()).unwrap();
        }
        remove(&at, name.as_bytes()).unwrap();
        assert!(names_in(&at).unwrap().is_empty());
    }
}
