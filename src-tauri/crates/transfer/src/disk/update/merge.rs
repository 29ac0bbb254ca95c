//! Moves what is staged into the earlier copy, one rename at a time.
//!
//! Wherever it is stopped, each file is the old one or the new one. The index says beforehand what
//! is about to move, so the next survey knows both.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, OFlags, RenameFlags, renameat, renameat_with, unlinkat};
use rustix::io::Errno;

use super::Books;
use super::survey::Held;
use super::swap::{Label, SLOT};
use super::trash::Trash;
use crate::disk::found::Found;
use crate::disk::{Arrived, Spelling, mode, move_entry, open, open_folder, staged_name};
use crate::manifest::{Entry, Kind, Time};
use crate::plan::Plan;
use crate::{Error, Fate, Remark, Result};

/// Changed folders are synced this many at a time, which most file systems do in one commit.
const SYNCED_TOGETHER: usize = 64;

/// A folder of the earlier copy, and the staged one that has what is new in it.
struct Level {
    target: File,
    staged: Option<File>,
    path: PathBuf,
    /// `None` for the download folder.
    modified: Option<Time>,
    is_changed: bool,
    /// No name in it has come or gone since the survey.
    is_as_surveyed: bool,
}

struct Merge<'a> {
    books: Books<'a>,
    arrived: &'a mut Arrived,
    trash: Option<Trash>,
    unsynced: Vec<File>,
}

impl Books<'_> {
    pub(crate) fn merge(&self, plan: &Plan, arrived: &mut Arrived) -> Result<()> {
        let failed = |error| self.destination.error(error);
        if !arrived.marks.is_empty() {
            self.record(arrived, true)
                .map_err(|error| Error::writing(&self.copies.index, error))?;
        }
        arrived.remarks.clone_from(&self.survey.losses);
        let top = Level {
            target: self.destination.folder.try_clone().map_err(failed)?,
            staged: Some(arrived.staging.try_clone().map_err(failed)?),
            path: self.destination.path.clone(),
            modified: None,
            is_changed: false,
            is_as_surveyed: false,
        };
        let mut merge = Merge {
            books: *self,
            arrived,
            trash: None,
            unsynced: Vec::new(),
        };
        match merge.run(top, plan).map_err(failed)? {
            true => Ok(()),
            false => Err(Error::Outdated),
        }
    }
}

impl Merge<'_> {
    /// `false` if an entry is no longer where the survey found it.
    fn run(&mut self, top: Level, plan: &Plan) -> io::Result<bool> {
        let mut levels = vec![top];
        for (index, entry) in self.books.manifest.entries() {
            self.leave(&mut levels, entry.depth + 1)?;
            // There is no level inside a folder that was moved whole, or was not wanted.
            let Some(level) = levels.get_mut(entry.depth) else {
                continue;
            };
            let (fate, held) = (plan.fate(index), self.books.survey.held(index));
            if self.arrived.skipped.contains_key(&index) || fate == Fate::Declined {
                continue;
            }
            match (entry.kind, held) {
                (Kind::LeftOut(_), _) => {}
                (_, None) => self.place(level, index, &entry)?,
                (Kind::Folder { modified }, Some(held)) => {
                    let Some(inner) = self.enter(level, (index, &entry), held, fate)? else {
                        return Ok(false);
                    };
                    let modified = Some(modified);
                    levels.push(Level { modified, ..inner });
                }
                (Kind::File(file), Some(held)) if fate == Fate::Unchanged => {
                    if !self.keep(level, (index, &entry), held, file.modified)? {
                        return Ok(false);
                    }
                }
                (Kind::File(_), Some(held)) => {
                    if let Some(remark) = self.replace(level, (index, &entry), held)? {
                        self.arrived.remarks.insert(index, remark);
                        self.place(level, index, &entry)?;
                    }
                }
            }
        }
        self.leave(&mut levels, 0)?;
        self.unsynced.iter().try_for_each(File::sync_all)?;
        self.books.copies.step()?;
        Ok(true)
    }

    fn enter(
        &mut self,
        level: &Level,
        (index, entry): (u32, &Entry),
        held: Held,
        fate: Fate,
    ) -> io::Result<Option<Level>> {
        let name = held.spelling.apply(entry.name);
        let Ok(target) = open_folder(&level.target, &name) else {
            return Ok(None);
        };
        let now = self.look(&target, b"")?;
        let Some(now) = now.filter(|it| it.mark.identity == held.mark.identity) else {
            return Ok(None);
        };
        let staged = match fate {
            Fate::Unchanged => None,
            _ => {
                let (parent, name) = self.staged(level, index, entry)?;
                Some(open_folder(parent, &name)?)
            }
        };
        mode::narrow(&target, self.books.manifest.withheld_from(index));
        self.spell(index, held.spelling);
        Ok(Some(Level {
            target,
            staged,
            path: level.path.join(OsStr::from_bytes(&name)),
            modified: None,
            is_changed: false,
            is_as_surveyed: held.mark.state.vouches_for(now.mark.state),
        }))
    }

    fn leave(&mut self, levels: &mut Vec<Level>, depth: usize) -> io::Result<()> {
        for level in levels.drain(depth.min(levels.len())..) {
            if level.is_changed {
                level.modified.inspect(|date| date.stamp(&level.target));
                self.unsynced.push(level.target);
            }
            if self.unsynced.len() == SYNCED_TOGETHER {
                self.unsynced.drain(..).try_for_each(|it| it.sync_all())?;
            }
        }
        Ok(())
    }

    /// Moves a staged entry in under the nearest name that is free.
    fn place(&mut self, level: &mut Level, index: u32, entry: &Entry) -> io::Result<()> {
        self.books.copies.step()?;
        let (parent, staged) = self.staged(level, index, entry)?;
        let first = self
            .books
            .destination
            .spelling
            .for_folder(entry.is_folder());
        let rename = |name: &OsStr| move_entry(parent, &staged, &level.target, name);
        let ((), spelling) = first.claim(entry.name, rename)?;
        self.moved(level, index, entry, spelling);
        Ok(())
    }

    /// A file whose contents are right gets the sender's date and permissions, and a fresh record.
    /// `false` if it has gone since the survey.
    fn keep(
        &mut self,
        level: &Level,
        (index, entry): (u32, &Entry),
        held: Held,
        date: Time,
    ) -> io::Result<bool> {
        self.spell(index, held.spelling);
        if level.is_as_surveyed && held.intact && !held.stale {
            return Ok(true);
        }
        let name = held.spelling.apply(entry.name);
        let Some(now) = self
            .look(&level.target, &name)?
            .filter(|it| it.kind.is_file())
        else {
            return Ok(false);
        };
        if !held.intact || !held.mark.outlasts_move(now.mark) {
            self.arrived.remarks.insert(index, Remark::Edited);
        } else if held.stale
            && let Ok(file) = open(&level.target, &name, OFlags::NONBLOCK, 0)
            && let Ok(Some(before)) = self.look(&file, b"")
            && before.mark == held.mark
        {
            if before.modified != date {
                date.stamp(&file);
            }
            mode::narrow(&file, self.books.manifest.withheld_from(index));
            if let Ok(Some(after)) = self.look(&file, b"") {
                self.arrived.marks.insert(index, after.mark);
            }
        }
        Ok(true)
    }

    /// Puts the new version in the old one's place, or says why it has to go beside it.
    fn replace(
        &mut self,
        level: &mut Level,
        (index, entry): (u32, &Entry),
        held: Held,
    ) -> io::Result<Option<Remark>> {
        self.books.copies.step()?;
        let name = held.spelling.apply(entry.name);
        let Some(old) = self.look(&level.target, &name)? else {
            return Ok(Some(Remark::Gone));
        };
        if !held.intact || old.mark != held.mark {
            return Ok(Some(Remark::KeptBoth));
        }
        let (parent, staged) = self.staged(level, index, entry)?;
        let spelling = self.arrived.spelling(index);
        // What the receiving user has made private stays so.
        let readable = old.mode & 0o044;
        let private = !(old.mode | readable >> 2);
        mode::narrow(
            &open(parent, &staged, OFlags::NONBLOCK, 0)?,
            private & 0o077,
        );
        let new = self.look(parent, &staged)?.ok_or(io::ErrorKind::NotFound)?;

        // The trash has the old version before its place is taken, so no kill can lose it.
        let trash = match &mut self.trash {
            Some(trash) => Ok(trash),
            none => Trash::for_folder(&self.books.destination.path, &self.books.copies.trash)
                .map(|trash| none.insert(trash)),
        };
        let trashed = match trash.and_then(|it| it.add(&level.target, &level.path, &name)) {
            Ok(trashed) => trashed,
            Err(error) if Error::is_lack_of_room(&error) => return Err(error),
            Err(error) => {
                tracing::warn!(%error, "the trash cannot be used");
                return Ok(Some(Remark::NoTrash));
            }
        };
        self.books.copies.step()?;

        let staging = self.arrived.staging.try_clone()?;
        let path = level.path.strip_prefix(&self.books.destination.path);
        let label = Label {
            path: path.unwrap_or(Path::new("")).as_os_str().as_bytes(),
            name: &name,
            expendable: [new.mark, old.mark],
        };
        let readied = label
            .write(&staging)
            .and_then(|()| Ok(renameat(parent, &staged, &staging, SLOT)?));
        if let Err(error) = readied {
            trashed.take_back();
            return Err(error);
        }

        // An exchange shows what was displaced, in case the user saved in that very moment.
        let exchange = |at: &File| renameat_with(&staging, SLOT, at, &*name, RenameFlags::EXCHANGE);
        let is_old = |found: Option<Found>| found.is_some_and(|it| old.mark.outlasts_move(it.mark));
        let refusal = match exchange(&level.target) {
            Ok(()) => {
                self.moved(level, index, entry, held.spelling);
                self.books.copies.step()?;
                if is_old(self.look(&staging, SLOT)?) {
                    unlinkat(&staging, SLOT, AtFlags::empty())?;
                    return Ok(None);
                }
                exchange(&level.target)?;
                Remark::KeptBoth
            }
            Err(Errno::NOENT) => Remark::Gone,
            Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => {
                if is_old(self.look(&level.target, &name)?) {
                    renameat(&staging, SLOT, &level.target, &*name)?;
                    self.moved(level, index, entry, held.spelling);
                    return Ok(None);
                }
                Remark::KeptBoth
            }
            Err(error) => {
                trashed.take_back();
                return Err(error.into());
            }
        };
        trashed.take_back();
        self.spell(index, spelling);
        renameat(&staging, SLOT, self.staged(level, index, entry)?.0, &staged)?;
        Ok(Some(refusal))
    }

    fn moved(&mut self, level: &mut Level, index: u32, entry: &Entry, spelling: Spelling) {
        level.is_changed = true;
        self.spell(index, spelling);
        if let Some(mark) = self.arrived.marks.get_mut(&index) {
            let file_system = self.books.destination.file_system;
            *mark = mark.after_move(&level.target, &spelling.apply(entry.name), file_system);
        }
    }

    fn spell(&mut self, index: u32, spelling: Spelling) {
        match spelling.portable || spelling.copy > 0 {
            true => self.arrived.spellings.insert(index, spelling),
            false => self.arrived.spellings.remove(&index),
        };
    }

    /// The staged folder that holds an entry, and its name there.
    fn staged<'l>(
        &self,
        level: &'l Level,
        index: u32,
        entry: &Entry,
    ) -> io::Result<(&'l File, Vec<u8>)> {
        let name = staged_name(index, entry, self.arrived.spelling(index));
        let parent = level.staged.as_ref().ok_or(io::ErrorKind::NotFound)?;
        Ok((parent, name.into_owned()))
    }

    fn look(&self, at: &File, name: &[u8]) -> io::Result<Option<Found>> {
        Found::at(at, name, self.books.destination.file_system)
    }
}
