//! Writes into the index where a transfer's entries are.

use std::collections::BTreeMap;
use std::io;
use std::os::unix::ffi::OsStrExt;

use super::index::{self, Amendment, Record, Version};
use super::{Copies, Survey};
use crate::disk::found::Mark;
use crate::disk::{Arrived, Destination, Spelling};
use crate::manifest::{Kind, Manifest};
use crate::piece::Piece;
use crate::provenance::{Provenance, Stamp, Traced};
use crate::wire;

/// One transfer, and what its sender has sent before.
#[derive(Clone, Copy)]
pub(crate) struct Books<'a> {
    pub(crate) copies: &'a Copies,
    pub(crate) destination: &'a Destination,
    pub(crate) manifest: &'a Manifest,
    pub(crate) provenance: &'a Provenance,
    pub(crate) survey: &'a Survey,
}

/// What is to be recorded of an entry.
struct Placed<'a> {
    spelling: Spelling,
    mark: Mark,
    pieces: Option<&'a [Piece]>,
}

impl Books<'_> {
    /// Records what has arrived. A failure costs the next update a second copy, and no more.
    pub(crate) fn settle(&self, arrived: &Arrived) {
        if let Err(error) = self.record(arrived, false) {
            tracing::warn!(%error, "what was received was not recorded for later updates");
        }
    }

    /// Has the next survey read a file that turned out to differ from its record.
    pub(crate) fn distrust(&self, file: u32) -> io::Result<()> {
        let Some(held) = self.survey.held(file) else {
            return Ok(());
        };
        let traced = self.provenance.trace(self.manifest).nth(file as usize);
        let Traced { key, origin, .. } = traced.ok_or(io::ErrorKind::NotFound)?;
        let (shelf, mut amendment) = (
            index::Shelf::load(&self.copies.index, origin),
            Amendment::default(),
        );
        for mut record in Vec::from_iter(shelf.get(key)).into_iter().rev() {
            if let Some(sent) = record
                .file
                .as_mut()
                .filter(|it| it.state == held.mark.state)
            {
                sent.state = Stamp::NONE;
            }
            amendment.add(&record, &self.copies.index)?;
        }
        index::amend(&self.copies.index, vec![(origin, amendment)])
    }

    /// With `pending`, it adds to the records that there are and supersedes none.
    pub(super) fn record(&self, arrived: &Arrived, pending: bool) -> io::Result<()> {
        let (mut amendments, mut above) = (BTreeMap::<_, Amendment>::new(), Vec::new());
        let mut encoded = Vec::new();
        for traced @ Traced { index, entry, .. } in self.provenance.trace(self.manifest) {
            above.truncate(entry.depth);
            let within = above.last().copied().unwrap_or_default();
            let (held, placed) = (
                self.survey.held(index),
                self.placed(&traced, arrived, pending),
            );
            let mark = placed.as_ref().map(|it| it.mark).or(held.map(|it| it.mark));
            above.push(mark.map_or(Stamp::NONE, |mark| mark.identity));
            let Some(Placed {
                spelling,
                mark,
                pieces,
            }) = placed
            else {
                continue;
            };

            encoded.clear();
            for piece in pieces.unwrap_or_default() {
                wire::append(&Piece { file: 0, ..*piece }, &mut encoded);
            }
            let file = match entry.kind {
                Kind::File(info) => Some(Version {
                    source: traced.stamp,
                    state: mark.state,
                    size: info.size,
                    modified: info.modified,
                    executable: info.executable,
                    pieces: pieces.map(|_| &encoded[..]),
                }),
                _ => None,
            };
            let amendment = amendments.entry(traced.origin).or_default();
            amendment.afresh |= !pending && entry.depth == 0 && file.is_none() && held.is_none();
            let record = Record {
                key: traced.key,
                pending,
                folder: match entry.depth {
                    0 => self.destination.path.as_os_str().as_bytes(),
                    _ => &[],
                },
                within,
                spelling,
                identity: mark.identity,
                file,
            };
            amendment.add(&record, &self.copies.index)?;
        }
        index::amend(&self.copies.index, amendments.into_iter().collect())
    }

    fn placed<'a>(
        &'a self,
        &Traced { index, entry, .. }: &Traced,
        arrived: &'a Arrived,
        pending: bool,
    ) -> Option<Placed<'a>> {
        let (mark, held) = (arrived.marks.get(&index).copied(), self.survey.held(index));
        let mut placed = Placed {
            spelling: arrived.spelling(index),
            mark: mark.or(held.map(|held| held.mark))?,
            pieces: arrived.pieces.of(index),
        };
        match held {
            None => {}
            // The folder that was staged only led to what is in it.
            Some(held) if entry.is_folder() => {
                (held.stale && !pending).then_some(())?;
                (placed.spelling, placed.mark) = (held.spelling, held.mark);
            }
            Some(_) if mark.is_none() => return None,
            Some(held) if pending => placed.spelling = held.spelling,
            Some(held) if held.offered == super::survey::Likeness::Same => {
                placed.pieces = self.survey.pieces(index);
            }
            Some(_) => {}
        }
        Some(placed)
    }
}
