//! Confined writes for protocols that name each file by a path and send them in any order.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf};

use super::flush::Flusher;
use super::{Destination, create_file, create_folder, open_folder, root_name};
use crate::limits::Limit;
use crate::{Outcome, Remark, Result, Violation};

/// Files that stay hidden until they are published together. Dropping it removes what is left.
#[derive(Debug)]
pub struct Batch {
    destination: Destination,
    key: String,
    staging: File,
    /// The offered name of each top-level entry.
    roots: Vec<Vec<u8>>,
    /// The staged name of each folder, by its offered path.
    folders: HashMap<Vec<u8>, Vec<u8>>,
    outcome: Outcome,
}

impl Batch {
    /// `key` is letters and digits that no other transfer uses.
    pub fn new(destination: Destination, key: &str) -> Result<Self> {
        Destination::discard(&destination.path, key)?;
        let staging = destination
            .staging(key)
            .map_err(|error| destination.error(error))?;
        let (roots, folders, outcome) = Default::default();
        Ok(Self {
            destination,
            key: key.to_owned(),
            staging,
            roots,
            folders,
            outcome,
        })
    }

    /// Makes a new file at a path that a peer chose, with the folders that lead to it.
    pub fn create(&mut self, path: &Path) -> Result<File> {
        let name = |component| match component {
            Component::Normal(name) if !name.as_bytes().contains(&0) => Ok(name.as_bytes()),
            _ => Err(Violation::UnsafeName),
        };
        let names = path.components().map(name).collect::<Result<Vec<_>, _>>()?;
        let depth = names.len().checked_sub(1).ok_or(Violation::UnsafeName)?;
        Limit::Depth.check(depth as u64)?;
        Limit::Entries.check(self.outcome.files + (self.folders.len() + names.len()) as u64)?;
        names
            .iter()
            .try_for_each(|name| Limit::Name.check(name.len() as u64))?;
        let file = self
            .descend(&names)
            .map_err(|error| self.destination.error(error))?;
        self.outcome.files += 1;
        Ok(file)
    }

    /// Syncs the files and gives them their names. Returns the top-level paths, and an outcome
    /// with the number of files and the names that were changed.
    pub fn publish(mut self) -> Result<(Vec<PathBuf>, Outcome)> {
        let paths = self
            .move_roots()
            .map_err(|error| self.destination.error(error))?;
        Ok((paths, std::mem::take(&mut self.outcome)))
    }

    fn descend(&mut self, names: &[&[u8]]) -> io::Result<File> {
        let mut parent = self.staging.try_clone()?;
        for end in 1..names.len() {
            let offered = names[..end].join(&b'/');
            if let Some(staged) = self.folders.get(&offered) {
                parent = open_folder(&parent, staged)?;
            } else {
                let (folder, staged) =
                    self.add(&names[..end], |name| create_folder(&parent, name))?;
                self.folders.insert(offered, staged);
                parent = folder;
            }
        }
        Ok(self.add(names, |name| create_file(&parent, name, false))?.0)
    }

    fn add(
        &mut self,
        path: &[&[u8]],
        create: impl Fn(&OsStr) -> rustix::io::Result<File>,
    ) -> io::Result<(File, Vec<u8>)> {
        let name = path[path.len() - 1];
        if path.len() == 1 {
            let staged = root_name(self.roots.len() as u32);
            let file = create(OsStr::from_bytes(&staged))?;
            self.roots.push(name.to_vec());
            return Ok((file, staged));
        }
        let (file, spelling) = self.destination.spelling.claim(name, create)?;
        let staged = spelling.apply(name).into_owned();
        if staged != name {
            self.outcome.note(
                path,
                Remark::SavedAs(String::from_utf8_lossy(&staged).into()),
            );
        }
        Ok((file, staged))
    }

    fn move_roots(&mut self) -> io::Result<Vec<PathBuf>> {
        let entries = self.outcome.files + self.folders.len() as u64;
        Flusher::new(self.destination.file_system, entries).finish(&self.staging)?;
        let mut paths = Vec::new();
        for (index, name) in (0..).zip(&self.roots) {
            let spelling = self
                .destination
                .publish(&self.staging, &root_name(index), name)?;
            let saved = spelling.apply(name).into_owned();
            if saved != *name {
                self.outcome.note(
                    &[name],
                    Remark::SavedAs(String::from_utf8_lossy(&saved).into()),
                );
            }
            paths.push(self.destination.path.join(OsString::from_vec(saved)));
        }
        self.destination.folder.sync_all()?;
        Ok(paths)
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        if let Err(error) = Destination::discard(&self.destination.path, &self.key) {
            tracing::warn!(%error, "partial data was left behind");
        }
    }
}
