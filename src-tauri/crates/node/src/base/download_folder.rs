//! The download folder, which may be on a disk that is not always there.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use serde::{Deserialize, Serialize};

use super::node_db::NodeDb;
use super::paths;
use super::text::harmless;
use crate::api::{Error, ErrorCode, Result};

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

    pub(crate) fn load(db: &NodeDb) -> Option<Self> {
        let stored = "SELECT json FROM settings WHERE name = 'download_disk'";
        let json: String = db.lock().query_row(stored, [], |row| row.get(0)).ok()?;
        serde_json::from_str(&json).ok()
    }

    pub(crate) fn save(&self, db: &NodeDb) -> Result<()> {
        let json = serde_json::to_string(self)?;
        db.lock()
            .execute("REPLACE INTO settings VALUES ('download_disk', ?)", [json])?;
        Ok(())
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
    let folder = std::path::absolute(paths::expand_home(folder))?;
    folder
        .to_str()
        .ok_or_else(|| io::Error::other("its path is not UTF-8"))?;
    paths::ensure_shared(&folder)
        .map_err(|_| io::Error::other("it means something else to each program"))?;
    if folder.is_file() {
        return Err(io::Error::other("it is a file"));
    }
    fs::create_dir_all(&folder)?;
    tempfile::tempfile_in(&folder)
        .map_err(|error| io::Error::other(format!("it cannot be written to ({})", error.kind())))?;
    Ok(folder)
}

/// The same for a folder that is chosen for one offer.
pub(crate) fn prepare_once(folder: &Path) -> Result<PathBuf> {
    prepare(folder).map_err(|error| {
        let folder = harmless(&folder.to_string_lossy());
        let message = format!("Nothing can be saved in {folder}: {error}. Choose another folder.");
        Error::new(ErrorCode::Invalid, message)
    })
}

/// Fails where saving in `folder` would fill the place where a disk should be mounted.
pub(crate) fn check(db: &NodeDb, folder: &Path) -> io::Result<()> {
    let known = Disk::load(db);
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
pub(crate) fn remember(db: &NodeDb, folder: &Path) {
    let known = Disk::load(db);
    if !known.as_ref().is_some_and(|disk| disk.is_away_with(folder))
        && let Some(disk) = Disk::of(folder)
        && (known.is_some() || disk.mount_point.is_some())
        && known.as_ref() != Some(&disk)
        && let Err(error) = disk.save(db)
    {
        tracing::warn!("{error}");
    }
}

fn is_mount_point(path: &Path) -> bool {
    let device = |path: &Path| Some(path.metadata().ok()?.dev());
    let own = device(path);
    own.is_some() && path.parent().is_some_and(|parent| device(parent) != own)
}
