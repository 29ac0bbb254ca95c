//! Frames and messages. Messages are in postcard's format, so the order of every variant and field
//! here is part of the protocol: add at the end only.

mod block;
mod buffer;

use serde::{Deserialize, Serialize};

pub(crate) use self::block::{Block, Compressor};
pub(crate) use self::buffer::{Buffer, Pool};
use crate::limits::{BLOCK, Limit, NAMES_SHOWN};
use crate::piece::Pieces;
use crate::plan::Plan;
use crate::provenance::Provenance;
use crate::{Omission, Outcome, Result, Violation};

pub(crate) const VERSION: u16 = 1;
/// Feature bit: this side can read blocks compressed with LZ4.
pub(crate) const LZ4: u64 = 1;
/// Feature bit: this side understands every [`Extension`], and sends those that apply.
pub(crate) const EXTENSIONS: u64 = 2;
/// Feature bit: this side knows the messages from `Show` on, and every [`Attachment`].
pub(crate) const UPDATES: u64 = 4;
/// A frame's type and the length of its payload.
pub(crate) const HEADER: usize = 5;
pub(crate) const MAX_PAYLOAD: usize = BLOCK + 1024;

/// Chosen at random by the sender, and kept across connections.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Id(pub [u8; 16]);

/// A BLAKE3 hash.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Digest(pub(crate) [u8; 32]);

impl Digest {
    pub(crate) fn of(bytes: &[u8]) -> Self {
        Self(blake3::hash(bytes).into())
    }

    pub(crate) fn prefix<const N: usize>(self) -> [u8; N] {
        std::array::from_fn(|index| self.0[index])
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    pub id: Id,
    /// Whether the sender reconnected by itself, which must not undo the receiver's pause.
    pub automatic: bool,
    pub summary: Summary,
    /// Of the body, which is the manifest or the text. Consent covers this body and no other.
    pub digest: Digest,
    pub(crate) body_len: u64,
}

/// What the receiving user is asked about.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    pub content: Content,
    /// The first few top-level names, as the sender spells them.
    pub names: Vec<String>,
    /// Files, folders and things left out.
    pub entries: u64,
    pub files: u64,
    pub bytes: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Content {
    Files,
    Text,
}

/// A request about a transfer, on a connection of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Signal {
    Pause,
    /// Asks the sender to offer again.
    Resume,
    Cancel,
}

/// The last word of the side that ends a connection early.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stop {
    pub reason: Reason,
    pub detail: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reason {
    Declined,
    Cancelled,
    Paused,
    Unanswered,
    Busy,
    DiskFull,
    File,
    Limit,
    Protocol,
    /// A signal names no transfer that can follow it.
    Unknown,
    /// From a newer release.
    #[serde(other)]
    Other,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Message {
    Hello {
        version: u16,
        features: u64,
    },
    Stop(Stop),
    Offer(Offer),
    Accept,
    /// Where in the content stream the sender is to begin.
    Start {
        position: u64,
    },
    /// The file that holds the next byte is left out, and the stream goes on after it.
    Skip(Omission),
    End,
    Done(Outcome),
    Written {
        files: u64,
        bytes: u64,
    },
    /// How long the network has waited for this side's disk, in all.
    Waited {
        milliseconds: u64,
    },
    Signal {
        id: Id,
        signal: Signal,
    },
    Noted,
    /// Asks for the manifest ahead of the answer.
    Show,
    /// An [`Attachment`] of this length follows, in body frames.
    Attached {
        len: u64,
    },
    /// The next bytes of the file that holds the next byte are a hole.
    Hole {
        len: u64,
    },
    /// The next bytes are the piece with this number in the receiver's stock.
    Copy {
        piece: u32,
    },
}

/// A list that may be too long for a frame.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Attachment {
    /// After a manifest.
    Provenance(Provenance),
    /// Before the answer: asks which of these files, by their indices, hold just these pieces.
    Compare { files: Vec<u32>, pieces: Pieces },
    /// Answers `Compare`.
    Same(Vec<u32>),
    /// Before `Accept`, unless everything is taken as new.
    Plan(Plan),
    /// Before `Start`: what the receiver already has of the files to come.
    Stock(Pieces),
}

/// What an offer's fields have no place for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Preface {
    pub(crate) update: bool,
    /// About how many of the offered bytes are holes.
    pub(crate) holes: u64,
}

/// What a transfer can do without, in a frame that older releases pass over.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Extension {
    /// Before an offer that cannot name them all: how many top-level names there are.
    TopLevel(u64),
    /// Before the answer to an offer: it is up to the user.
    Asking,
    /// Before the body: the permissions that each of the next entries lacks.
    Withheld(Vec<u8>),
    /// Before `End`: the indices of files that are longer now than listed.
    Grown(Vec<u32>),
    /// Before an offer, unless it is the default.
    Preface(Preface),
}

#[derive(Debug)]
pub(crate) enum Frame {
    Message(Message),
    /// A piece of the manifest, the text or an attachment.
    Body(Vec<u8>),
    Block(Block),
    Extension(Extension),
}

impl Frame {
    const KEEP_ALIVE: u8 = 0;
    const MESSAGE: u8 = 1;
    const BODY: u8 = 2;
    const BLOCK: u8 = 3;
    /// Types from here up are extensions, which a side that does not know them passes over.
    const OPTIONAL: u8 = 0x80;
    const EXTENSION: u8 = 0x81;

    pub(crate) fn keep_alive() -> Buffer {
        seal(Self::KEEP_ALIVE, vec![0; HEADER].into())
    }

    pub(crate) fn encode(self) -> Buffer {
        match self {
            Self::Message(message) => serialise(Self::MESSAGE, &message),
            Self::Extension(extension) => serialise(Self::EXTENSION, &extension),
            Self::Body(piece) => seal(Self::BODY, [&[0; HEADER], &piece[..]].concat().into()),
            Self::Block(block) => seal(Self::BLOCK, block.into_buffer()),
        }
    }

    /// The length of the whole frame that begins with `header`.
    pub(crate) fn measure(header: [u8; HEADER]) -> Result<usize, Violation> {
        let [kind, len @ ..] = header;
        match u32::from_be_bytes(len) {
            _ if (Self::BLOCK + 1..Self::OPTIONAL).contains(&kind) => Err(Violation::Malformed),
            len if len as usize > MAX_PAYLOAD => Err(Violation::Oversized(len)),
            len => Ok(HEADER + len as usize),
        }
    }

    /// Reads a whole frame. `None` is one that means nothing to this side.
    pub(crate) fn decode(frame: Buffer) -> Result<Option<Self>, Violation> {
        let ([kind, ..], payload) = frame
            .split_first_chunk::<HEADER>()
            .ok_or(Violation::Malformed)?;
        Ok(Some(match *kind {
            // Bytes after a message are fields from a newer release.
            Self::MESSAGE => {
                Self::Message(postcard::from_bytes(payload).or(Err(Violation::Malformed))?)
            }
            Self::BODY if payload.is_empty() => return Err(Violation::Malformed),
            Self::BODY => Self::Body(payload.to_vec()),
            Self::BLOCK => Self::Block(Block::from_frame(frame)?),
            Self::EXTENSION => return Ok(postcard::from_bytes(payload).ok().map(Self::Extension)),
            _ => return Ok(None),
        }))
    }
}

impl From<Message> for Frame {
    fn from(message: Message) -> Self {
        Self::Message(message)
    }
}

impl From<Extension> for Frame {
    fn from(extension: Extension) -> Self {
        Self::Extension(extension)
    }
}

impl Offer {
    /// Refuses what is over a limit before any of it is read.
    pub(crate) fn check(&self) -> Result<()> {
        let Summary {
            content,
            names,
            entries,
            ..
        } = &self.summary;
        Limit::Entries.check(*entries)?;
        match content {
            Content::Files => Limit::Manifest.check(self.body_len)?,
            Content::Text => Limit::Text.check(self.body_len)?,
        }
        // A byte that is not UTF-8 shows as a replacement character of three.
        names
            .iter()
            .try_for_each(|name| Limit::Name.check(name.len() as u64 / 3))?;
        let consistent = match content {
            Content::Files => (1..=NAMES_SHOWN).contains(&names.len()),
            Content::Text => self.summary == Summary::text(self.body_len),
        };
        Ok(consistent.then_some(()).ok_or(Violation::Malformed)?)
    }
}

impl Summary {
    pub fn empty(content: Content) -> Self {
        Self {
            content,
            names: Vec::new(),
            entries: 0,
            files: 0,
            bytes: 0,
        }
    }

    pub fn text(bytes: u64) -> Self {
        Self {
            bytes,
            ..Self::empty(Content::Text)
        }
    }
}

pub(crate) fn append(value: &impl Serialize, bytes: &mut Vec<u8>) {
    *bytes = postcard::to_extend(value, std::mem::take(bytes))
        .expect("wire types have known lengths, and a vector has room");
}

/// Reads what [`append`] has written, up to the first value that is torn. Each comes with its bytes.
pub(crate) fn sequence<'a, T: Deserialize<'a>>(
    mut bytes: &'a [u8],
) -> impl Iterator<Item = (T, &'a [u8])> {
    std::iter::from_fn(move || {
        let (value, rest) = postcard::take_from_bytes(bytes).ok()?;
        Some((value, bytes.split_off(..bytes.len() - rest.len())?))
    })
}

fn serialise(kind: u8, value: &impl Serialize) -> Buffer {
    let mut bytes = vec![0; HEADER];
    append(value, &mut bytes);
    seal(kind, bytes.into())
}

fn seal(kind: u8, mut frame: Buffer) -> Buffer {
    let len = (frame.len() - HEADER) as u32;
    frame[0] = kind;
    frame[1..HEADER].copy_from_slice(&len.to_be_bytes());
    frame
}
