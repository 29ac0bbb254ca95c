//! What is to be sent, described as LocalSend wants it.

use std::collections::HashMap;
use std::path::PathBuf;

use nearwave_transfer::limits::{Limit, NOTES};
use nearwave_transfer::{
    Control, Error as Cause, Filter, ListedFile, Listing, Selection, Summary, on_thread,
};
use ring::digest::{Context, SHA256};

use crate::limits::BLOCK;
use crate::manifest::{Entry, Manifest, Metadata};
use crate::{Result, contents, secret};

#[derive(Debug)]
pub struct Parcel {
    pub(super) manifest: Manifest,
    /// By id. A message has none.
    pub(super) files: HashMap<String, ListedFile>,
    /// What was left out, in plain words.
    pub(super) notes: Vec<String>,
    summary: Summary,
}

impl Parcel {
    /// Reads every file once, since its checksum goes into the offer.
    pub async fn files(paths: Vec<PathBuf>, control: &Control) -> Result<Self> {
        Self::filtered(paths, Filter::default(), control).await
    }

    /// Like [`files`](Self::files), without what `filter` leaves out.
    pub async fn filtered(paths: Vec<PathBuf>, filter: Filter, control: &Control) -> Result<Self> {
        let control = control.clone();
        let described = on_thread(move || {
            Self::describe(
                &Listing::scan_filtered(&paths, &filter, &control)?,
                &control,
            )
        });
        Ok(described.await?)
    }

    pub fn text(text: &str) -> Result<Self> {
        Limit::Text.check(text.len() as u64)?;
        let id = secret::token();
        let entry = Entry {
            id: id.clone(),
            file_name: "Message.txt".into(),
            size: text.len() as u64,
            file_type: Some("text/plain".into()),
            sha256: Some(hex::encode(secret::sha256(text.as_bytes()))),
            preview: Some(text.to_owned()),
            metadata: None,
        };
        let (summary, (files, notes)) = (Summary::text(entry.size), Default::default());
        Ok(Self {
            manifest: Manifest([(id, entry)].into()),
            files,
            notes,
            summary,
        })
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// How many top-level names there are, of which the summary has the first few.
    pub fn top_level(&self) -> u64 {
        self.manifest.top_level()
    }

    /// How many of those are folders.
    pub fn top_folders(&self) -> u64 {
        let outline = self.manifest.outline().map(|(outline, _)| outline);
        let all = Selection::default();
        let top = outline.iter().flat_map(|it| it.top_level(&all));
        top.filter(|(is_folder, _)| *is_folder).count() as u64
    }

    /// Notes on the files that are longer now than when they were listed.
    pub(super) async fn grown(&self) -> Vec<String> {
        let files: Vec<_> = self.files.values().cloned().collect();
        let grown = on_thread(move || {
            let notes = files.iter().filter_map(ListedFile::growth).take(NOTES);
            Ok(notes.map(|note| note.to_string()).collect())
        });
        grown.await.unwrap_or_default()
    }

    fn describe(listing: &Listing, control: &Control) -> Result<Self, Cause> {
        if listing.summary().files == 0 {
            return Err(Cause::Nothing);
        }
        let (mut manifest, mut files) = (Manifest::default(), HashMap::new());
        let mut buffer = vec![0; BLOCK];
        for (index, file) in listing.files().enumerate() {
            // Ids sort in the listing's order.
            let id = format!("{index:07}");
            let entry = Entry {
                id: id.clone(),
                file_name: file.relative.to_string_lossy().into_owned(),
                size: file.size,
                file_type: Some(contents::media_type(&file).into()),
                sha256: Some(checksum(&file, &mut buffer, control)?),
                preview: None,
                metadata: file.modified().and_then(Metadata::modified),
            };
            manifest.0.insert(id.clone(), entry);
            files.insert(id, file);
        }
        let mut notes: Vec<_> = listing.left_out().iter().map(ToString::to_string).collect();
        if listing.has_empty_folders() {
            notes.push("Empty folders were left out: LocalSend cannot carry them.".into());
        }
        Ok(Self {
            manifest,
            files,
            notes,
            summary: listing.summary().clone(),
        })
    }
}

fn checksum(listed: &ListedFile, buffer: &mut [u8], control: &Control) -> Result<String, Cause> {
    let (file, mut hash) = (listed.open()?, Context::new(&SHA256));
    for offset in (0..listed.size).step_by(buffer.len()) {
        control.check()?;
        let len = (listed.size - offset).min(buffer.len() as u64) as usize;
        listed.read_at(&file, &mut buffer[..len], offset)?;
        hash.update(&buffer[..len]);
    }
    Ok(hex::encode(hash.finish()))
}
