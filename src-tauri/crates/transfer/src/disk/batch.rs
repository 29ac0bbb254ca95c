//! Confined writes for protocols that name each file by a path and send them in any order.

use std::collections::{BTreeMap, HashMap};
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::FileExt;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use rustix::fs::OFlags;

use super::flush::Flusher;
use super::{
    Destination, create_file, create_folder, move_entry, names_in, open, open_folder, remove,
    root_name, staging_name,
};
use crate::limits::Limit;
use crate::{Error, Outcome, Remark, Result, Violation};

/// The staged file that has the offered name of each top-level entry, in order, each ended by a NUL.
const ROOT_NAMES: &[u8] = b"names";
/// For an entry whose name is not there.
const NAMELESS: &[u8] = b"Recovered";
const DRAFT_SUFFIX: &str = ".draft";

/// Files that stay hidden until they are published together. Dropping it unpublished removes them.
#[derive(Debug)]
pub struct Batch {
    destination: Destination,
    key: String,
    staging: File,
    /// The offered name of each top-level entry, by the number that it is staged under.
    roots: BTreeMap<u32, Vec<u8>>,
    /// How much of [`ROOT_NAMES`] is in use.
    root_names_len: u64,
    /// The staged name of each folder, by its offered path.
    folders: HashMap<Vec<u8>, Vec<u8>>,
    drafts: u64,
    outcome: Outcome,
    /// Whether what is staged outlives this value, for [`recover`](Self::recover) to find.
    persists: bool,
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
        Ok(Self::staged_in(staging, destination, key))
    }

    /// Publishes the files that were kept under `key` before a crash, or before
    /// [`publish`](Self::publish) failed. `None` if nothing is staged there.
    pub fn recover(folder: &Path, key: &str) -> Result<Option<(Vec<PathBuf>, Outcome)>> {
        let fail = |error| Error::writing(folder, error);
        // A folder that is missing may be on a disk that comes back, so it is not made anew.
        let parent = File::open(folder).map_err(fail)?;
        let staging = match open_folder(&parent, &staging_name(key).map_err(fail)?) {
            Err(rustix::io::Errno::NOENT) => return Ok(None),
            opened => opened.map_err(|error| fail(error.into()))?,
        };
        let mut batch = Self::staged_in(staging, Destination::open(folder)?, key);
        batch.persists = true;
        batch.find_roots().map_err(fail)?;
        batch.publish().map(Some)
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
        let name = format!("{}{DRAFT_SUFFIX}", self.drafts).into_bytes();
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
    ///
    /// A failure removes no file: what could not be moved is left for [`recover`](Self::recover).
    pub fn publish(mut self) -> Result<(Vec<PathBuf>, Outcome)> {
        self.persists = true;
        let synced = self.sync();
        let moved = self.move_roots();
        self.persists = moved.is_err();
        let paths = synced
            .and(moved)
            .map_err(|error| self.destination.error(error))?;
        Ok((paths, std::mem::take(&mut self.outcome)))
    }

    fn staged_in(staging: File, destination: Destination, key: &str) -> Self {
        Self {
            destination,
            key: key.to_owned(),
            staging,
            roots: BTreeMap::new(),
            root_names_len: 0,
            folders: HashMap::new(),
            drafts: 0,
            outcome: Outcome::default(),
            persists: false,
        }
    }

    fn find_roots(&mut self) -> io::Result<()> {
        let mut recorded = Vec::new();
        match open(&self.staging, ROOT_NAMES, OFlags::RDONLY, 0) {
            Err(rustix::io::Errno::NOENT) => {}
            file => _ = file?.read_to_end(&mut recorded)?,
        }
        let recorded: Vec<_> = recorded.split_inclusive(|byte| *byte == 0).collect();
        let is_safe = |name: &&[u8]| {
            Self::names(Path::new(OsStr::from_bytes(name))).is_ok_and(|names| names == [*name])
        };
        for staged in names_in(&self.staging)? {
            let Some(index) = root_index(&staged) else {
                continue;
            };
            let record = recorded.get(index as usize);
            let name = record.and_then(|it| it.strip_suffix(b"\0")).filter(is_safe);
            self.roots.insert(index, name.unwrap_or(NAMELESS).to_vec());
            tally(&self.staging, &staged, &mut self.outcome)?;
        }
        Ok(())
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
                    self.add(&names[..end], true, |name| create_folder(&parent, name))?;
                self.folders.insert(offered, staged);
                parent = folder;
            }
        }
        self.add(names, false, |name| {
            move_entry(&staging, draft, &parent, name)
        })
        .map(drop)
    }

    fn add<T>(
        &mut self,
        path: &[&[u8]],
        is_folder: bool,
        create: impl Fn(&OsStr) -> rustix::io::Result<T>,
    ) -> io::Result<(T, Vec<u8>)> {
        let name = path[path.len() - 1];
        if path.len() == 1 {
            let (index, record) = (self.roots.len() as u32, [name, b"\0"].concat());
            // The name comes first, so that a crash leaves no entry without one.
            let flags = OFlags::WRONLY | OFlags::CREATE;
            open(&self.staging, ROOT_NAMES, flags, 0o600)?
                .write_all_at(&record, self.root_names_len)?;
            let staged = root_name(index);
            let file = create(OsStr::from_bytes(&staged))?;
            self.root_names_len += record.len() as u64;
            self.roots.insert(index, name.to_vec());
            return Ok((file, staged));
        }
        let first = self.destination.spelling.for_folder(is_folder);
        let (file, spelling) = first.claim(name, create)?;
        let staged = spelling.apply(name).into_owned();
        if staged != name {
            self.outcome.note(
                path,
                Remark::SavedAs(String::from_utf8_lossy(&staged).into()),
            );
        }
        Ok((file, staged))
    }

    fn sync(&self) -> io::Result<()> {
        // Its writer may drop a draft at any moment, and the sync would then miss it and fail.
        for name in names_in(&self.staging)? {
            if name.ends_with(DRAFT_SUFFIX.as_bytes()) {
                _ = remove(&self.staging, &name);
            }
        }
        let entries = self.outcome.files + self.folders.len() as u64;
        Flusher::new(self.destination.file_system, entries).finish(&self.staging)
    }

    /// An entry that cannot be moved holds up no other.
    fn move_roots(&mut self) -> io::Result<Vec<PathBuf>> {
        let (mut paths, mut failure) = (Vec::new(), None);
        for (&index, name) in &self.roots {
            let moved = self
                .destination
                .publish(&self.staging, &root_name(index), name);
            let spelling = match moved {
                Ok(spelling) => spelling,
                Err(error) => {
                    failure.get_or_insert(error);
                    continue;
                }
            };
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
        failure.map_or(Ok(paths), Err)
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
        if !self.persists
            && let Err(error) = Destination::discard(&self.destination.path, &self.key)
        {
            tracing::warn!(%error, "partial data was left behind");
        }
    }
}

/// The inverse of [`root_name`].
fn root_index(staged: &[u8]) -> Option<u32> {
    let index = str::from_utf8(staged).ok()?.split('.').next()?.parse().ok();
    index.filter(|index| root_name(*index) == staged)
}

/// Counts the files at and below `name`.
fn tally(parent: &File, name: &[u8], outcome: &mut Outcome) -> io::Result<()> {
    let entry = open(parent, name, OFlags::NONBLOCK, 0)?;
    let metadata = entry.metadata()?;
    if metadata.is_dir() {
        return names_in(&entry)?
            .iter()
            .try_for_each(|name| tally(&entry, name, outcome));
    }
    outcome.files += 1;
    outcome.bytes += metadata.len();
    Ok(())
}
