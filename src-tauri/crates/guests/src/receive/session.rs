//! Takes in the files of an accepted offer, in any order and several at once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use nearwave_transfer::{Batch, Control, Error as Cause, Halt, Reason, Received, on_thread};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until, timeout};

use super::Arrival;
use super::inbox::{Seat, Upload};
use super::upload::{self, SharedBatch};
use crate::http::Refusal;
use crate::limits::{EXPLANATION, FAREWELL, SILENCE, UPLOADS};
use crate::manifest::{Acceptance, Entry, Manifest};
use crate::{Error, Result, lock, secret};

type Answer = oneshot::Sender<Result<(), Refusal>>;

pub(super) struct Session {
    pub(super) seat: Seat,
    /// The files that have not begun, each with its token.
    awaited: HashMap<String, (String, Entry)>,
    batch: SharedBatch,
    /// The first thing that went wrong.
    failure: Option<Error>,
}

impl Session {
    pub(super) fn new(seat: Seat, manifest: Manifest, batch: Batch) -> (Self, Acceptance) {
        let awaited = manifest
            .0
            .into_iter()
            .map(|(id, entry)| (id, (secret::token(), entry)));
        let awaited: HashMap<_, _> = awaited.collect();
        let files = awaited
            .iter()
            .map(|(id, (token, _))| (id.clone(), token.clone()))
            .collect();
        let acceptance = Acceptance {
            session_id: seat.session.clone(),
            files,
        };
        let batch = Arc::new(Mutex::new(Some(batch)));
        (
            Self {
                seat,
                awaited,
                batch,
                failure: None,
            },
            acceptance,
        )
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
            batch,
            failure,
            ..
        } = self;
        let take = move || lock(&batch).take().ok_or(Cause::Halted(Halt::Leave));
        let last = match gathered {
            Ok(last) => last,
            Err(halted) => {
                drop(seat);
                let removed = on_thread(move || take().map(drop));
                if let Some(farewell) = farewell {
                    _ = timeout(FAREWELL, farewell).await;
                }
                return removed.await.and(Err(halted)).map_err(Error::from);
            }
        };
        let published = on_thread(move || take()?.publish())
            .await
            .map_err(Error::from);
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
        let (mut running, mut quiet_since) = (FuturesUnordered::new(), Instant::now());
        let cancelled = || Error::stopped(Reason::Cancelled, "");
        let cause = loop {
            tokio::select! {
                () = self.seat.cancelled.cancelled() => break cancelled(),
                () = sleep_until(quiet_since + SILENCE), if running.is_empty() => break Error::stalled(),
                Some(upload) = self.seat.uploads.recv(), if running.len() < UPLOADS => {
                    let Upload { file, token, body, reply } = upload;
                    let Some(entry) = self.claim(&file, &token) else {
                        _ = reply.send(Err(Refusal::forbidden("The token is wrong or used up.")));
                        continue;
                    };
                    let saved = upload::save(body, entry, self.batch.clone(), control);
                    running.push(async { (reply, saved.await) });
                }
                Some((answer, saved)) = running.next() => {
                    let lost = matches!(saved, Err(Error::Transfer(Cause::Lost(_))));
                    if lost && timeout(EXPLANATION, self.seat.cancelled.cancelled()).await.is_ok() {
                        break cancelled();
                    }
                    let result = saved.as_ref().copied().map_err(Refusal::from);
                    let hopeless = matches!(saved, Err(Error::Transfer(Cause::DiskFull | Cause::Write { .. })));
                    self.failure = self.failure.take().or(saved.err());
                    if hopeless || self.awaited.is_empty() && running.is_empty() {
                        return Some((answer, result));
                    }
                    _ = answer.send(result);
                    quiet_since = Instant::now();
                }
            }
        };
        self.failure.get_or_insert(cause);
        None
    }

    fn claim(&mut self, file: &str, token: &str) -> Option<Entry> {
        self.awaited
            .get(file)
            .filter(|(expected, _)| secret::matches(expected, token))?;
        Some(self.awaited.remove(file)?.1)
    }
}
