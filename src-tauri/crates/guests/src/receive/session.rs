//! Takes in the files of an accepted offer, in any order and several at once.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::future::{BoxFuture, OptionFuture};
use futures_util::stream::FuturesUnordered;
use nearwave_transfer::{
    Batch, Control, Error as Cause, Halt, Reason, Received, Violation, on_thread,
};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until, timeout};

use super::inbox::{Slot, Upload};
use super::staging::Staging;
use super::{Arrival, upload};
use crate::http::Refusal;
use crate::limits::{
    CLOSING_TIMEOUT, IDLE_TIMEOUT, LATE_CANCEL_WAIT, RETRY_WAIT, UPLOAD_ATTEMPTS, UPLOADS_AT_ONCE,
};
use crate::manifest::{Acceptance, Entry, Manifest};
use crate::{Error, Result, secret};

type UploadReply = oneshot::Sender<Result<(), Refusal>>;

pub(super) struct Session {
    pub(super) slot: Slot,
    /// The files that may be uploaded now, by id.
    awaited: HashMap<String, AwaitedFile>,
    staging: Arc<Staging>,
    /// The first thing that went wrong for good.
    failure: Option<Error>,
}

struct AwaitedFile {
    token: String,
    entry: Arc<Entry>,
    /// Its uploads that failed their checksum.
    mismatches: u32,
}

impl Session {
    pub(super) fn new(slot: Slot, manifest: Manifest, batch: Batch) -> (Self, Acceptance) {
        let awaited = manifest.0.into_iter().map(|(id, entry)| {
            let file = AwaitedFile {
                token: secret::token(),
                entry: entry.into(),
                mismatches: 0,
            };
            (id, file)
        });
        let awaited: HashMap<_, _> = awaited.collect();
        let tokens = awaited
            .iter()
            .map(|(id, file)| (id.clone(), file.token.clone()));
        let acceptance = Acceptance {
            session_id: slot.session.clone(),
            files: tokens.collect(),
        };
        let session = Self {
            slot,
            awaited,
            staging: Arc::new(Staging::new(batch)),
            failure: None,
        };
        (session, acceptance)
    }

    /// The last upload is answered only when everything is on the disk under its name.
    pub(super) async fn run(
        mut self,
        control: &Control,
        send_cancel: Option<BoxFuture<'static, ()>>,
    ) -> Result<(Arrival, Vec<PathBuf>)> {
        let gathered = control.unless_halted(self.receive_files(control)).await;
        let Self {
            slot,
            staging,
            mut failure,
            ..
        } = self;
        let send_cancel = send_cancel.filter(|_| gathered.is_err());
        let send_cancel = OptionFuture::from(send_cancel.map(|it| timeout(CLOSING_TIMEOUT, it)));
        let last = match gathered {
            Ok(last) => last,
            Err(cancelled @ Cause::Halted(Halt::Cancel)) => {
                drop(slot);
                let (removed, _) = tokio::join!(on_thread(move || staging.discard()), send_cancel);
                return removed.and(Err(cancelled)).map_err(Error::from);
            }
            Err(halted) => {
                failure = Some(halted.into());
                None
            }
        };
        let (published, _) = tokio::join!(on_thread(move || staging.publish()), send_cancel);
        let published = published.map_err(Error::from);
        drop(slot);
        if let Some((answer, result)) = last {
            _ = answer.send(result.and(published.as_ref().map(drop).map_err(Refusal::from)));
        }
        let (paths, outcome) = published?;
        let received = Received {
            outcome,
            path: paths.first().cloned(),
            text: None,
        };
        Ok((Arrival { received, failure }, paths))
    }

    /// Returns the upload that ended the session, with what it is to be told.
    async fn receive_files(
        &mut self,
        control: &Control,
    ) -> Option<(UploadReply, Result<(), Refusal>)> {
        let (mut running, mut deadline) = (FuturesUnordered::new(), Instant::now() + IDLE_TIMEOUT);
        let cancelled = || Error::stopped(Reason::Cancelled, "");
        let cause = loop {
            tokio::select! {
                () = self.slot.cancelled.cancelled() => break cancelled(),
                () = sleep_until(deadline), if running.is_empty() => break Error::stalled(),
                Some(upload) = self.slot.uploads.recv(), if running.len() < UPLOADS_AT_ONCE => {
                    let Upload { file, token, body, reply } = upload;
                    let Some(claimed) = self.claim(&file, &token) else {
                        _ = reply.send(Err(Refusal::forbidden("The token is wrong or used up.")));
                        continue;
                    };
                    let saved = upload::save(body, claimed.entry.clone(), self.staging.clone(), control);
                    running.push(async { (file, claimed, reply, saved.await) });
                }
                Some((file, claimed, answer, saved)) = running.next() => {
                    let lost = matches!(saved, Err(Error::Transfer(Cause::Lost(_))));
                    if lost && timeout(LATE_CANCEL_WAIT, self.slot.cancelled.cancelled()).await.is_ok() {
                        break cancelled();
                    }
                    let result = saved.as_ref().copied().map_err(Refusal::from);
                    let disk_failed = matches!(saved, Err(Error::Transfer(Cause::DiskFull | Cause::Write { .. })));
                    if let Err(error) = saved {
                        self.note_failure(file, claimed, error);
                    }
                    if disk_failed || self.awaited.is_empty() && running.is_empty() {
                        return Some((answer, result));
                    }
                    _ = answer.send(result);
                    let only_retries = self.awaited.values().all(|it| it.mismatches > 0);
                    deadline = Instant::now() + if only_retries { RETRY_WAIT } else { IDLE_TIMEOUT };
                }
            }
        };
        let corrupt = self.awaited.values().any(|it| it.mismatches > 0);
        self.failure.get_or_insert(if corrupt {
            Violation::Corrupt.into()
        } else {
            cause
        });
        None
    }

    fn claim(&mut self, file: &str, token: &str) -> Option<AwaitedFile> {
        self.awaited
            .get(file)
            .filter(|awaited| secret::matches(&awaited.token, token))?;
        self.awaited.remove(file)
    }

    /// A file that failed its checksum may come again with the same token.
    fn note_failure(&mut self, file: String, mut claimed: AwaitedFile, error: Error) {
        if matches!(error, Error::Transfer(Cause::Protocol(Violation::Corrupt))) {
            claimed.mismatches += 1;
            if claimed.mismatches < UPLOAD_ATTEMPTS {
                self.awaited.insert(file, claimed);
                return;
            }
        }
        self.failure.get_or_insert(error);
    }
}
