//! Everything that a peer controls is bounded here.

use std::fmt;
use std::time::Duration;

/// A bound on one transfer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    Entries,
    Depth,
    Name,
    Manifest,
    Text,
}

impl Limit {
    pub const fn value(self) -> u64 {
        match self {
            Self::Entries => 1_000_000,
            Self::Depth => 128,
            // NTFS and exFAT allow 255 UTF-16 units, which is up to 765 bytes.
            Self::Name => 1024,
            Self::Manifest => 128 << 20,
            Self::Text => 1 << 20,
        }
    }

    /// Fails if `amount` is over the limit.
    pub fn check(self, amount: u64) -> crate::Result<()> {
        if amount > self.value() {
            return Err(crate::Error::Limit(self));
        }
        Ok(())
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (value, mib) = (self.value(), self.value() >> 20);
        match self {
            Self::Entries => write!(f, "{value} files and folders. Send it in parts"),
            Self::Depth => write!(f, "{value} nested folders. Send it as an archive"),
            Self::Name => write!(f, "{value} bytes in a name. Shorten the name"),
            Self::Manifest => write!(f, "{mib} MiB of names. Send it in parts"),
            Self::Text => write!(f, "{mib} MiB of text. Send it as a file"),
        }
    }
}

/// How long an offer waits for the receiving user.
pub const CONSENT: Duration = Duration::from_secs(300);
/// A connection on which not one byte arrives for this long is lost.
pub const STALL: Duration = Duration::from_secs(15);

pub(crate) const KEEP_ALIVE: Duration = Duration::from_secs(2);
/// For the first message of a connection.
pub(crate) const OPENING: Duration = Duration::from_secs(10);
/// For work that shows only as keep-alives: checking partial data, and the final flush.
pub(crate) const PATIENCE: Duration = Duration::from_secs(3600);
/// For the last message to leave and the peer to hang up.
pub(crate) const FAREWELL: Duration = Duration::from_secs(3);

/// File data in one frame. It stays in the processor's cache from reading to encryption.
pub(crate) const BLOCK: usize = 256 << 10;
/// Blocks waiting between a disk and the network.
pub(crate) const BLOCKS_QUEUED: usize = 16;
/// How far a sender goes beyond what it knows to be written, and so the most that is sent again.
/// Left to itself, TCP can buffer more: 32 MiB at the receiver alone, and compressed at that.
pub(crate) const WINDOW: u64 = 24 << 20;
/// Top-level names in an offer.
pub const NAMES_SHOWN: usize = 8;
/// Notes listed in an outcome.
pub const NOTES: usize = 100;
/// Pieces that are kept track of in one transfer, which is 512 GiB in large files.
pub(crate) const PIECES: usize = 1 << 21;
/// The encoded length of an attachment.
pub(crate) const ATTACHMENT: u64 = 128 << 20;
/// Origins that are remembered for one device. The one that was sent to longest ago goes first.
pub(crate) const SHELVES: usize = 10_000;
/// The records of one origin, beyond which those of earlier transfers are dropped.
pub(crate) const SHELF_BYTES: usize = 256 << 20;
/// All origins of one device.
pub(crate) const INDEX_BYTES: u64 = 1 << 30;
