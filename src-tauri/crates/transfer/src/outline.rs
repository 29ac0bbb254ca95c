//! An offer's entries, for a user who wants to look before answering.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use crate::manifest::{Entry, FileInfo, Kind, Manifest, Time};
use crate::plan::Plan;
use crate::{Batch, Fate, Result, Selection, Tally, wire};

/// It is cheap to clone. Each question reads through the entries once, which keeps it small.
#[derive(Debug, Clone)]
pub struct Outline {
    pub(crate) manifest: Manifest,
    pub(crate) plan: Plan,
    pub(crate) earlier_folder: Option<PathBuf>,
}

/// A file, or a folder with all that is in it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Item {
    /// Its own index and those of what is in it, as a [`Selection`] counts them.
    pub span: std::ops::Range<u32>,
    /// As the sender spells it.
    pub name: String,
    pub is_folder: bool,
    pub fate: Fate,
    pub files: u64,
    pub bytes: u64,
}

impl Outline {
    /// For protocols that name each file by a path. Also gives each file's index, in their order.
    pub fn of_files<'a>(files: impl Iterator<Item = (&'a Path, u64)>) -> Result<(Self, Vec<u32>)> {
        let named = files
            .enumerate()
            .map(|(place, (path, size))| Ok((Batch::names(path)?, place, size)));
        let mut named = named.collect::<Result<Vec<_>>>()?;
        named.sort_unstable();

        let (mut bytes, mut indices, mut next) = (Vec::new(), vec![0; named.len()], 0);
        let (mut open, modified): (&[&[u8]], _) = (&[], Time::default());
        for (names, place, size) in &named {
            let folders = &names[..names.len() - 1];
            let shared = open.iter().zip(folders).take_while(|(a, b)| a == b).count();
            for (depth, name) in names.iter().enumerate().skip(shared) {
                let kind = match depth < folders.len() {
                    true => Kind::Folder { modified },
                    false => Kind::File(FileInfo {
                        size: *size,
                        modified,
                        executable: false,
                        changed: modified,
                    }),
                };
                wire::append(&Entry { depth, name, kind }, &mut bytes);
                next += 1;
            }
            (open, indices[*place]) = (folders, next - 1);
        }
        let outline = Self {
            manifest: Manifest::parse(bytes)?.0,
            plan: Plan::default(),
            earlier_folder: None,
        };
        Ok((outline, indices))
    }

    /// The folder that holds the copy which this offer brings up to date.
    pub fn earlier_folder(&self) -> Option<&Path> {
        self.earlier_folder.as_deref()
    }

    /// Whether any top-level file or folder is no part of an earlier copy.
    pub fn adds_to_top_level(&self) -> bool {
        let mut entries = self.manifest.entries();
        entries.any(|(index, entry)| entry.is_root() && self.plan.fate(index) == Fate::New)
    }

    /// The top-level files and folders of which `selection` leaves anything: whether each is a
    /// folder, and its name as the sender spells it.
    pub fn top_level(&self, selection: &Selection) -> impl Iterator<Item = (bool, Cow<'_, str>)> {
        let plan = self.plan.narrowed(&self.manifest, selection);
        let taken = self
            .manifest
            .entries()
            .filter(move |(index, entry)| entry.is_root() && plan.fate(*index) != Fate::Declined);
        taken.map(|(_, entry)| (entry.is_folder(), String::from_utf8_lossy(entry.name)))
    }

    /// What accepting `selection` would do.
    pub fn tally(&self, selection: &Selection) -> Tally {
        let plan = self.plan.narrowed(&self.manifest, selection);
        plan.tally(&self.manifest)
    }

    /// Whether `selection` leaves nothing at all.
    pub fn is_emptied_by(&self, selection: &Selection) -> bool {
        let mut entries = self.manifest.entries();
        entries.all(|(index, it)| matches!(it.kind, Kind::LeftOut(_)) || !selection.wants(index))
    }

    /// How many items are directly in the folder with that index, or at the top, and those of them
    /// whose places are in `page`.
    pub fn items(&self, folder: Option<u32>, page: std::ops::Range<usize>) -> (usize, Vec<Item>) {
        let mut entries = self.manifest.entries();
        let depth = match folder.map(|index| entries.nth(index as usize)) {
            None => 0,
            Some(Some((_, folder))) => folder.depth + 1,
            Some(None) => return (0, Vec::new()),
        };
        let (mut count, mut items) = (0, Vec::new());
        for (index, entry) in entries.take_while(|(_, entry)| entry.depth >= depth) {
            if entry.depth == depth {
                if matches!(entry.kind, Kind::LeftOut(_)) {
                    continue;
                }
                items.extend(page.contains(&count).then(|| Item {
                    span: index..index,
                    name: String::from_utf8_lossy(entry.name).into_owned(),
                    is_folder: entry.is_folder(),
                    fate: self.plan.fate(index),
                    files: 0,
                    bytes: 0,
                }));
                count += 1;
            }
            if let Some(item) = items.last_mut().filter(|_| count <= page.end) {
                item.span.end = index + 1;
                item.files += u64::from(matches!(entry.kind, Kind::File(_)));
                item.bytes += entry.size();
            }
        }
        (count, items)
    }
}
