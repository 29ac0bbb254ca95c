//! Finds, in a file that is being read, the pieces that the receiver already has.
//!
//! A piece is looked for where the last match suggests, which finds all of a file that was edited
//! in place or appended to. In between, anchors find pieces that an insertion or a cut has shifted.

use std::collections::HashMap;

use crate::limits::BLOCK;
use crate::piece::{Anchor, Piece};

/// How much of the file must be at hand for each [step](Matcher::step), unless less is left.
pub(super) const LOOKAHEAD: usize = 2 * BLOCK;
/// The sieve has 2 to the power of this many places.
const SIEVE_BITS: u32 = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Step {
    /// This many bytes have to be sent.
    pub(super) fresh: usize,
    /// The piece with this number follows them.
    pub(super) then: Option<usize>,
}

pub(super) struct Matcher<'a> {
    /// By their offsets.
    pieces: &'a [Piece],
    /// The last match's offset in the old file, less that in the new one.
    shift: i128,
    /// Made at the first difference.
    anchors: Option<Anchors>,
    /// How many more bytes may be hashed in vain, whatever the receiver claims to have.
    patience: u64,
}

struct Anchors {
    /// Spares nearly every byte the look into the map.
    sieve: Vec<bool>,
    pieces: HashMap<Anchor, usize>,
}

impl<'a> Matcher<'a> {
    pub(super) fn new(pieces: &'a [Piece], size: u64) -> Self {
        Self {
            pieces,
            shift: 0,
            anchors: None,
            patience: size.saturating_add(LOOKAHEAD as u64).saturating_mul(4),
        }
    }

    /// Says how to send the start of `data`, which is at `offset` in the file and not empty.
    pub(super) fn step(&mut self, data: &[u8], offset: u64) -> Step {
        let (reach, expected) = (data.len().min(BLOCK), i128::from(offset) + self.shift);
        let first = self
            .pieces
            .partition_point(|it| i128::from(it.offset) < expected);
        let (mut searched, mut found) = (0, None);
        for (number, piece) in self.pieces.iter().enumerate().skip(first) {
            let at = (i128::from(piece.offset) - expected).min(reach as i128) as usize;
            found = self.search(data, searched..at);
            searched = at;
            if found.is_some() || at == reach || self.patience == 0 {
                break;
            }
            if self.is_at(number, &data[at..]) {
                found = Some((at, number));
                break;
            }
        }
        let found = found.or_else(|| self.search(data, searched..reach));
        if let Some((at, number)) = found {
            self.shift = i128::from(self.pieces[number].offset) - i128::from(offset + at as u64);
        }
        Step {
            fresh: found.map_or(reach, |(at, _)| at),
            then: found.map(|(_, number)| number),
        }
    }

    /// The first of these places in `data` at which an anchor leads to a piece, and its number.
    fn search(&mut self, data: &[u8], places: std::ops::Range<usize>) -> Option<(usize, usize)> {
        if places.is_empty() || self.patience == 0 {
            return None;
        }
        let (head, rest) = data[places.start..].split_at_checked(Anchor::SPAN - 1)?;
        let mut anchors = self
            .anchors
            .take()
            .unwrap_or_else(|| Anchors::of(self.pieces));
        let mut anchor = Anchor::of(head);
        let found = places.zip(rest).find_map(|(at, byte)| {
            anchor = anchor.roll(*byte);
            let number = anchors.get(anchor)?;
            if self.is_at(number, &data[at..]) {
                return Some((at, number));
            }
            // One that has misled, as a run of zeros does, would do so again.
            anchors.pieces.remove(&anchor);
            None
        });
        self.anchors = Some(anchors);
        found
    }

    fn is_at(&mut self, number: usize, data: &[u8]) -> bool {
        let piece = &self.pieces[number];
        let Some(data) = data.get(..piece.len as usize).filter(|_| self.patience > 0) else {
            return false;
        };
        let matches = piece.verify(data).is_some();
        if !matches {
            self.patience = self.patience.saturating_sub(piece.len.into());
        }
        matches
    }
}

impl Anchors {
    fn of(pieces: &[Piece]) -> Self {
        let numbered = pieces.iter().enumerate().rev();
        let pieces = numbered.filter_map(|(number, piece)| Some((piece.anchor?, number)));
        let (pieces, mut sieve): (HashMap<_, _>, _) =
            (pieces.collect(), vec![false; 1 << SIEVE_BITS]);
        for anchor in pieces.keys() {
            sieve[Self::place(*anchor)] = true;
        }
        Self { sieve, pieces }
    }

    fn get(&self, anchor: Anchor) -> Option<usize> {
        let passes = self.sieve[Self::place(anchor)];
        passes.then(|| self.pieces.get(&anchor).copied())?
    }

    fn place(anchor: Anchor) -> usize {
        (anchor.0 >> (u64::BITS - SIEVE_BITS)) as usize
    }
}
