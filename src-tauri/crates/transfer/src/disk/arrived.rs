//! What a transfer has put on the disk, and the account that is given of it.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::Spelling;
use super::found::Mark;
use super::journal::Journal;
use crate::limits::NAMES_SHOWN;
use crate::manifest::{Entry, Kind, Manifest};
use crate::piece::Pieces;
use crate::plan::Plan;
use crate::{Fate, Omission, Outcome, Remark};

/// By the entries' indices. It is whole and synced, and follows each entry to its final place.
pub(crate) struct Arrived {
    pub(super) staging: File,
    /// Its lock keeps the next connection out.
    pub(super) _journal: Journal,
    pub(super) spellings: HashMap<u32, Spelling>,
    pub(super) skipped: HashMap<u32, Omission>,
    /// Empty if an earlier connection had begun to publish.
    pub(super) marks: HashMap<u32, Mark>,
    pub(super) pieces: Pieces,
    pub(super) remarks: HashMap<u32, Remark>,
}

/// What the receiver knows of a finished transfer, and the sender is not told.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Placement {
    /// Where the first few top-level entries are.
    pub paths: Vec<PathBuf>,
    /// The names that an update has given. They would show which others were taken.
    pub renamed: Outcome,
}

impl Arrived {
    pub(super) fn spelling(&self, index: u32) -> Spelling {
        self.spellings.get(&index).copied().unwrap_or_default()
    }

    pub(crate) fn account(
        mut self,
        (manifest, plan): (&Manifest, &Plan),
        grown: &HashSet<u32>,
        folder: &Path,
        is_update: bool,
    ) -> (Outcome, Placement) {
        let (mut outcome, mut placement) = (Outcome::default(), Placement::default());
        // These come first, so that no number of others crowds them out.
        let is_clash = |remark: &Remark| matches!(remark, Remark::KeptBoth | Remark::NoTrash);
        let mut clashes: HashMap<_, _> = self.remarks.extract_if(|_, it| is_clash(it)).collect();
        if !clashes.is_empty() {
            each_entry(manifest, |index, _, path| {
                if let Some(remark) = clashes.remove(&index) {
                    outcome.note(path, remark);
                }
            });
        }

        let mut declined_at = None;
        each_entry(manifest, |index, entry, path| {
            declined_at.take_if(|depth| entry.depth <= *depth);
            if declined_at.is_some() {
                return;
            }
            match (entry.kind, self.skipped.get(&index), plan.fate(index)) {
                (Kind::LeftOut(omission), ..) | (_, Some(&omission), _) => {
                    outcome.missed += u64::from(matches!(entry.kind, Kind::File(_)));
                    return outcome.note(path, Remark::LeftOut(omission));
                }
                (_, _, Fate::Declined) => {
                    declined_at = Some(entry.depth);
                    return outcome.note(path, Remark::Declined);
                }
                (Kind::File(file), ..) => {
                    outcome.files += 1;
                    outcome.bytes += file.size;
                }
                (Kind::Folder { .. }, ..) => {}
            }
            let grew = grown.contains(&index).then_some(Remark::Grew);
            for remark in grew.into_iter().chain(self.remarks.remove(&index)) {
                outcome.note(path, remark);
            }
            let name = self.spelling(index).apply(entry.name);
            if *name != *entry.name && matches!(plan.fate(index), Fate::New | Fate::Conflict) {
                let told = match is_update {
                    true => &mut placement.renamed,
                    false => &mut outcome,
                };
                told.note(path, Remark::SavedAs(String::from_utf8_lossy(&name).into()));
            }
            if entry.depth == 0 && placement.paths.len() < NAMES_SHOWN {
                placement.paths.push(folder.join(OsStr::from_bytes(&name)));
            }
        });
        (outcome, placement)
    }
}

fn each_entry(manifest: &Manifest, mut visit: impl FnMut(u32, &Entry, &[&[u8]])) {
    let mut path = Vec::new();
    for (index, entry) in manifest.entries() {
        path.truncate(entry.depth);
        path.push(entry.name);
        visit(index, &entry, &path);
    }
}
