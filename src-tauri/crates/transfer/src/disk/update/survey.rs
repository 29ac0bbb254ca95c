//! Holds an offer against the index and the disk, and finds what is still here of the earlier copy.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fs::OFlags;

use super::Copies;
use super::index::{Record, Shelf, Version};
use crate::disk::found::{Found, Mark};
use crate::disk::{FileSystem, Spelling, open, open_folder};
use crate::manifest::{Entry, FileInfo, Kind, Manifest};
use crate::piece::{self, Piece, Pieces};
use crate::plan::Plan;
use crate::provenance::{Provenance, Stamp, Traced};
use crate::{Control, Fate, Remark, Result};

/// The default has found nothing.
#[derive(Default)]
pub(crate) struct Survey {
    /// All that is brought up to date by one transfer is in one folder.
    folder: Option<PathBuf>,
    /// For each entry.
    held: Vec<Option<Held>>,
    /// Of the recorded versions, where there is anything to do about them.
    pieces: Pieces,
    /// Below the folder, for the files that may be replaced.
    paths: HashMap<u32, Vec<u8>>,
    /// Why entries that were sent before are new again.
    pub(super) losses: HashMap<u32, Remark>,
}

/// An entry of the earlier copy that is still where it was saved.
#[derive(Debug, Clone, Copy)]
pub(super) struct Held {
    pub(super) spelling: Spelling,
    pub(super) mark: Mark,
    /// It still holds what was sent.
    pub(super) intact: bool,
    pub(super) offered: Likeness,
    /// Its record is out of date, even if its contents are not.
    pub(super) stale: bool,
    has_pieces: bool,
}

/// How what is offered compares with what was sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Likeness {
    Same,
    /// Only the sender can tell, by reading it.
    Unsure,
    Other,
}

/// An open folder of the earlier copy, or the one that the copy is in.
struct Parent {
    folder: File,
    file_system: FileSystem,
    identity: Stamp,
    /// With a slash at its end, unless it is empty.
    path: Vec<u8>,
}

impl Survey {
    /// Blocks. With `pinned`, only a copy in that folder counts.
    pub(crate) fn take(
        copies: &Copies,
        (manifest, provenance): (&Manifest, &Provenance),
        pinned: Option<&Path>,
        control: &Control,
    ) -> Result<Self> {
        let (mut survey, mut shelves) = (Self::default(), HashMap::new());
        let mut above: Vec<Option<Parent>> = Vec::new();
        for traced @ Traced { index, entry, .. } in provenance.trace(manifest) {
            control.check()?;
            above.truncate(entry.depth);
            let shelf = shelves.entry(traced.origin);
            let shelf = shelf.or_insert_with(|| Shelf::load(&copies.index, traced.origin));
            if shelf.is_damaged && entry.is_root() {
                survey.losses.insert(index, Remark::Forgotten);
            }

            let (mut held, mut entered, mut was_here) = (None, None, false);
            for record in shelf.get(traced.key).filter(|it| is_of_kind(it, &entry)) {
                let home = Path::new(OsStr::from_bytes(record.folder));
                let top;
                let parent = match above.last() {
                    Some(Some(parent)) if parent.identity == record.within => Some(parent),
                    Some(_) => continue,
                    None => {
                        let usable = pinned.or(survey.folder()).is_none_or(|it| it == home);
                        top = usable.then(|| Parent::top(home)).flatten();
                        top.as_ref()
                    }
                };
                was_here |= !record.pending;
                let Some((parent, (spelling, found))) =
                    parent.and_then(|it| Some((it, it.locate(&entry, &record)?)))
                else {
                    continue;
                };
                if entry.depth == 0 {
                    survey.folder = Some(home.to_owned());
                }
                let mut here = Held {
                    spelling,
                    mark: found.mark,
                    intact: true,
                    offered: Likeness::Same,
                    stale: record.pending,
                    has_pieces: false,
                };
                let name = spelling.apply(entry.name);
                if let (Kind::File(info), Some(version)) = (entry.kind, record.file) {
                    survey.examine(&mut here, traced, (info, version), (parent, &name), control);
                } else {
                    entered = parent.enter(&name, found.mark.identity);
                }
                held = Some(here).filter(|_| entered.is_some() || !entry.is_folder());
                break;
            }
            if was_here && held.is_none() {
                survey.losses.insert(index, Remark::Gone);
            }
            survey.held.push(held);
            above.push(entered);
        }
        Ok(survey)
    }

    pub(crate) fn folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }

    /// The files that the sender is to compare with what it sent, and the pieces of that.
    pub(crate) fn doubts(&self) -> (Vec<u32>, Pieces) {
        let is_unsure = |index: &u32| {
            self.held(*index)
                .is_some_and(|it| it.offered == Likeness::Unsure)
        };
        let files: Vec<_> = (0..self.held.len() as u32).filter(is_unsure).collect();
        let mut pieces = Pieces::default();
        for piece in files.iter().filter_map(|it| self.pieces(*it)).flatten() {
            pieces.push(*piece);
        }
        (files, pieces)
    }

    /// Takes the sender's word that one of those is the same. It can only keep its own file back.
    pub(crate) fn dispel(&mut self, index: u32) {
        if let Some(Some(held)) = self.held.get_mut(index as usize)
            && held.offered == Likeness::Unsure
        {
            held.offered = Likeness::Same;
        }
    }

    pub(crate) fn plan(&self, manifest: &Manifest) -> Plan {
        Plan::new(manifest, |index| match self.held(index) {
            None => Fate::New,
            Some(held) if held.offered == Likeness::Same => Fate::Unchanged,
            Some(held) if held.intact => Fate::Changed,
            Some(_) => Fate::Conflict,
        })
    }

    /// The pieces that a file's new version can be made from. They are what the sender sent.
    pub(in crate::disk) fn basis(&self, index: u32) -> &[Piece] {
        let pieces = self.path(index).and_then(|_| self.pieces(index));
        pieces.unwrap_or_default()
    }

    pub(in crate::disk) fn path(&self, index: u32) -> Option<&[u8]> {
        self.paths.get(&index).map(Vec::as_slice)
    }

    pub(super) fn held(&self, index: u32) -> Option<Held> {
        *self.held.get(index as usize)?
    }

    pub(super) fn pieces(&self, index: u32) -> Option<&[Piece]> {
        self.held(index).filter(|held| held.has_pieces)?;
        self.pieces.of(index)
    }

    fn examine(
        &mut self,
        held: &mut Held,
        Traced { index, stamp, .. }: Traced,
        (offered, sent): (FileInfo, Version),
        (parent, name): (&Parent, &[u8]),
        control: &Control,
    ) {
        let alike = (offered.size, offered.executable) == (sent.size, sent.executable);
        let vouched = alike && (sent.source.vouches_for(stamp) || sent.size == 0);
        // A size and a date are reason enough to leave a file alone, but not to replace it.
        let untouched = sent.state.vouches_for(held.mark.state)
            && (vouched || parent.file_system.keeps_change_times());
        held.stale |= sent.state != held.mark.state
            || (sent.source, sent.modified) != (stamp, offered.modified);
        if vouched && !held.stale {
            return;
        }

        let pieces = sent.pieces(index);
        held.intact = untouched
            || pieces.as_ref().is_some_and(|pieces| {
                let file = open(&parent.folder, name, OFlags::NONBLOCK, 0);
                file.is_ok_and(|file| piece::describe(pieces, sent.size, &file, control))
            });
        held.has_pieces = pieces.is_some_and(|all| all.into_iter().all(|it| self.pieces.push(it)));
        held.offered = match () {
            () if vouched => Likeness::Same,
            () if alike && held.has_pieces => Likeness::Unsure,
            () => Likeness::Other,
        };
        if held.intact && !vouched {
            self.paths.insert(index, [&parent.path, name].concat());
        }
    }
}

fn is_of_kind(record: &Record, entry: &Entry) -> bool {
    match entry.kind {
        Kind::File(_) => record.file.is_some(),
        Kind::Folder { .. } => record.file.is_none(),
        Kind::LeftOut(_) => false,
    }
}

impl Parent {
    fn top(path: &Path) -> Option<Self> {
        // With the dot, a pipe that has taken the folder's place is not waited on.
        let folder = File::open(path.join(".")).ok()?;
        Some(Self {
            file_system: FileSystem::of(&folder).ok()?,
            folder,
            identity: Stamp::NONE,
            path: Vec::new(),
        })
    }

    fn enter(&self, name: &[u8], identity: Stamp) -> Option<Self> {
        Some(Self {
            folder: open_folder(&self.folder, name).ok()?,
            file_system: self.file_system,
            identity,
            path: [&self.path, name, b"/"].concat(),
        })
    }

    /// A file is known by its name, since editors save by replacing it. A folder has to be the very
    /// same one, or the sender would be let into someone else's.
    fn locate(&self, entry: &Entry, record: &Record) -> Option<(Spelling, Found)> {
        let look = |spelling: Spelling| {
            let found = Found::at(&self.folder, &spelling.apply(entry.name), self.file_system);
            Some((spelling, found.ok()??))
        };
        let fits = |(_, Found { kind, mark, .. }): &(Spelling, Found)| {
            let is_same = record.identity.vouches_for(mark.identity);
            match record.file {
                None => {
                    kind.is_dir()
                        && (is_same || !record.pending && mark.identity == record.identity)
                }
                Some(sent) => {
                    kind.is_file() && (is_same || !record.pending || sent.state == mark.state)
                }
            }
        };
        // A pending entry has taken whichever name was free.
        let numbered = (0..=u16::MAX)
            .take_while(|_| record.pending)
            .map_while(|copy| {
                look(Spelling {
                    portable: self.file_system.windows || record.spelling.portable,
                    copy,
                    folder: entry.is_folder(),
                })
            });
        look(record.spelling).into_iter().chain(numbered).find(fits)
    }
}
