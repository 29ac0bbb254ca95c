//! The sender's disk thread: reads files into blocks, hashes them and may compress them.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::time::Instant;

use rustix::fs::{CWD, OFlags};
use tokio::sync::mpsc::{self, error::TrySendError};

use crate::limits::BLOCK;
use crate::listing::{Order, Version, open_source};
use crate::manifest::Kind;
use crate::wire::{Block, Compressor, Frame, Message, Pool};
use crate::{Digest, Error, Halt, Listing, Omission, Result};

/// Queues the content stream from `start` on. It ends early when nobody takes the frames.
pub(super) fn read(
    listing: &Listing,
    start: u64,
    compress: bool,
    queue: mpsc::Sender<Frame>,
) -> Result<()> {
    let pool = Pool::default();
    let compressor = compress.then(Compressor::default);
    let block = Block::blank(&pool);
    let mut packer = Packer {
        queue,
        pool,
        compressor,
        block,
        filled: 0,
        position: start,
    };

    let mut roots = listing.roots.iter();
    // `None` is a folder that can no longer be opened.
    let mut folders: Vec<Option<File>> = Vec::new();
    let mut end = 0;
    for (index, entry) in listing.manifest.entries() {
        folders.truncate(entry.depth);
        let place: Option<(BorrowedFd, &OsStr)> = match folders.last() {
            Some(parent) => parent
                .as_ref()
                .map(|at| (at.as_fd(), OsStr::from_bytes(entry.name))),
            None => roots.next().map(|path| (CWD, path.as_os_str())),
        };
        let open = |flags| {
            let (at, name) = place.ok_or(io::ErrorKind::NotFound)?;
            open_source(at, name, flags)
        };
        end += entry.size();
        match entry.kind {
            Kind::Folder { .. } => folders.push(open(OFlags::DIRECTORY).ok()),
            Kind::File(info) if end > packer.position => {
                let version = listing.version(index, info);
                packer.pack(open(OFlags::RDONLY), &version, end - info.size..end)?;
            }
            _ => {}
        }
    }
    packer.flush(None)
}

struct Packer {
    queue: mpsc::Sender<Frame>,
    pool: Pool,
    compressor: Option<Compressor>,
    block: Block,
    filled: usize,
    /// Of the next byte to be read.
    position: u64,
}

impl Packer {
    /// Adds what is left of the file that fills `span` of the stream.
    fn pack(&mut self, file: io::Result<File>, version: &Version, span: Range<u64>) -> Result<()> {
        let file = file.map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => Omission::Changed,
            _ => Omission::Unreadable,
        });
        let file = file.and_then(|file| match self.position - span.start {
            0 => Ok(file),
            held => version.check(&file, held).map(|()| file),
        });
        while self.position < span.end {
            let len = (span.end - self.position).min((BLOCK - self.filled) as u64) as usize;
            let room = &mut self.block.room()[self.filled..][..len];
            let read = match &file {
                Ok(file) => version.read(file, room, self.position - span.start, Order::Sequential),
                Err(omission) => Err(*omission),
            };
            let digest = match read {
                Ok(digest) => digest.filter(|_| len == BLOCK),
                Err(omission) => {
                    self.flush(None)?;
                    self.position = span.end;
                    return self.emit(Message::Skip(omission).into());
                }
            };
            self.filled += len;
            self.position += len as u64;
            if self.filled == BLOCK {
                self.flush(digest)?;
            }
        }
        Ok(())
    }

    /// `digest` is that of the whole block, if it is known.
    fn flush(&mut self, digest: Option<Digest>) -> Result<()> {
        let len = std::mem::take(&mut self.filled);
        if len == 0 {
            return Ok(());
        }
        let block = std::mem::replace(&mut self.block, Block::blank(&self.pool));
        let position = self.position - len as u64;
        let mut block = match digest {
            Some(digest) => block.seal_hashed(position, len, digest),
            None => block.seal(position, len),
        };
        if let Some(compressor) = &mut self.compressor {
            compressor.consider(&mut block);
        }
        self.emit(Frame::Block(block))
    }

    fn emit(&mut self, frame: Frame) -> Result<()> {
        let Err(TrySendError::Full(frame) | TrySendError::Closed(frame)) =
            self.queue.try_send(frame)
        else {
            return Ok(());
        };
        let start = Instant::now();
        self.queue
            .blocking_send(frame)
            .or(Err(Error::Halted(Halt::Leave)))?;
        if let Some(compressor) = &mut self.compressor {
            compressor.waited(start.elapsed());
        }
        Ok(())
    }
}
