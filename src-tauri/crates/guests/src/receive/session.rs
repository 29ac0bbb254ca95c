//! Takes in the files of an accepted offer, in any order and several at once.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::future::{BoxFuture, OptionFuture};
use futures_util::stream::FuturesUnordered;
use nearwave_transfer::{
    Batch, Control, Error as Cause, Halt, Reason, Received, Violation, on_thread,
};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until, timeout};

use super::inbox::{Seat, Upload};
use super::staging::Staging;
use super::{Arrival, upload};
use crate::http::Refusal;
use crate::limits::{ATTEMPTS, EXPLANATION, FAREWELL, RETRY, SILENCE, UPLOADS};
use crate::manifest::{Acceptance, Entry, Manifest};
use crate::{Error, Result, secret};

type Answer = oneshot::Sender<Result<(), Refusal>>;

pub(super) struct Session {
    pub(super) seat: Seat,
    /// The files that may be uploaded now, by id.
    awaited: HashMap<String, Awaited>,
    staging: Arc<Staging>,
    /// The first thing that went wrong for good.
    failure: Option<Error>,
}

struct Awaited {
    token: String,
    entry: Arc<Entry>,
    /// Its uploads that failed their checksum.
    mismatches: u32,
}

impl Session {
    pub(super) fn new(seat: Seat, manifest: Manifest, batch: Batch) -> (Self, Acceptance) {
        let awaited = manifest.0.into_iter().map(|(id, entry)| {
            let file = Awaited {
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
            session_id: seat.session.clone(),
            files: tokens.collect(),
        };
        let session = Self {
            seat,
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
        farewell: Option<BoxFuture<'static, ()>>,
    ) -> Result<Arrival> {
        let gathered = control.unless_halted(self.gather(control)).await;
        let Self {
            seat,
            staging,
            mut failure,
            ..
        } = self;
        let farewell = farewell.filter(|_| gathered.is_err());
        let farewell = OptionFuture::from(farewell.map(|it| timeout(FAREWELL, it)));
        let last = match gathered {
            Ok(last) => last,
            Err(cancelled @ Cause::Halted(Halt::Cancel)) => {
                drop(seat);
                let (removed, _) = tokio::join!(on_thread(move || staging.discard()), farewell);
                return removed.and(Err(cancelled)).map_err(Error::from);
            }
            Err(halted) => {
                failure = Some(halted.into());
                None
            }
        };
        let (published, _) = tokio::join!(on_thread(move || staging.publish()), farewell);
        let published = published.map_err(Error::from);
        drop(seat);
        if let Some((answer, result)) = last {
            _ = answer.send(result.and(published.as_ref().map(drop).map_err(Refusal::from)));
        }
        let (paths, outcome) = published?;
        let received = Received {
            outcome,
            path: paths.into_iter().next(),
            text: None,
        };
        Ok(Arrival { received, failure })
    }

    /// Returns the upload that ended the session, with what it is to be told.
    async fn gather(&mut self, control: &Control) -> Option<(Answer, Result<(), Refusal>)> {
        let (mut running, mut deadline) = (FuturesUnordered::new(), Instant::now() + SILENCE);
        let cancelled = || Error::stopped(Reason::Cancelled, "");
        let cause = loop {
            tokio::select! {
                () = self.seat.cancelled.cancelled() => break cancelled(),
                () = sleep_until(deadline), if running.is_empty() => break Error::stalled(),
                Some(upload) = self.seat.uploads.recv(), if running.len() < UPLOADS => {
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
                    if lost && timeout(EXPLANATION, self.seat.cancelled.cancelled()).await.is_ok() {
                        break cancelled();
                    }
                    let result = saved.as_ref().copied().map_err(Refusal::from);
                    let hopeless = matches!(saved, Err(Error::Transfer(Cause::DiskFull | Cause::Write { .. })));
                    if let Err(error) = saved {
                        self.note_failure(file, claimed, error);
                    }
                    if hopeless || self.awaited.is_empty() && running.is_empty() {
                        return Some((answer, result));
                    }
                    _ = answer.send(result);
                    let only_retries = self.awaited.values().all(|it| it.mismatches > 0);
                    deadline = Instant::now() + if only_retries { RETRY } else { SILENCE };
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

    fn claim(&mut self, file: &str, token: &str) -> Option<Awaited> {
        self.awaited
            .get(file)
            .filter(|awaited| secret::matches(&awaited.token, token))?;
        self.awaited.remove(file)
    }

    /// A file that failed its checksum may come again with the same token.
    fn note_failure(&mut self, file: String, mut claimed: Awaited, error: Error) {
        if matches!(error, Error::Transfer(Cause::Protocol(Violation::Corrupt))) {
            claimed.mismatches += 1;
            if claimed.mismatches < ATTEMPTS {
                self.awaited.insert(file, claimed);
                return;
            }
        }
        self.failure.get_or_insert(error);
    }
}
