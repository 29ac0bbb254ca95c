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

use super::delta::{LOOKAHEAD, Matcher, Step};
use crate::limits::BLOCK;
use crate::listing::{Order, Version, open_source};
use crate::manifest::Kind;
use crate::piece::Pieces;
use crate::plan::Plan;
use crate::wire::{Block, Compressor, Frame, Message, Pool};
use crate::{Digest, Error, Halt, Listing, Omission, Result, sparse};

/// What the receiver wants of the content stream, and how it can take it.
pub(super) struct Demand {
    pub(super) plan: Plan,
    pub(super) start: u64,
    pub(super) stock: Pieces,
    pub(super) compress: bool,
    pub(super) holes: bool,
}

/// Queues the content stream. It ends early when nobody takes the frames.
pub(super) fn read(listing: &Listing, demand: &Demand, queue: mpsc::Sender<Frame>) -> Result<()> {
    let pool = Pool::default();
    let mut packer = Packer {
        demand,
        queue,
        block: Block::blank(&pool),
        pool,
        compressor: demand.compress.then(Compressor::default),
        filled: 0,
        position: demand.start,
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
        match entry.kind {
            Kind::Folder { .. } => folders.push(open(OFlags::DIRECTORY).ok()),
            Kind::File(info) if demand.plan.fate(index).is_sent() => {
                end += info.size;
                if end > packer.position {
                    let version = listing.version(index, info);
                    packer.pack(open(OFlags::RDONLY), index, &version, end - info.size..end)?;
                }
            }
            _ => {}
        }
    }
    packer.flush(None)
}

/// Why the rest of a file is not sent.
enum Stopped {
    LeftOut(Omission),
    Abandoned,
}

impl From<Omission> for Stopped {
    fn from(omission: Omission) -> Self {
        Self::LeftOut(omission)
    }
}

/// Nothing else can keep a frame from being queued.
impl From<Error> for Stopped {
    fn from(_: Error) -> Self {
        Self::Abandoned
    }
}

struct Packer<'a> {
    demand: &'a Demand,
    queue: mpsc::Sender<Frame>,
    pool: Pool,
    compressor: Option<Compressor>,
    block: Block,
    filled: usize,
    /// Of the next byte to be added.
    position: u64,
}

impl Packer<'_> {
    /// Adds what is left of the file that fills `span` of the stream.
    fn pack(
        &mut self,
        file: io::Result<File>,
        index: u32,
        version: &Version,
        span: Range<u64>,
    ) -> Result<()> {
        let rest = self.position - span.start..span.end - span.start;
        let packed = match file {
            Ok(file) => self.add_file(&file, index, version, rest),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(Omission::Changed.into()),
            Err(_) => Err(Omission::Unreadable.into()),
        };
        match packed {
            Ok(()) => Ok(()),
            Err(Stopped::LeftOut(omission)) => {
                self.refer(Message::Skip(omission), span.end - self.position)
            }
            Err(Stopped::Abandoned) => Err(Error::Halted(Halt::Leave)),
        }
    }

    fn add_file(
        &mut self,
        file: &File,
        index: u32,
        version: &Version,
        mut rest: Range<u64>,
    ) -> Result<(), Stopped> {
        if rest.start > 0 {
            version.check(file, rest.start)?;
        }
        let is_sparse =
            self.demand.holes && rest.end >= sparse::SMALLEST && sparse::has_holes(file);
        let (first, stock) = self.demand.stock.numbered(index).unwrap_or_default();
        let mut matcher = Matcher::new(stock, rest.end);
        while !rest.is_empty() {
            let data = match is_sparse {
                true => sparse::next_data(file, rest.clone()),
                false => rest.clone(),
            };
            if let len @ 1.. = data.start - rest.start {
                version.pass_hole(file, rest.start..data.start)?;
                self.refer(Message::Hole { len }, len)?;
            }
            rest.start = data.end;
            if stock.is_empty() {
                self.add_whole(file, version, data)?;
                continue;
            }

            // `ahead[used..]` has been read and not sent, and ends where `unread` begins.
            let (mut ahead, mut used, mut unread) = (Vec::new(), 0, data);
            while used < ahead.len() || !unread.is_empty() {
                if used >= 2 * LOOKAHEAD {
                    ahead.drain(..std::mem::take(&mut used));
                }
                while ahead.len() - used < LOOKAHEAD && !unread.is_empty() {
                    let (held, len) = (ahead.len(), (unread.end - unread.start).min(BLOCK as u64));
                    ahead.resize(held + len as usize, 0);
                    version.read(file, &mut ahead[held..], unread.start, Order::Sequential)?;
                    unread.start += len;
                }
                let data = &ahead[used..];
                let Step { fresh, then } = matcher.step(data, unread.start - data.len() as u64);
                self.add_bytes(&data[..fresh])?;
                used += fresh;
                if let Some(number) = then {
                    let (piece, len) = ((first + number) as u32, stock[number].len);
                    self.refer(Message::Copy { piece }, len.into())?;
                    used += len as usize;
                }
            }
        }
        Ok(())
    }

    /// Reads straight into blocks.
    fn add_whole(
        &mut self,
        file: &File,
        version: &Version,
        mut span: Range<u64>,
    ) -> Result<(), Stopped> {
        while !span.is_empty() {
            let len = (span.end - span.start).min((BLOCK - self.filled) as u64) as usize;
            let room = &mut self.block.room()[self.filled..][..len];
            let digest = version.read(file, room, span.start, Order::Sequential)?;
            span.start += len as u64;
            self.added(len, digest.filter(|_| len == BLOCK))?;
        }
        Ok(())
    }

    fn add_bytes(&mut self, mut data: &[u8]) -> Result<()> {
        while !data.is_empty() {
            let part;
            (part, data) = data.split_at(data.len().min(BLOCK - self.filled));
            self.block.room()[self.filled..][..part.len()].copy_from_slice(part);
            self.added(part.len(), None)?;
        }
        Ok(())
    }

    fn added(&mut self, len: usize, digest: Option<Digest>) -> Result<()> {
        self.filled += len;
        self.position += len as u64;
        match self.filled {
            BLOCK => self.flush(digest),
            _ => Ok(()),
        }
    }

    /// Sends a message that stands for the next `len` bytes.
    fn refer(&mut self, message: Message, len: u64) -> Result<()> {
        self.flush(None)?;
        self.position += len;
        self.emit(message.into())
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
