//! What becomes of each offered entry, where the receiver does not simply take them all.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::manifest::{Kind, Manifest};
use crate::{Digest, Violation, sparse};

/// What a transfer does about one entry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Fate {
    New,
    /// It replaces the earlier version. Of a folder: it is there, and something in it is sent.
    Changed,
    /// It has changed on both sides, and is saved beside the receiver's.
    Conflict,
    Unchanged,
    Declined,
}

impl Fate {
    pub(crate) fn is_sent(self) -> bool {
        matches!(self, Self::New | Self::Changed | Self::Conflict)
    }
}

/// The entries that the receiving user does not want, by their indices. The default wants all.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Selection(Vec<Range<u32>>);

impl Selection {
    pub fn without(spans: impl IntoIterator<Item = Range<u32>>) -> Self {
        let mut spans: Vec<_> = spans.into_iter().filter(|span| !span.is_empty()).collect();
        spans.sort_by_key(|span| span.start);
        spans.dedup_by(|next, joined| {
            let touches = next.start <= joined.end;
            if touches {
                joined.end = joined.end.max(next.end);
            }
            touches
        });
        Self(spans)
    }

    pub fn wants(&self, index: u32) -> bool {
        let next = self.0.partition_point(|span| span.end <= index);
        self.0.get(next).is_none_or(|span| index < span.start)
    }

    pub fn wants_all(&self) -> bool {
        self.0.is_empty()
    }
}

/// How many files meet each fate.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    pub new: u64,
    pub changed: u64,
    pub conflicts: u64,
    pub unchanged: u64,
    pub declined: u64,
    /// The size of the files that are sent, whole or in part.
    pub bytes: u64,
    pub unchanged_bytes: u64,
}

impl Tally {
    pub(crate) fn add(&mut self, fate: Fate, size: u64) {
        *match fate {
            Fate::New => &mut self.new,
            Fate::Changed => &mut self.changed,
            Fate::Conflict => &mut self.conflicts,
            Fate::Unchanged => &mut self.unchanged,
            Fate::Declined => &mut self.declined,
        } += 1;
        match fate {
            Fate::Unchanged => self.unchanged_bytes += size,
            Fate::Declined => {}
            _ => self.bytes += size,
        }
    }
}

/// A fate for each entry. The content stream holds only the files that are sent.
///
/// The default has no fates, and sends everything.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Plan(Arc<Vec<Fate>>);

impl Plan {
    /// Goes by each entry's own fate, but sends every folder that leads to something that is sent.
    pub(crate) fn new(manifest: &Manifest, own: impl Fn(u32) -> Fate) -> Self {
        let (mut fates, mut above) = (Vec::new(), Vec::new());
        for (index, entry) in manifest.entries() {
            above.truncate(entry.depth);
            let fate = match entry.kind {
                Kind::LeftOut(_) => Fate::Unchanged,
                _ => own(index),
            };
            for &folder in above.iter().rev().filter(|_| fate.is_sent()) {
                let leading: &mut Fate = &mut fates[folder];
                *leading = match *leading {
                    Fate::Unchanged => Fate::Changed,
                    Fate::Declined => Fate::New,
                    _ => break,
                };
            }
            above.push(fates.len());
            fates.push(fate);
        }
        Self(fates.into())
    }

    /// This plan, less what the user does not want.
    pub(crate) fn narrowed(&self, manifest: &Manifest, selection: &Selection) -> Self {
        if selection.wants_all() {
            return self.clone();
        }
        let folders: Vec<_> = manifest.entries().map(|(_, it)| it.is_folder()).collect();
        Self::new(manifest, |index| match self.fate(index) {
            Fate::Changed if folders[index as usize] => Fate::Unchanged,
            fate if fate.is_sent() && !selection.wants(index) => Fate::Declined,
            fate => fate,
        })
    }

    pub(crate) fn fate(&self, index: u32) -> Fate {
        self.0.get(index as usize).copied().unwrap_or(Fate::New)
    }

    pub(crate) fn is_default(&self) -> bool {
        self.0.is_empty()
    }

    /// For one that a peer has sent.
    pub(crate) fn check(&self, entries: u64) -> Result<(), Violation> {
        let fits = self.0.len() as u64 == entries;
        fits.then_some(()).ok_or(Violation::Malformed)
    }

    pub(crate) fn tally(&self, manifest: &Manifest) -> Tally {
        let mut tally = Tally::default();
        for (index, entry) in manifest.entries() {
            if let Kind::File(file) = entry.kind {
                tally.add(self.fate(index), file.size);
            }
        }
        tally
    }

    /// How many of the holes that a sender claims for the whole manifest must lie in what is sent.
    pub(crate) fn holes(&self, manifest: &Manifest, claimed: u64) -> u64 {
        let (mut sent, mut unsent) = (0, 0);
        for (index, entry) in manifest.entries() {
            match entry.size() {
                ..sparse::SMALLEST => {}
                size if self.fate(index).is_sent() => sent += size,
                size => unsent += size,
            }
        }
        claimed.saturating_sub(unsent).min(sent)
    }

    /// Names the content stream that this plan makes of the manifest with that digest.
    pub(crate) fn stream_of(&self, manifest: Digest) -> Digest {
        if self.is_default() {
            return manifest;
        }
        let sent = self.0.iter().map(|fate| u8::from(fate.is_sent()));
        Digest::of(&Vec::from_iter(manifest.0.into_iter().chain(sent)))
    }
}
