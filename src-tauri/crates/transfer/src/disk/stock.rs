//! The pieces that the receiver already has of the files to come, which the sender can refer to.
//!
//! Each is checked against its hash as it is copied. So whatever happens to the file that it is
//! taken from, the new one gets the bytes that the sender has, or none.

use std::collections::HashMap;
use std::fs::File;
use std::io;

use rustix::fs::{AtFlags, OFlags};

use super::cursor::Cursor;
use super::update::Survey;
use super::{Destination, open, open_folder, spare};
use crate::Digest;
use crate::piece::{Piece, Pieces};
use crate::provenance::{Key, keyed};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Holder {
    Spare,
    EarlierCopy,
}

pub(crate) struct Stock<'a> {
    destination: &'a Destination,
    survey: &'a Survey,
    pieces: Pieces,
    /// Of each piece.
    holders: Vec<Holder>,
    spare: Option<File>,
    spare_keys: HashMap<u32, Key>,
    /// The file that is being made, and what has been opened for it.
    current: (u32, [Option<File>; 2]),
    buffer: Vec<u8>,
}

impl<'a> Stock<'a> {
    /// Gathers them for all that `cursor` has not passed.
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
            spare_keys: HashMap::new(),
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
                stock.spare_keys.insert(index, key);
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
        Ok(stock)
    }

    pub(crate) fn pieces(&self) -> &Pieces {
        &self.pieces
    }

    pub(crate) fn piece(&self, number: u32) -> Option<Piece> {
        self.pieces.as_slice().get(number as usize).copied()
    }

    /// How much room the spare files give back as they are used.
    pub(crate) fn spare_bytes(&self) -> u64 {
        let held = self.pieces.as_slice().iter().zip(&self.holders);
        let spared = held.filter(|(_, holder)| **holder == Holder::Spare);
        spared.map(|(piece, _)| u64::from(piece.len)).sum()
    }

    /// The bytes of the piece with that number. `None` if they are no longer where they were.
    pub(crate) fn fetch(&mut self, number: u32) -> Option<(&[u8], Digest)> {
        let (piece, holder) = (self.piece(number)?, self.holders[number as usize]);
        if self.current.0 != piece.file {
            let (done, opened) = std::mem::replace(&mut self.current, (piece.file, [None, None]));
            if let (Some(spare), Some(key), [Some(_), _]) =
                (&self.spare, self.spare_keys.get(&done), opened)
            {
                _ = rustix::fs::unlinkat(spare, key.to_string(), AtFlags::empty());
            }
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
                let name = self.spare_keys.get(&index)?.to_string();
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
