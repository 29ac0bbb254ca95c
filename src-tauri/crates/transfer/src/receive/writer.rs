//! The receiver's disk thread: checks what comes, stages it, and gives it its place.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use super::review::Review;
use crate::disk::{Books, Stock, Survey, Tree};
use crate::limits::BLOCK;
use crate::piece::Pieces;
use crate::plan::Plan;
use crate::wire::{Extension, Frame, Message};
use crate::{
    Control, Copies, Destination, Digest, Error, Halt, Outcome, Placement, Result, Violation,
};

pub(super) struct WriteJob {
    pub(super) review: Arc<Review>,
    /// Of the manifest.
    pub(super) digest: Digest,
    pub(super) plan: Plan,
    pub(super) holes: u64,
    pub(super) copies: Option<Copies>,
    pub(super) is_update: bool,
    pub(super) folder: PathBuf,
    pub(super) key: String,
    pub(super) control: Control,
}

/// Where the sender is to begin, and what it can refer to.
pub(super) struct Ready {
    pub(super) position: u64,
    pub(super) stock: Pieces,
}

impl WriteJob {
    pub(super) fn write(
        self,
        ready: oneshot::Sender<Ready>,
        mut frames: mpsc::Receiver<Frame>,
        abandoned: &CancellationToken,
    ) -> Result<(Outcome, Placement)> {
        let Review {
            manifest,
            provenance,
            survey,
        } = &*self.review;
        let nothing = Survey::default();
        let survey = match survey.folder() {
            Some(folder) if folder != self.folder => &nothing,
            _ => survey,
        };
        let destination = Destination::open(&self.folder)?;
        let books = self.copies.as_ref().zip(provenance.as_ref());
        let books = books.map(|(copies, provenance)| Books {
            copies,
            destination: &destination,
            manifest,
            provenance,
            survey,
        });

        let failed = |error| destination.error(error);
        let (sent, stream) = (
            manifest.following(&self.plan),
            self.plan.stream_of(self.digest),
        );
        let bytes = self.plan.tally(manifest).bytes;
        let mut tree =
            Tree::open(&destination, &self.key, &sent, stream, abandoned).map_err(failed)?;
        self.report(&tree, 0);
        if provenance.is_none() {
            tree.drop_spares();
        }
        let mut stock = tree.stock(survey).map_err(failed)?;
        // The room that there was at the offer may be gone by the time of the answer or a resume.
        let (left, holes) = (
            bytes - tree.position(),
            self.plan.holes(manifest, self.holes),
        );
        if destination
            .ensure_room_around(left - stock.spare_bytes(), holes)
            .is_err()
        {
            tree.drop_spares();
            stock = tree.stock(survey).map_err(failed)?;
            destination.ensure_room_around(left, holes)?;
        }
        let start = Ready {
            position: tree.position(),
            stock: provenance
                .as_ref()
                .map(|_| stock.pieces().clone())
                .unwrap_or_default(),
        };
        ready.send(start).or(Err(Error::Halted(Halt::Leave)))?;

        let (mut scratch, mut grown) = (vec![0; BLOCK], None::<HashSet<_>>);
        loop {
            let frame = frames.blocking_recv().filter(|_| !abandoned.is_cancelled());
            let (left, mut moved) = (bytes - tree.position(), 0);
            match frame.ok_or(Error::Halted(Halt::Leave))? {
                Frame::Block(block) if block.size() as u64 > left => {
                    return Err(Violation::NotAsOffered.into());
                }
                Frame::Block(block) if block.position() == tree.position() => {
                    let data = block.verified(&mut scratch)?;
                    tree.write(data, block.digest()).map_err(failed)?;
                    moved = block.size();
                }
                Frame::Message(Message::Skip(omission)) if left > 0 => {
                    tree.skip(omission).map_err(failed)?;
                }
                Frame::Message(Message::Hole { len }) if left > 0 => {
                    if !(1..=tree.due().map_err(failed)?.1).contains(&len) {
                        return Err(Violation::NotAsOffered.into());
                    }
                    tree.write_hole(len).map_err(failed)?;
                }
                Frame::Message(Message::Copy { piece }) if left > 0 => {
                    copy(piece, &mut stock, &mut tree, books, &destination)?;
                }
                Frame::Extension(Extension::Grown(indices)) if left == 0 && grown.is_none() => {
                    grown = Some(indices.into_iter().collect());
                }
                Frame::Message(Message::End) if left == 0 => break,
                _ => return Err(Violation::OutOfOrder.into()),
            }
            stock.release(tree.position());
            self.report(&tree, moved);
        }

        drop(stock);
        let arrived = match books.filter(|_| self.is_update) {
            Some(books) => {
                let mut arrived = tree.finish().map_err(failed)?;
                books.merge(&self.plan, &mut arrived)?;
                arrived
            }
            None => tree.publish().map_err(failed)?,
        };
        books.inspect(|books| books.settle(&arrived));
        let (planned, grown) = ((manifest, &self.plan), grown.unwrap_or_default());
        Ok(arrived.account(planned, &grown, &self.folder, self.is_update))
    }

    fn report(&self, tree: &Tree, moved: usize) {
        self.control.report(|progress| {
            (progress.files, progress.bytes) = (tree.files_written(), tree.position());
            progress.moved += moved as u64;
        });
    }
}

/// Adds a piece from the stock to the file that it was listed for.
fn copy(
    number: u32,
    stock: &mut Stock,
    tree: &mut Tree,
    books: Option<Books>,
    destination: &Destination,
) -> Result<()> {
    let failed = |error| destination.error(error);
    let (file, left) = tree.due().map_err(failed)?;
    stock
        .piece(number)
        .filter(|piece| piece.file == file && u64::from(piece.len) <= left)
        .ok_or(Violation::NotAsOffered)?;
    match stock.fetch(number) {
        Some((data, digest)) => tree.write(data, digest).map_err(failed),
        None => {
            books
                .iter()
                .try_for_each(|it| it.distrust(file))
                .map_err(failed)?;
            Err(Error::Outdated)
        }
    }
}
