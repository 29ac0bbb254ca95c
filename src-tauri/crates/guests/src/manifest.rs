//! The JSON of an offer and of its acceptance, in LocalSend's form. The link's page uses it too.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::time::SystemTime;

use nearwave_transfer::limits::{Limit, NAMES_SHOWN};
use nearwave_transfer::{Batch, Content, Outline, Result, Selection, Summary, Violation};
use serde::{Deserialize, Serialize};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

/// The offered files, by the ids that their sender chose.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Manifest(pub(crate) BTreeMap<String, Entry>);

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Entry {
    #[serde(default)]
    pub(crate) id: String,
    /// With slashes for folders.
    pub(crate) file_name: String,
    pub(crate) size: u64,
    pub(crate) file_type: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sha256: Option<String>,
    /// A message, or a thumbnail that nobody here looks at.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) preview: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) metadata: Option<Metadata>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Metadata {
    modified: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Acceptance {
    pub(crate) session_id: String,
    /// A token for each file that is wanted.
    #[serde(default)]
    pub(crate) files: BTreeMap<String, String>,
}

impl Manifest {
    /// The text, if this is a message: one text file that is wholly in its preview.
    pub(crate) fn message(&self) -> Option<&str> {
        let entry = self.0.values().next().filter(|_| self.0.len() == 1)?;
        let is_text = entry.file_type.as_ref()?.starts_with("text");
        let preview = entry.preview.as_deref()?;
        (is_text && entry.size <= preview.len() as u64).then_some(preview)
    }

    pub(crate) fn top_level(&self) -> u64 {
        let files = self.0.values().filter(|_| self.message().is_none());
        let tops: HashSet<_> = files
            .map(|entry| entry.path().components().next())
            .collect();
        tops.len() as u64
    }

    /// With each file's index in it, in the order of their ids.
    pub(crate) fn outline(&self) -> Result<(Outline, Vec<u32>)> {
        Outline::of_files(self.0.values().map(|entry| (entry.path(), entry.size)))
    }

    /// Drops the files that are not wanted, and returns their paths.
    pub(crate) fn narrow(&mut self, selection: &Selection) -> Result<Vec<String>> {
        if selection.wants_all() {
            return Ok(Vec::new());
        }
        let mut indices = self.outline()?.1.into_iter();
        let unwanted = self.0.extract_if(.., |_, _| {
            indices.next().is_some_and(|it| !selection.wants(it))
        });
        Ok(unwanted.map(|(_, entry)| entry.file_name).collect())
    }

    /// Checks every entry, so that the user is never asked about what cannot be saved.
    pub(crate) fn summarise(&self) -> Result<Summary> {
        for preview in self.0.values().filter_map(|entry| entry.preview.as_ref()) {
            Limit::Text.check(preview.len() as u64)?;
        }
        if let Some(text) = self.message() {
            return Ok(Summary::text(text.len() as u64));
        }
        let mut summary = Summary::empty(Content::Files);
        for entry in self.0.values() {
            let top = String::from_utf8_lossy(Batch::names(entry.path())?[0]);
            if summary.names.len() < NAMES_SHOWN && !summary.names.iter().any(|it| *it == top) {
                summary.names.push(top.into_owned());
            }
            entry.checksum()?;
            summary.bytes = summary
                .bytes
                .checked_add(entry.size)
                .ok_or(Violation::Malformed)?;
        }
        (summary.entries, summary.files) = (self.0.len() as u64, self.0.len() as u64);
        Ok(summary)
    }
}

impl Entry {
    pub(crate) fn path(&self) -> &Path {
        Path::new(&self.file_name)
    }

    pub(crate) fn checksum(&self) -> Result<Option<[u8; 32]>, Violation> {
        let given = self.sha256.as_ref().filter(|text| !text.is_empty());
        let parsed = given.map(hex::FromHex::from_hex).transpose();
        parsed.or(Err(Violation::Malformed))
    }

    /// A date that cannot be read is no reason to refuse the file.
    pub(crate) fn modified(&self) -> Option<SystemTime> {
        let text = self.metadata.as_ref()?.modified.as_ref()?;
        Some(OffsetDateTime::parse(text, &Rfc3339).ok()?.into())
    }
}

impl Metadata {
    /// `None` for a date that RFC 3339 cannot express.
    pub(crate) fn modified(time: SystemTime) -> Option<Self> {
        let since = time.duration_since(SystemTime::UNIX_EPOCH).ok()?;
        let time = OffsetDateTime::UNIX_EPOCH.checked_add(since.try_into().ok()?)?;
        let modified = Some(time.format(&Rfc3339).ok()?);
        Some(Self { modified })
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::{Value, json};

    use super::*;

    fn manifest(files: Value) -> Manifest {
        serde_json::from_value(files).unwrap()
    }

    #[test]
    fn only_a_lone_text_that_is_wholly_in_its_preview_is_a_message() {
        let file =
            |kind, size| json!({"fileName": "a", "size": size, "fileType": kind, "preview": "é"});
        for (files, message) in [
            (json!({"a": file("text/plain", 2)}), Some("é")),
            (json!({"a": file("text", 1)}), Some("é")),
            (json!({"a": file("text/plain", 3)}), None),
            (json!({"a": file("image/png", 2)}), None),
            (json!({"a": file("text", 2), "b": file("text", 2)}), None),
        ] {
            assert_eq!(manifest(files).message(), message);
        }
    }

    #[test]
    fn sizes_that_add_up_past_64_bits_are_malformed() {
        let file = json!({"fileName": "a", "size": u64::MAX});
        manifest(json!({"a": file, "b": file}))
            .summarise()
            .unwrap_err();
    }

    #[test]
    fn a_name_is_accepted_exactly_if_it_stays_inside() {
        let mut names = vec![String::new()];
        for _ in 0..6 {
            let longer = |name| [".", "/", "a", "\0"].map(|last| format!("{name}{last}"));
            names = names.iter().flat_map(longer).collect();
            for name in &names {
                let parts: Vec<_> = name.split('/').collect();
                let is_inside = !matches!(parts[0], "" | ".") && !parts.contains(&"..");
                let offer = manifest(json!({"a": {"fileName": name, "size": 0}}));
                let top = offer.summarise().ok().map(|summary| summary.names.concat());
                let expected = (is_inside && !name.contains('\0')).then_some(parts[0]);
                assert_eq!(top.as_deref(), expected, "{name:?}");
            }
        }
    }

    #[test]
    fn dates_are_read_with_their_offset_or_else_ignored() {
        let read = |text| {
            let file = json!({"fileName": "a", "size": 0, "metadata": {"modified": text}});
            manifest(json!({"a": file})).0["a"].modified()
        };
        let expected = SystemTime::UNIX_EPOCH + Duration::from_millis(86_400_500);
        assert_eq!(read("1970-01-02T02:00:00.5+02:00"), Some(expected));
        assert_eq!(read("yesterday"), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_date_survives_the_trip(seconds in 0..250_000_000_000_u64, nanos in 0..1_000_000_000_u32) {
            let time = SystemTime::UNIX_EPOCH + Duration::new(seconds, nanos);
            let entry = Entry { metadata: Metadata::modified(time), ..Entry::default() };
            let back: Entry = serde_json::from_value(json!(entry)).unwrap();
            prop_assert_eq!(back.modified(), Some(time));
        }
    }
}
