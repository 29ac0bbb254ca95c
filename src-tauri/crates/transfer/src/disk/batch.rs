//! Confined writes for protocols that name each file by a path and send them in any order.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use super::flush::Flusher;
use super::{Destination, create_file, create_folder, move_entry, open_folder, remove, root_name};
use crate::limits::Limit;
use crate::{Error, Outcome, Remark, Result, Violation};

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
    drafts: u64,
    outcome: Outcome,
}

/// A file that is being written. It joins its batch only if it is [kept](Batch::keep).
pub struct Draft {
    file: File,
    name: Vec<u8>,
    staging: File,
    /// The download folder, for error messages.
    folder: PathBuf,
    flusher: Flusher,
    len: u64,
}

impl Batch {
    /// `key` is letters and digits that no other transfer uses.
    pub fn new(destination: Destination, key: &str) -> Result<Self> {
        Destination::discard(&destination.path, key)?;
        let staging = destination
            .staging(key)
            .map_err(|error| destination.error(error))?;
        let (roots, folders, drafts, outcome) = Default::default();
        Ok(Self {
            destination,
            key: key.to_owned(),
            staging,
            roots,
            folders,
            drafts,
            outcome,
        })
    }

    /// Splits a path that a peer chose into its names, unless it is unsafe or over a limit.
    pub fn names(path: &Path) -> Result<Vec<&[u8]>> {
        let names = path.components().map(|component| match component {
            Component::Normal(name) if !name.as_bytes().contains(&0) => Ok(name.as_bytes()),
            _ => Err(Violation::UnsafeName),
        });
        let names = names.collect::<Result<Vec<_>, _>>()?;
        let depth = names.len().checked_sub(1).ok_or(Violation::UnsafeName)?;
        Limit::Depth.check(depth as u64)?;
        for name in &names {
            Limit::Name.check(name.len() as u64)?;
        }
        Ok(names)
    }

    pub fn draft(&mut self) -> Result<Draft> {
        self.drafts += 1;
        let name = format!("{}.draft", self.drafts).into_bytes();
        let open = || -> io::Result<_> {
            Ok(Draft {
                file: create_file(&self.staging, OsStr::from_bytes(&name), false)?,
                name,
                staging: self.staging.try_clone()?,
                folder: self.destination.path.clone(),
                flusher: Flusher::new(self.destination.file_system, 1),
                len: 0,
            })
        };
        open().map_err(|error| self.destination.error(error))
    }

    /// Puts a whole file at a path that a peer chose, making the folders that lead to it.
    pub fn keep(&mut self, draft: Draft, path: &Path) -> Result<()> {
        let names = Self::names(path)?;
        Limit::Entries.check(self.outcome.files + (self.folders.len() + names.len()) as u64)?;
        self.place(&draft.name, &names)
            .map_err(|error| self.destination.error(error))?;
        self.outcome.files += 1;
        self.outcome.bytes += draft.len;
        Ok(())
    }

    /// Syncs the files and gives them their names. Returns the top-level paths, and an outcome
    /// with the totals and the names that were changed.
    pub fn publish(mut self) -> Result<(Vec<PathBuf>, Outcome)> {
        let paths = self
            .move_roots()
            .map_err(|error| self.destination.error(error))?;
        Ok((paths, std::mem::take(&mut self.outcome)))
    }

    fn place(&mut self, draft: &[u8], names: &[&[u8]]) -> io::Result<()> {
        let staging = self.staging.try_clone()?;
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
        self.add(names, |name| move_entry(&staging, draft, &parent, name))
            .map(drop)
    }

    fn add<T>(
        &mut self,
        path: &[&[u8]],
        create: impl Fn(&OsStr) -> rustix::io::Result<T>,
    ) -> io::Result<(T, Vec<u8>)> {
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

impl Draft {
    pub fn write(&mut self, data: &[u8]) -> Result<()> {
        self.len += data.len() as u64;
        let written = self.file.write_all(data);
        written
            .and_then(|()| {
                self.flusher
                    .keep_up(&self.staging, Some(&self.file), self.len, 0)
            })
            .map_err(|error| Error::writing(&self.folder, error))
    }

    /// Ends the writing. A file system that cannot keep the date still gets the file.
    pub fn finish(&mut self, modified: Option<SystemTime>) -> Result<()> {
        if let Some(Err(error)) = modified.map(|time| self.file.set_modified(time)) {
            tracing::debug!(%error, "a date was not kept");
        }
        self.flusher
            .settle()
            .map_err(|error| Error::writing(&self.folder, error))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // A kept draft no longer has this name.
        _ = remove(&self.staging, &self.name);
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        if let Err(error) = Destination::discard(&self.destination.path, &self.key) {
            tracing::warn!(%error, "partial data was left behind");
        }
    }
}
