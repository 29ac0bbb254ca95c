//! What an introduction offers, checked so that the user is never asked about what cannot be saved.

use std::collections::HashSet;
use std::path::PathBuf;

use nearwave_transfer::limits::{Limit, NAMES_SHOWN};
use nearwave_transfer::{Content, Error, Outline, Result, Selection, Summary, Violation};

use super::messages::sharing::Introduction;
use crate::limits::quick_share::{APP_NAME_BYTES, MESSAGES};

pub(super) struct Contents {
    pub(super) files: Vec<OfferedFile>,
    pub(super) messages: Vec<OfferedMessage>,
    /// `None` with no files.
    pub(super) outline: Option<Outline>,
    pub(super) summary: Summary,
    pub(super) top_level: u64,
}

pub(super) struct OfferedFile {
    pub(super) payload_id: i64,
    pub(super) path: PathBuf,
    pub(super) size: u64,
    /// In the outline.
    pub(super) index: u32,
}

pub(super) struct OfferedMessage {
    pub(super) payload_id: i64,
    pub(super) kind: MessageKind,
}

pub(super) enum MessageKind {
    Text { size: usize },
    Wifi { network: String },
}

impl Contents {
    pub(super) fn check(introduction: Introduction) -> Result<Self> {
        let Introduction {
            files: plain,
            texts,
            networks,
            apps,
            ..
        } = introduction;
        let mut files = Vec::new();
        for file in plain {
            let folder = file.parent_folder.unwrap_or_default();
            files.push(OfferedFile::new(
                file.payload_id,
                &folder,
                &file.name,
                file.size,
            )?);
        }
        for app in apps {
            let count = app.payload_ids.len();
            if app.file_names.len() != count || app.file_sizes.len() != count {
                return Err(Violation::Malformed.into());
            }
            // Its packages have names like `base.apk`.
            let folder = &app.name[..app.name.floor_char_boundary(APP_NAME_BYTES)];
            let folder = folder.replace(['/', '\\'], "_");
            for ((id, name), size) in app
                .payload_ids
                .into_iter()
                .zip(app.file_names)
                .zip(app.file_sizes)
            {
                files.push(OfferedFile::new(id, &folder, &name, size)?);
            }
        }

        let text_bytes = total(texts.iter().map(|text| u64::try_from(text.size).ok()))?;
        Limit::Text.check(text_bytes)?;
        let texts = texts.into_iter().map(|it| {
            (
                it.payload_id,
                MessageKind::Text {
                    size: it.size as usize,
                },
            )
        });
        let networks = networks
            .into_iter()
            .map(|it| (it.payload_id, MessageKind::Wifi { network: it.ssid }));
        let messages = texts
            .chain(networks)
            .map(|(payload_id, kind)| OfferedMessage { payload_id, kind });
        let messages: Vec<_> = messages.collect();

        let ids = files.iter().map(|it| it.payload_id);
        let ids: HashSet<_> = ids.chain(messages.iter().map(|it| it.payload_id)).collect();
        if ids.is_empty() {
            return Err(Error::Nothing);
        }
        if ids.len() != files.len() + messages.len() || messages.len() > MESSAGES {
            return Err(Violation::Malformed.into());
        }
        let mut contents = Self {
            files,
            messages,
            outline: None,
            summary: Summary::text(text_bytes),
            top_level: 0,
        };
        if !contents.files.is_empty() {
            contents.describe_files()?;
        }
        Ok(contents)
    }

    fn describe_files(&mut self) -> Result<()> {
        let bytes = total(self.files.iter().map(|file| Some(file.size)))?;
        let (outline, indices) =
            Outline::of_files(self.files.iter().map(|it| (&*it.path, it.size)))?;
        for (file, index) in self.files.iter_mut().zip(indices) {
            file.index = index;
        }
        let (all, count) = (Selection::default(), self.files.len() as u64);
        let names = outline.top_level(&all).take(NAMES_SHOWN);
        self.summary = Summary {
            content: Content::Files,
            names: names.map(|(_, name)| name.into_owned()).collect(),
            entries: count,
            files: count,
            bytes,
        };
        self.top_level = outline.top_level(&all).count() as u64;
        self.outline = Some(outline);
        Ok(())
    }
}

impl OfferedFile {
    /// The outline refuses a folder that leads outside.
    fn new(payload_id: i64, folder: &str, name: &str, size: i64) -> Result<Self, Violation> {
        if matches!(name, "" | ".") || name.contains('/') {
            return Err(Violation::UnsafeName);
        }
        Ok(Self {
            payload_id,
            path: PathBuf::from(folder.replace('\\', "/")).join(name),
            size: size.try_into().or(Err(Violation::Malformed))?,
            index: 0,
        })
    }
}

fn total(mut sizes: impl Iterator<Item = Option<u64>>) -> Result<u64, Violation> {
    let sum = sizes.try_fold(0_u64, |sum, size| sum.checked_add(size?));
    sum.ok_or(Violation::Malformed)
}
