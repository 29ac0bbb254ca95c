//! What guests send: an offer, the user's answer, and then one request for each file.
//!
//! Request handlers in `inbox` only pass things on. Whoever holds the [`Offer`] does the work, so
//! that dropping it ends the transfer.

mod inbox;
mod session;
mod staging;
mod upload;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures_util::future::BoxFuture;
use hyper::StatusCode;
use nearwave_transfer::limits::NOTES;
use nearwave_transfer::{
    Batch, Control, Destination, Note, Outcome, Outline, Reason, Received, Remark, Selection,
    Summary, on_thread,
};
use tokio::sync::oneshot;

pub(crate) use self::inbox::{Inbox, Slot};
use self::session::Session;
use crate::http::{self, Refusal, Reply};
use crate::manifest::Manifest;
use crate::{Error, Result, Sender};

/// An offer that waits for its answer. Dropping it declines.
pub struct Offer {
    sender: Sender,
    is_proved: bool,
    summary: Summary,
    manifest: Manifest,
    inbox: Arc<Inbox>,
    // Before `reply`, so that the slot is free by the time that the guest hears of a refusal.
    slot: Slot,
    reply: oneshot::Sender<Reply>,
    /// Tells the sender of a cancel on this side, where there is a way to.
    send_cancel: Option<BoxFuture<'static, ()>>,
}

/// How an accepted offer ended. Files that the sender was told had arrived are kept even after a
/// failure, unless the transfer was cancelled here.
#[derive(Debug)]
pub struct Arrival {
    pub received: Received,
    pub failure: Option<Error>,
}

impl Offer {
    pub fn sender(&self) -> &Sender {
        &self.sender
    }

    /// Whether the sender has proved the certificate that its id follows from.
    pub fn is_proved(&self) -> bool {
        self.is_proved
    }

    /// `None` for a message.
    pub fn outline(&self) -> Option<Outline> {
        let files = self
            .manifest
            .message()
            .is_none()
            .then_some(&self.manifest)?;
        Some(files.outline().ok()?.0)
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// How many top-level names there are, of which the summary has the first few.
    pub fn top_level(&self) -> u64 {
        self.manifest.top_level()
    }

    /// Checks that `folder` can take what is offered.
    pub fn ensure_room(&self, folder: &Path) -> impl Future<Output = Result<()>> + use<> {
        let is_files = self.manifest.message().is_none();
        ensure_room(folder, is_files.then_some(self.summary.bytes))
    }

    /// Waits until the sender gives up.
    pub async fn withdrawn(&mut self) -> Error {
        self.slot
            .cancelled
            .run_until_cancelled(self.reply.closed())
            .await;
        Error::stopped(Reason::Cancelled, "The offer was withdrawn.")
    }

    pub fn refuse(self, why: &Error) {
        drop(self.slot);
        _ = self.reply.send(Err(why.into()));
    }

    /// Saves the files in `folder`, staged under `key`. A message is only returned.
    ///
    /// Only [`Halt::Cancel`](nearwave_transfer::Halt) removes files that have arrived. After a
    /// crash or any other error, [`Batch::recover`] finds those that have no name yet.
    pub async fn accept(self, folder: PathBuf, key: String, control: &Control) -> Result<Arrival> {
        let everything = Selection::default();
        Ok(self.accept_part(folder, key, &everything, control).await?.0)
    }

    /// Like [`accept`](Self::accept), for some of the [outline](Self::outline). The sender gets no
    /// token for the rest. Also returns where the top-level files and folders were saved.
    pub async fn accept_part(
        mut self,
        folder: PathBuf,
        key: String,
        selection: &Selection,
        control: &Control,
    ) -> Result<(Arrival, Vec<PathBuf>)> {
        self.inbox.note_accepted(self.slot.address);
        if let Some(text) = self.manifest.message() {
            drop(self.slot);
            _ = self.reply.send(Ok(http::empty(StatusCode::NO_CONTENT)));
            let outcome = Outcome {
                bytes: self.summary.bytes,
                ..Outcome::default()
            };
            let received = Received {
                outcome,
                path: None,
                text: Some(text.to_owned()),
            };
            let failure = None;
            return Ok((Arrival { received, failure }, Vec::new()));
        }
        let declined = self.manifest.narrow(selection)?;
        let bytes = self.manifest.0.values().map(|entry| entry.size).sum();
        let batch = match stage(folder, key, bytes).await {
            Ok(batch) => batch,
            Err(cause) => {
                let error = cause.into();
                self.refuse(&error);
                return Err(error);
            }
        };
        let (session, acceptance) = Session::new(self.slot, self.manifest, batch);
        if self.reply.send(Ok(http::json(&acceptance))).is_err() {
            session.slot.cancelled.cancel();
        }
        let (mut arrival, paths) = session.run(control, self.send_cancel).await?;
        note_declined(&mut arrival.received.outcome, declined);
        Ok((arrival, paths))
    }
}

/// A message, which has no `bytes` of files, needs no folder.
pub(crate) fn ensure_room(
    folder: &Path,
    bytes: Option<u64>,
) -> impl Future<Output = Result<()>> + use<> {
    let folder = folder.to_owned();
    async move {
        let Some(bytes) = bytes else {
            return Ok(());
        };
        Ok(on_thread(move || Destination::open(&folder)?.ensure_room(bytes)).await?)
    }
}

pub(crate) async fn stage(
    folder: PathBuf,
    key: String,
    bytes: u64,
) -> nearwave_transfer::Result<Batch> {
    let staged = on_thread(move || {
        let destination = Destination::open(&folder)?;
        destination.ensure_room(bytes)?;
        Batch::new(destination, &key)
    });
    staged.await
}

pub(crate) fn note_declined(outcome: &mut Outcome, paths: Vec<String>) {
    let room = NOTES.saturating_sub(outcome.notes.len());
    outcome.more_notes += paths.len().saturating_sub(room) as u64;
    let note = |path| Note {
        path,
        remark: Remark::Declined,
    };
    outcome.notes.extend(paths.into_iter().take(room).map(note));
}

/// What a guest hears when nobody is left to answer it.
fn declined() -> Refusal {
    Refusal::forbidden("The offer was declined.")
}
