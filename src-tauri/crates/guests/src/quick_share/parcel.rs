//! What is to be sent, described as Quick Share wants it.

use std::path::PathBuf;
use std::time::SystemTime;

use bytes::Bytes;
use nearwave_transfer::limits::NOTES;
use nearwave_transfer::{
    Control, Error as Cause, Filter, ListedFile, Listing, Selection, Summary, on_thread,
};

use super::contents::Contents;
use super::messages::offline::PayloadHeader;
use super::messages::sharing::{File, Introduction, Text};
use super::payloads::new_id;
use crate::contents::media_type;
use crate::limits::quick_share::{SENT_PAYLOAD_BYTES, TITLE_CHARACTERS};
use crate::{Error, Result};

#[derive(Debug)]
pub struct Parcel {
    pub(super) introduction: Introduction,
    pub(super) files: Vec<(PayloadHeader, ListedFile)>,
    /// With its payload's id.
    pub(super) text: Option<(i64, Bytes)>,
    summary: Summary,
    top_level: u64,
    top_folders: u64,
    notes: Vec<String>,
}

impl Parcel {
    pub async fn files(paths: Vec<PathBuf>, filter: Filter, control: &Control) -> Result<Self> {
        let control = control.clone();
        let listed = move || {
            Ok(Self::describe(&Listing::scan_filtered(
                &paths, &filter, &control,
            )?))
        };
        on_thread(listed).await?
    }

    /// A lone web address goes as one, which a phone offers to open.
    pub fn text(text: &str) -> Result<Self> {
        if text.len() > SENT_PAYLOAD_BYTES {
            return Err(Error::TooMuchForQuickShare);
        }
        let has_scheme = ["http://", "https://"]
            .iter()
            .any(|it| text.starts_with(it));
        let is_address = has_scheme && !text.trim_end().contains(char::is_whitespace);
        let (kind, text) = if is_address {
            (Text::URL, text.trim_end())
        } else {
            (Text::PLAIN, text)
        };
        let id = new_id();
        let described = Text {
            title: text.chars().take(TITLE_CHARACTERS).collect(),
            kind,
            payload_id: id,
            size: text.len() as i64,
            id,
        };
        let mut parcel = Self::empty(Summary::text(text.len() as u64));
        parcel.text = Some((
            described.payload_id,
            Bytes::copy_from_slice(text.as_bytes()),
        ));
        parcel.introduction.texts.push(described);
        Ok(parcel)
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// How many top-level names there are, of which the summary has the first few.
    pub fn top_level(&self) -> u64 {
        self.top_level
    }

    /// How many of those are folders.
    pub fn top_folders(&self) -> u64 {
        self.top_folders
    }

    /// What was left out or renamed, and what has grown since it was listed, in plain words.
    pub async fn into_notes(self) -> Vec<String> {
        let grown = on_thread(move || {
            let grown = self.files.iter().filter_map(|(_, file)| file.growth());
            Ok(self
                .notes
                .into_iter()
                .chain(grown.map(|it| it.to_string()))
                .take(NOTES)
                .collect())
        });
        grown.await.unwrap_or_default()
    }

    fn empty(summary: Summary) -> Self {
        Self {
            // Samsung discards what comes with no use.
            introduction: Introduction {
                use_case: Introduction::SHARE,
                ..Introduction::default()
            },
            files: Vec::new(),
            text: None,
            summary,
            top_level: 0,
            top_folders: 0,
            notes: Vec::new(),
        }
    }

    fn describe(listing: &Listing) -> Result<Self> {
        let mut parcel = Self::empty(listing.summary().clone());
        parcel
            .notes
            .extend(listing.left_out().iter().map(ToString::to_string));
        if listing.has_empty_folders() {
            parcel
                .notes
                .push("Empty folders were left out: Quick Share cannot carry them.".into());
        }
        let mut length = 0;
        for file in listing.files() {
            length += parcel.add(file);
            if length > SENT_PAYLOAD_BYTES {
                return Err(Error::TooMuchForQuickShare);
            }
        }
        if parcel.files.is_empty() {
            let has_files = listing.summary().files > 0;
            return Err(if has_files {
                Error::OnlyEmptyFiles
            } else {
                Cause::Nothing.into()
            });
        }
        let offered = Contents::check(parcel.introduction.clone())?;
        let (outline, all) = (offered.outline.iter(), Selection::default());
        let top = outline.flat_map(|it| it.top_level(&all));
        parcel.top_folders = top.filter(|(is_folder, _)| *is_folder).count() as u64;
        (parcel.summary, parcel.top_level) = (offered.summary, offered.top_level);
        Ok(parcel)
    }

    /// Gives what that adds to the introduction's length.
    fn add(&mut self, listed: ListedFile) -> usize {
        let path = listed.relative.to_string_lossy();
        // Google's receiver would refuse the whole offer.
        if listed.size == 0 {
            self.notes.push(format!(
                "{path} was left out: Quick Share cannot carry an empty file."
            ));
            return 0;
        }
        let sent = acceptable(&path);
        if sent != path {
            self.notes.push(format!("{path} was sent as {sent}."));
        }
        let (folder, name) = sent
            .rsplit_once('/')
            .map_or((None, &*sent), |(it, name)| (Some(it), name));
        let mime_type = media_type(&listed);
        // One UI wants the same for the file and its payload.
        let id = new_id();
        let file = File {
            name: name.to_owned(),
            kind: match mime_type.split_once('/') {
                Some(("image", _)) => File::IMAGE,
                Some(("video", _)) => File::VIDEO,
                Some(("audio", _)) => File::AUDIO,
                Some((_, "vnd.android.package-archive")) => File::APP,
                _ => File::UNKNOWN,
            },
            payload_id: id,
            size: listed.size.cast_signed(),
            mime_type: mime_type.to_owned(),
            id,
            parent_folder: folder.map(str::to_owned),
        };
        let modified = listed
            .modified()
            .and_then(|it| it.duration_since(SystemTime::UNIX_EPOCH).ok());
        let header = PayloadHeader {
            id: file.payload_id,
            kind: PayloadHeader::FILE,
            total_size: file.size,
            is_sensitive: false,
            file_name: Some(file.name.clone()),
            parent_folder: file.parent_folder.clone(),
            modified_millis: modified.and_then(|it| it.as_millis().try_into().ok()),
        };
        let length = prost::encoding::message::encoded_len(1, &file);
        self.introduction.files.push(file);
        self.files.push((header, listed));
        length
    }
}

/// Google's receiver hangs up on a payload with a colon or a backslash in its path, or with two
/// dots in its folder.
fn acceptable(path: &str) -> String {
    let path = path.replace([':', '\\'], "_");
    match path.rsplit_once('/') {
        Some((folder, name)) => format!("{}/{name}", folder.replace("..", "__")),
        None => path,
    }
}
