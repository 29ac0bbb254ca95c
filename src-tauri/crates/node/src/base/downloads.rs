//! The download folder, which may be on a disk that is not always there.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use nearwave_transfer::{Error as Cause, on_thread};
use serde::{Deserialize, Serialize};

use crate::core::Core;
use crate::store::Store;

/// Where the download folder's disk was mounted when it was last seen. It is stored.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Disk {
    folder: PathBuf,
    mount_point: Option<PathBuf>,
}

impl Disk {
    /// `None` if the folder is missing.
    pub(crate) fn of(folder: &Path) -> Option<Self> {
        let real = folder.canonicalize().ok()?;
        // The disk that holds the home folder is there whenever Nearwave runs.
        let home = env::home_dir().and_then(|home| home.canonicalize().ok());
        let is_extra = |point: &&Path| !home.iter().any(|home| home.starts_with(point));
        let mount_point = real.ancestors().find(|it| is_mount_point(it));
        Some(Self {
            folder: folder.to_owned(),
            mount_point: mount_point.filter(is_extra).map(Path::to_owned),
        })
    }

    /// Whether `folder` belongs on this disk, which is not mounted.
    pub(crate) fn is_away_with(&self, folder: &Path) -> bool {
        let is_away = |point: &PathBuf| {
            let leads_there = folder
                .canonicalize()
                .map_or(true, |it| it.starts_with(point));
            leads_there && !is_mount_point(point)
        };
        self.folder == folder && self.mount_point.as_ref().is_some_and(is_away)
    }
}

/// Makes a folder that the user has chosen, and checks that files can be saved in it.
pub(crate) fn prepare(folder: &Path) -> io::Result<PathBuf> {
    let folder = std::path::absolute(crate::paths::expand_home(folder))?;
    folder
        .to_str()
        .ok_or_else(|| io::Error::other("its path is not UTF-8"))?;
    crate::paths::ensure_shared(&folder)
        .map_err(|_| io::Error::other("it means something else to each program"))?;
    fs::create_dir_all(&folder)?;
    tempfile::tempfile_in(&folder)
        .map_err(|error| io::Error::other(format!("it cannot be written to ({})", error.kind())))?;
    Ok(folder)
}

/// Fails where saving in `folder` would fill the place where a disk should be mounted.
pub(crate) fn check(store: &Store, folder: &Path) -> io::Result<()> {
    let known = store.download_disk();
    if known.as_ref().is_some_and(|disk| disk.is_away_with(folder)) {
        return Err(io::Error::other("its disk is not mounted"));
    }
    let home = env::home_dir();
    let is_in_use = |parent: &Path| {
        home.as_deref() == Some(parent)
            || fs::read_dir(parent).is_ok_and(|mut it| it.next().is_some())
    };
    // A folder that was merely deleted is made again. A bare mount point is empty.
    if !folder.exists() && (folder.is_symlink() || !folder.parent().is_some_and(is_in_use)) {
        return Err(io::Error::other(
            "it is missing, so its disk may not be mounted",
        ));
    }
    Ok(())
}

/// Notes the disk of the folder that is set, unless that disk is away.
pub(crate) fn remember(store: &Store, folder: &Path) {
    let known = store.download_disk();
    if !known.as_ref().is_some_and(|disk| disk.is_away_with(folder))
        && let Some(disk) = Disk::of(folder)
        && (known.is_some() || disk.mount_point.is_some())
        && known.as_ref() != Some(&disk)
        && let Err(error) = store.save_download_disk(&disk)
    {
        tracing::warn!("{error}");
    }
}

/// For each offer of files and each resume. A network disk may be slow to answer.
pub(crate) async fn ensure_present(
    core: &std::sync::Arc<Core>,
    folder: &Path,
) -> Result<(), Cause> {
    let (core, path) = (core.clone(), folder.to_owned());
    on_thread(move || {
        if path == core.settings().download_dir {
            remember(&core.store, &path);
        }
        check(&core.store, &path).map_err(|source| Cause::Write { path, source })
    })
    .await
}

fn is_mount_point(path: &Path) -> bool {
    let device = |path: &Path| Some(path.metadata().ok()?.dev());
    let own = device(path);
    own.is_some() && path.parent().is_some_and(|parent| device(parent) != own)
}
