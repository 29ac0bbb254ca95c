//! An offer that waits for its user: what can be seen of it, and the answer.

use std::path::PathBuf;

use nearwave_transfer::{Outline, Selection, Tally};
use tokio::sync::oneshot;

use crate::api::{
    Changes, Choices, Error, ErrorCode, ItemChange, OfferItem, OfferPage, OfferTotals, Result, Span,
};
use crate::base::text::harmless;

/// Items in one answer to a shell.
const PAGE: usize = 200;

/// What the user is asked about. The default is a message, of which there is nothing to choose.
#[derive(Clone, Default)]
pub(crate) struct Question {
    /// Where files go unless the user says otherwise.
    pub(crate) folder: Option<PathBuf>,
    pub(crate) outline: Option<Outline>,
    pub(crate) is_update: bool,
}

/// How an offer is accepted. The default takes all of it, where it was going to go.
#[derive(Debug, Default)]
pub(crate) struct Choice {
    pub(crate) selection: Selection,
    pub(crate) folder: Option<PathBuf>,
}

pub(super) struct Waiting {
    pub(super) question: Question,
    /// `None` declines.
    pub(super) answer: oneshot::Sender<Option<Choice>>,
}

impl Question {
    pub(crate) fn page(&self, folder: Option<u32>, start: u32) -> Result<OfferPage> {
        let start = start as usize;
        let (count, items) = self.outline()?.items(folder, start..start + PAGE);
        let items = items.into_iter().map(|item| OfferItem {
            span: Span {
                start: item.span.start,
                end: item.span.end,
            },
            name: harmless(&item.name),
            is_folder: item.is_folder,
            change: ItemChange::of(item.fate),
            files: item.files,
            bytes: item.bytes,
        });
        Ok(OfferPage {
            count: count as u64,
            items: items.collect(),
        })
    }

    pub(crate) fn totals(&self, left_out: &[Span]) -> Result<OfferTotals> {
        let (outline, selection) = (self.outline()?, selection(left_out));
        let tally = outline.tally(&selection);
        let (files, bytes) = taken(&tally);
        Ok(OfferTotals {
            files,
            bytes,
            changes: self.is_update.then(|| Changes::new(&tally, true)),
            is_empty: outline.is_emptied_by(&selection),
        })
    }

    /// Fails on what this offer does not allow.
    pub(crate) fn choice(&self, left_out: &[Span], folder: Option<PathBuf>) -> Result<Choice> {
        let selection = selection(left_out);
        let refusal = if !selection.wants_all() && self.outline()?.is_emptied_by(&selection) {
            "Nothing is chosen. Choose something, or decline the offer."
        } else if folder.is_some() && folder != self.folder && self.updates_copy() {
            "An update goes where the earlier copy is. Accept it without choosing a folder, or for a second copy have it sent without updating."
        } else {
            return Ok(Choice { selection, folder });
        };
        Err(Error::new(ErrorCode::Invalid, refusal))
    }

    pub(super) fn choices(&self) -> Option<Choices> {
        Some(Choices {
            folder: self.folder.clone()?.into(),
            updates_copy: self.updates_copy(),
            listed: self.outline.is_some(),
        })
    }

    fn updates_copy(&self) -> bool {
        self.outline.iter().any(|it| it.earlier_folder().is_some())
    }

    fn outline(&self) -> Result<&Outline> {
        let message = "This offer cannot be listed. Accept or decline it whole.";
        let unlisted = || Error::new(ErrorCode::Invalid, message);
        self.outline.as_ref().ok_or_else(unlisted)
    }
}

/// The files and bytes that the receiver has in the end.
pub(super) fn taken(tally: &Tally) -> (u64, u64) {
    let files = tally.new + tally.changed + tally.conflicts + tally.unchanged;
    (files, tally.bytes + tally.unchanged_bytes)
}

pub(super) fn not_waiting() -> Error {
    Error::new(
        ErrorCode::NotFound,
        "That offer no longer waits for an answer.",
    )
}

fn selection(left_out: &[Span]) -> Selection {
    Selection::without(left_out.iter().map(|span| span.start..span.end))
}
