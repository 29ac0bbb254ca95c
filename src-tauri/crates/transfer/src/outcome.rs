use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Omission;
use crate::limits::NOTES;

/// What is on the receiver's disk at the end. Both sides get the same one.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outcome {
    pub files: u64,
    pub bytes: u64,
    /// Offered files that did not arrive, because they changed or became unreadable meanwhile.
    pub missed: u64,
    pub notes: Vec<Note>,
    /// How many notes there are beyond those listed.
    pub more_notes: u64,
}

/// An entry that did not arrive as it was. Its text is as untrusted as any name.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Note {
    pub path: String,
    pub remark: Remark,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Remark {
    LeftOut(Omission),
    SavedAs(String),
    /// More was appended after it was listed, and that did not arrive.
    Grew,
    /// The receiving user did not want it.
    Declined,
    /// It has changed on both sides.
    KeptBoth,
    /// It would have replaced a version that the trash could not take.
    NoTrash,
    /// It has changed on the receiver alone.
    Edited,
    /// Its earlier copy is not where it was saved.
    Gone,
    /// The record of its earlier copy cannot be read.
    Forgotten,
}

impl Outcome {
    pub(crate) fn note(&mut self, path: &[&[u8]], remark: Remark) {
        /// Keeps a full list of notes inside one frame.
        const PATH_BYTES: usize = 256;

        if self.notes.len() == NOTES {
            self.more_notes += 1;
            return;
        }
        let path = path.join(&b'/');
        let cut = path.len().saturating_sub(PATH_BYTES);
        let ellipsis = if cut > 0 { "…" } else { "" };
        let path = format!("{ellipsis}{}", String::from_utf8_lossy(&path[cut..]));
        self.notes.push(Note { path, remark });
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = &self.path;
        match &self.remark {
            Remark::LeftOut(omission) => write!(f, "{path} was left out: {omission}."),
            Remark::SavedAs(name) => write!(f, "{path} was saved as {name}."),
            Remark::Grew => write!(
                f,
                "{path} grew meanwhile, and was sent as long as it was when listed."
            ),
            Remark::Declined => write!(f, "{path} was left out: the receiver did not choose it."),
            Remark::KeptBoth => write!(
                f,
                "{path} was edited on the receiving device, so both versions were kept."
            ),
            Remark::NoTrash => write!(
                f,
                "{path} could not go to the receiving device's trash, so both versions were kept."
            ),
            Remark::Edited => write!(
                f,
                "{path} was edited on the receiving device, and was left as it is."
            ),
            Remark::Gone => write!(
                f,
                "The earlier copy of {path} was moved, deleted or replaced, so it was sent anew."
            ),
            Remark::Forgotten => write!(
                f,
                "The record of the earlier copy of {path} is damaged, so it was sent anew."
            ),
        }
    }
}
