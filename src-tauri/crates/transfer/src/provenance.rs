//! What lets a receiver know an entry again in a later transfer, without reading it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::manifest::{Entry, Manifest};
use crate::{Digest, Violation};

/// A hash of facts that move whenever a file does.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp([u8; 8]);

impl Stamp {
    /// Where nothing short of reading the file would show a change.
    pub(crate) const NONE: Self = Self([0; 8]);

    pub(crate) fn of<const N: usize>(facts: [u64; N]) -> Self {
        Self(Digest::of(facts.map(u64::to_le_bytes).as_flattened()).prefix())
    }

    pub(crate) fn vouches_for(self, other: Self) -> bool {
        self != Self::NONE && self == other
    }
}

/// A hash that stands for a path. The default is the folder that holds the top-level entries.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct Key([u8; 16]);

impl Key {
    pub(crate) fn child(self, name: &[u8]) -> Self {
        Self(Digest::of(&[&self.0, name].concat()).prefix())
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

/// The sender's word on where a manifest's entries come from. It is no part of the digest.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Provenance {
    /// For each entry of depth 0: a folder's own place on the sender, or that of a file's folder.
    pub(crate) origins: Vec<Key>,
    /// For each entry.
    pub(crate) stamps: Vec<Stamp>,
}

/// An entry with all that it is known by.
#[derive(Clone, Copy)]
pub(crate) struct Traced<'a> {
    pub(crate) index: u32,
    pub(crate) entry: Entry<'a>,
    /// Of its path in the manifest.
    pub(crate) key: Key,
    pub(crate) origin: Key,
    pub(crate) stamp: Stamp,
}

impl Provenance {
    pub(crate) fn check(&self, manifest: &Manifest) -> Result<(), Violation> {
        let counted = manifest.entries().fold((0, 0), |(tops, all), (_, entry)| {
            (tops + usize::from(entry.depth == 0), all + 1)
        });
        let fits = counted == (self.origins.len(), self.stamps.len());
        fits.then_some(()).ok_or(Violation::NotAsOffered)
    }

    /// The entries of the whole manifest that this was [checked](Self::check) against.
    pub(crate) fn trace<'a>(&'a self, manifest: &'a Manifest) -> impl Iterator<Item = Traced<'a>> {
        let (mut origins, mut origin) = (self.origins.iter(), Key::default());
        keyed(manifest)
            .zip(&self.stamps)
            .map(move |((index, entry, key), &stamp)| {
                if entry.depth == 0 {
                    origin = origins.next().copied().unwrap_or_default();
                }
                Traced {
                    index,
                    entry,
                    key,
                    origin,
                    stamp,
                }
            })
    }
}

/// Each entry with its index and the key of its path.
pub(crate) fn keyed(manifest: &Manifest) -> impl Iterator<Item = (u32, Entry<'_>, Key)> {
    let mut above: Vec<Key> = Vec::new();
    manifest.entries().map(move |(index, entry)| {
        above.truncate(entry.depth);
        let key = above.last().copied().unwrap_or_default().child(entry.name);
        above.push(key);
        (index, entry, key)
    })
}
