//! What a user has asked to send, whichever protocol will carry it.

use std::path::{Path, PathBuf};

use nearwave_transfer::limits::NAMES_SHOWN;
use nearwave_transfer::{Error as Cause, Filter, Source};

use crate::api::{Error, ErrorCode, Link, Payload, Peer, Result, SendOptions};
use crate::base::paths;
use crate::base::text::harmless;
use crate::ledger::{Ledger, Tracker, explain};

pub(crate) struct SendRequest {
    /// Empty for text.
    pub(super) paths: Vec<PathBuf>,
    pub(super) text: Option<String>,
    pub(super) via: Option<Link>,
    pub(super) pin: Option<String>,
    pub(super) options: SendOptions,
    /// Where the copies are that go with the command that made them.
    outbox: PathBuf,
}

impl SendRequest {
    /// Refuses what is plainly wrong before the device is even looked for.
    pub(crate) fn new(
        payload: Payload,
        via: Option<Link>,
        pin: Option<String>,
        state_dir: &Path,
    ) -> Result<Self> {
        let invalid = |cause: Cause| Error::new(ErrorCode::Invalid, harmless(&cause.to_string()));
        let (paths, text): (Vec<PathBuf>, _) = match payload {
            Payload::Files { paths } => (paths.into_iter().map(Into::into).collect(), None),
            Payload::Text { text } => (Vec::new(), Some(text)),
        };
        if paths.is_empty() && text.as_deref().is_none_or(str::is_empty) {
            return Err(invalid(Cause::Nothing));
        }
        for path in &paths {
            paths::ensure_shared(path)?;
            path.metadata().map_err(|source| {
                invalid(Cause::Read {
                    path: path.clone(),
                    source,
                })
            })?;
        }
        if let Some(Err(cause)) = text.as_deref().map(Source::text) {
            return Err(explain::error(&cause, ""));
        }
        let outbox = paths::outbox(state_dir);
        Ok(Self {
            paths,
            text,
            via,
            pin,
            options: SendOptions::default(),
            outbox,
        })
    }

    pub(crate) fn with(self, options: SendOptions) -> Result<Self> {
        filter(&options).map_err(|cause| explain::error(&cause, ""))?;
        let refusal = if self.text.is_some() && options != SendOptions::default() {
            "Only files can be updated or left out. Send the text as it is."
        } else if options.update && self.paths.iter().any(|it| it.starts_with(&self.outbox)) {
            "What is read from a pipe has no earlier copy. Save it as a file to update it."
        } else {
            return Ok(Self { options, ..self });
        };
        Err(Error::new(ErrorCode::Invalid, refusal))
    }

    /// Enters it in the ledger with what is known before the files are listed.
    pub(super) async fn register(&self, ledger: &Ledger, to: &Peer, link: Link) -> Tracker {
        let tracker = Tracker::register(ledger, to, link, false).await;
        tracker.edit(|transfer| {
            let names = self
                .paths
                .iter()
                .filter_map(|path| path.file_name())
                .take(NAMES_SHOWN);
            transfer.names = names
                .map(|name| harmless(&name.to_string_lossy()))
                .collect();
            transfer.name_count = Some(self.paths.len() as u64);
            let is_lasting = |path: &PathBuf| !path.starts_with(&self.outbox);
            transfer.resumable &= self.paths.iter().all(is_lasting);
            transfer.path = self
                .paths
                .first()
                .cloned()
                .filter(is_lasting)
                .map(Into::into);
            (transfer.is_text, transfer.text) = (self.text.is_some(), self.text.clone());
        });
        tracker
    }
}

pub(super) fn filter(options: &SendOptions) -> Result<Filter, Cause> {
    Filter::new(&options.exclude, options.gitignore)
}
