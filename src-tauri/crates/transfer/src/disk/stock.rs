//! The pieces that the receiver already has of the files to come, which the sender can refer to.
//!
//! Each is checked against its hash as it is copied. So whatever happens to the file that it is
//! taken from, the new one gets the bytes that the sender has, or none.

use std::collections::{HashSet, VecDeque};
use std::fs::File;
use std::io;

use rustix::fs::{AtFlags, OFlags};

use super::cursor::Cursor;
use super::update::Survey;
use super::{Destination, names_in, open, open_folder, spare};
use crate::Digest;
use crate::piece::{Piece, Pieces};
use crate::provenance::{Key, keyed};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Holder {
    Spare,
    EarlierCopy,
}

/// A spare file, and the file to come that it is kept for.
struct Spare {
    key: Key,
    index: u32,
    /// Where that file ends in the content stream.
    end: u64,
    /// How much of what that file lacks it makes room for.
    bytes: u64,
}

pub(crate) struct Stock<'a> {
    destination: &'a Destination,
    survey: &'a Survey,
    pieces: Pieces,
    /// Of each piece.
    holders: Vec<Holder>,
    spare: Option<File>,
    /// In the order of their files.
    spares: VecDeque<Spare>,
    /// The file that is being made, and what has been opened for it.
    current: (u32, [Option<File>; 2]),
    buffer: Vec<u8>,
}

impl<'a> Stock<'a> {
    /// Gathers them for all that `cursor` has not passed, and deletes the spare files that serve none.
    pub(super) fn gather(
        destination: &'a Destination,
        survey: &'a Survey,
        cursor: &Cursor,
    ) -> io::Result<Self> {
        let mut stock = Self {
            destination,
            survey,
            pieces: Pieces::default(),
            holders: Vec::new(),
            spare: open_folder(&cursor.staging, spare::FOLDER).ok(),
            spares: VecDeque::new(),
            current: (0, [None, None]),
            buffer: Vec::new(),
        };
        if stock.spare.is_none() && survey.folder().is_none() {
            return Ok(stock);
        }
        let mut end = 0;
        for (index, entry, key) in keyed(cursor.manifest) {
            end += entry.size();
            if entry.size() == 0 || end <= cursor.position {
                continue;
            }
            let spared = stock.spare.as_ref();
            let spared = spared.map(|spare| spare::pieces(spare, key, index, cursor));
            let spared = spared.transpose()?.unwrap_or_default();
            if !spared.is_empty() {
                let held: u64 = spared.iter().map(|it| u64::from(it.len)).sum();
                let bytes = held.min(entry.size()).min(end - cursor.position);
                stock.spares.push_back(Spare {
                    key,
                    index,
                    end,
                    bytes,
                });
            }
            let earlier = survey.basis(index).iter();
            let mut both: Vec<_> = earlier.map(|it| (*it, Holder::EarlierCopy)).collect();
            both.extend(spared.into_iter().map(|it| (it, Holder::Spare)));
            both.sort_by_key(|(piece, _)| piece.offset);
            for (piece, holder) in both {
                stock
                    .holders
                    .extend(stock.pieces.push(piece).then_some(holder));
            }
        }
        if let Some(folder) = &stock.spare {
            let names = stock
                .spares
                .iter()
                .map(|it| it.key.to_string().into_bytes());
            let wanted: HashSet<_> = names.collect();
            for name in names_in(folder)?.iter().filter(|it| !wanted.contains(*it)) {
                _ = rustix::fs::unlinkat(folder, name, AtFlags::empty());
            }
        }
        Ok(stock)
    }

    pub(crate) fn pieces(&self) -> &Pieces {
        &self.pieces
    }

    pub(crate) fn piece(&self, number: u32) -> Option<Piece> {
        self.pieces.as_slice().get(number as usize).copied()
    }

    /// How much room the spare files give back in time. Each stays until its file is whole.
    pub(crate) fn spare_bytes(&self) -> u64 {
        let sizes = self.spares.iter().map(|it| it.bytes);
        sizes.clone().sum::<u64>() - sizes.max().unwrap_or(0)
    }

    /// Deletes the spare files of all that ends by `position`.
    pub(crate) fn release(&mut self, position: u64) {
        while let Some(folder) = &self.spare
            && let Some(spare) = self.spares.front().filter(|it| it.end <= position)
        {
            self.current.1 = [None, None];
            _ = rustix::fs::unlinkat(folder, spare.key.to_string(), AtFlags::empty());
            self.spares.pop_front();
        }
    }

    /// The bytes of the piece with that number. `None` if they are no longer where they were.
    pub(crate) fn fetch(&mut self, number: u32) -> Option<(&[u8], Digest)> {
        let (piece, holder) = (self.piece(number)?, self.holders[number as usize]);
        if self.current.0 != piece.file {
            self.current = (piece.file, [None, None]);
        }
        if self.current.1[holder as usize].is_none() {
            self.current.1[holder as usize] = self.open(piece.file, holder);
        }
        let file = self.current.1[holder as usize].as_ref()?;
        let digest = piece.read(file, &mut self.buffer)?;
        Some((&self.buffer, digest))
    }

    fn open(&self, index: u32, holder: Holder) -> Option<File> {
        let read = |at: &File, name: &[u8]| open(at, name, OFlags::NONBLOCK, 0).ok();
        match holder {
            Holder::Spare => {
                let name = self
                    .spares
                    .front()
                    .filter(|it| it.index == index)?
                    .key
                    .to_string();
                read(self.spare.as_ref()?, name.as_bytes())
            }
            Holder::EarlierCopy => {
                let mut names = self.survey.path(index)?.split(|byte| *byte == b'/');
                let top = self.destination.folder.try_clone().ok()?;
                names.try_fold(top, |at, name| read(&at, name))
            }
        }
    }
}
