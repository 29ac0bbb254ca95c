//! A stretch of the content stream: part of a large file, or many small ones.

use std::time::{Duration, Instant};

use super::{Buffer, Digest, HEADER, Pool};
use crate::Violation;
use crate::limits::BLOCK;

const PLAIN: u8 = 0;
const LZ4: u8 = 1;

/// Offsets in the frame.
const ENCODING: usize = HEADER;
const POSITION: usize = ENCODING + 1;
const LEN: usize = POSITION + 8;
const DIGEST: usize = LEN + 4;
const DATA: usize = DIGEST + 32;

/// A block in its frame, so that data is read, hashed and sent without a copy.
#[derive(Debug)]
pub(crate) struct Block(Buffer);

impl Block {
    /// Fill its [`room`](Self::room), then [`seal`](Self::seal) it.
    pub(crate) fn blank(pool: &Pool) -> Self {
        Self(pool.take(DATA + BLOCK))
    }

    pub(crate) fn room(&mut self) -> &mut [u8] {
        &mut self.0[DATA..]
    }

    pub(crate) fn seal(self, position: u64, len: usize) -> Self {
        let digest = Digest::of(&self.0[DATA..][..len]);
        self.seal_hashed(position, len, digest)
    }

    pub(crate) fn seal_hashed(mut self, position: u64, len: usize, digest: Digest) -> Self {
        self.0.truncate(DATA + len);
        self.0[ENCODING] = PLAIN;
        self.0[POSITION..LEN].copy_from_slice(&position.to_be_bytes());
        self.0[LEN..DIGEST].copy_from_slice(&(len as u32).to_be_bytes());
        self.0[DIGEST..DATA].copy_from_slice(&digest.0);
        self
    }

    pub(crate) fn position(&self) -> u64 {
        u64::from_be_bytes(self.field(POSITION))
    }

    /// Of the data once it is unpacked.
    pub(crate) fn size(&self) -> usize {
        u32::from_be_bytes(self.field(LEN)) as usize
    }

    pub(crate) fn digest(&self) -> Digest {
        Digest(self.field(DIGEST))
    }

    /// The data as the sender read it from its disk, or an error.
    pub(crate) fn verified<'a>(&'a self, scratch: &'a mut [u8]) -> Result<&'a [u8], Violation> {
        let data = match self.0[ENCODING] {
            PLAIN => &self.0[DATA..],
            LZ4 => {
                let unpacked = lz4_flex::block::decompress_into(&self.0[DATA..], scratch);
                &scratch[..unpacked.or(Err(Violation::Corrupt))?]
            }
            _ => return Err(Violation::Malformed),
        };
        let intact = data.len() == self.size() && Digest::of(data) == self.digest();
        intact.then_some(data).ok_or(Violation::Corrupt)
    }

    pub(super) fn from_frame(frame: Buffer) -> Result<Self, Violation> {
        let block = Self(frame);
        let plausible = block.0.len() > DATA && (1..=BLOCK).contains(&block.size());
        plausible.then_some(block).ok_or(Violation::Malformed)
    }

    pub(super) fn into_buffer(self) -> Buffer {
        self.0
    }

    fn field<const N: usize>(&self, offset: usize) -> [u8; N] {
        std::array::from_fn(|index| self.0[offset + index])
    }
}

/// Compresses only in time that would otherwise go to waiting for the network, and tries less and
/// less often while the data does not shrink.
#[derive(Debug, Default)]
pub(crate) struct Compressor {
    /// Negative while the link is too fast for compression to win.
    spare_seconds: f64,
    /// Blocks to pass over before the next try, and how many that was the last time.
    rest: u32,
    last_rest: u32,
    scratch: Vec<u8>,
}

impl Compressor {
    const MOST_SECONDS: f64 = 0.1;
    /// A plain block's time at 4 Gbit/s. Shorter waits are for a processor, which compressing
    /// would only load further.
    const FAST_LINK_SECONDS: f64 = 0.0005;
    const LONGEST_REST: u32 = 128;

    pub(crate) fn waited(&mut self, time: Duration) {
        self.book(time.as_secs_f64());
    }

    pub(crate) fn consider(&mut self, block: &mut Block) {
        self.rest = self.rest.saturating_sub(1);
        if self.rest > 0 || self.spare_seconds <= 0.0 {
            return self.book(-Self::FAST_LINK_SECONDS);
        }
        let start = Instant::now();
        self.scratch
            .resize(lz4_flex::block::get_maximum_output_size(BLOCK), 0);
        match lz4_flex::block::compress_into(&block.0[DATA..], &mut self.scratch) {
            Ok(len) if len < block.size() / 8 * 7 => {
                block.0.truncate(DATA + len);
                block.0[DATA..].copy_from_slice(&self.scratch[..len]);
                block.0[ENCODING] = LZ4;
                self.last_rest = 0;
            }
            _ => {
                self.last_rest = (self.last_rest * 2).clamp(2, Self::LONGEST_REST);
                self.rest = self.last_rest;
            }
        }
        self.book(-start.elapsed().as_secs_f64());
    }

    fn book(&mut self, seconds: f64) {
        self.spare_seconds =
            (self.spare_seconds + seconds).clamp(-Self::MOST_SECONDS, Self::MOST_SECONDS);
    }
}
