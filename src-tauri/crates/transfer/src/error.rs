use std::io;
use std::path::PathBuf;

use crate::limits::Limit;
use crate::{Halt, Reason, Stop, size};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a transfer stopped, sorted by whose doing it was.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("The connection was lost: {0}.")]
    Lost(io::Error),
    #[error("The other device stopped answering.")]
    Stalled,
    /// The next connection finds the copy as it is now.
    #[error("The earlier copy changed while it was being brought up to date.")]
    Outdated,

    #[error("The other device broke the transfer protocol: {0}.")]
    Protocol(#[from] Violation),
    /// The other side ended the transfer and said why. The detail is its text, not ours.
    #[error("The other device stopped the transfer. {}", .0.detail)]
    Peer(Stop),

    #[error("The transfer is over the limit of {0}.")]
    Limit(Limit),
    #[error("There is nothing to send.")]
    Nothing,
    #[error("A pattern cannot be used: {0}. Write it like a line of .gitignore.")]
    Pattern(String),
    #[error("{} cannot be read: {source}.", path.display())]
    Read { path: PathBuf, source: io::Error },
    #[error("{} cannot be written to: {source}. Check that folder or choose another.", path.display())]
    Write { path: PathBuf, source: io::Error },
    #[error("The disk is full. Make room, then resume.")]
    DiskFull,
    #[error(
        "The disk is too full by {}: {needed} bytes are needed and {free} are free. Make room, then send again.",
 size(needed.saturating_sub(*free))
    )]
    NoRoom { needed: u64, free: u64 },
    #[error("Nobody answered the offer in time.")]
    Unanswered,
    #[error("The transfer was stopped on this device.")]
    Halted(Halt),
}

/// What a peer did that no correct one does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Violation {
    #[error("it speaks version {0}, so one of the two needs an update")]
    Version(u16),
    #[error("a message is malformed")]
    Malformed,
    #[error("a frame of {0} bytes is over the limit of {max}", max = crate::wire::MAX_PAYLOAD)]
    Oversized(u32),
    #[error("a message came out of order")]
    OutOfOrder,
    #[error("a name is empty, holds a slash or leads out of its folder")]
    UnsafeName,
    #[error("what it sent is not what it offered")]
    NotAsOffered,
    #[error("data does not match its checksum")]
    Corrupt,
}

impl Error {
    /// Whether a new connection may well succeed.
    pub fn is_link_failure(&self) -> bool {
        matches!(self, Self::Lost(_) | Self::Stalled | Self::Outdated)
    }

    pub(crate) fn writing(path: impl Into<PathBuf>, source: io::Error) -> Self {
        match Self::is_lack_of_room(&source) {
            true => Self::DiskFull,
            false => Self::Write {
                path: path.into(),
                source,
            },
        }
    }

    pub(crate) fn is_lack_of_room(error: &io::Error) -> bool {
        matches!(
            error.kind(),
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded
        )
    }

    /// What to tell the peer, unless it knows or cannot hear. Local paths stay here.
    pub(crate) fn farewell(&self) -> Option<Stop> {
        let (reason, detail) = match self {
            Self::Lost(_)
            | Self::Stalled
            | Self::Outdated
            | Self::Peer(_)
            | Self::Halted(Halt::Leave) => {
                return None;
            }
            Self::Halted(Halt::Pause) => (Reason::Paused, String::new()),
            Self::Halted(Halt::Cancel) => (Reason::Cancelled, String::new()),
            Self::Unanswered => (Reason::Unanswered, self.to_string()),
            Self::Protocol(violation) => (
                Reason::Protocol,
                format!("This device seemed to break the protocol: {violation}."),
            ),
            Self::Limit(_) | Self::Nothing | Self::Pattern(_) => (Reason::Limit, self.to_string()),
            Self::DiskFull | Self::NoRoom { .. } => (Reason::DiskFull, self.to_string()),
            Self::Read { source, .. } => {
                (Reason::File, format!("A file cannot be read: {source}."))
            }
            Self::Write { source, .. } => (
                Reason::File,
                format!("Its download folder cannot be written to: {source}."),
            ),
        };
        Some(Stop { reason, detail })
    }
}
