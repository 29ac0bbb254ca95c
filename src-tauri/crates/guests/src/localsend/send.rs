//! Offers a parcel, and uploads what the receiver wants of it.

use std::collections::HashSet;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::TryStreamExt;
use futures_util::future::try_join_all;
use hyper::StatusCode;
use nearwave_transfer::limits::CONSENT;
use nearwave_transfer::{Control, Error as Cause, Reason};
use parking_lot::Mutex;
use serde_json::json;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::client::Connection;
use super::info::Info;
use super::{Device, LocalSend, Parcel};
use crate::limits::{
    CLOSING_TIMEOUT, CONFIRMATION_TIMEOUT, LATE_CANCEL_WAIT, OFFER_BYTES, UPLOAD_ATTEMPTS,
};
use crate::manifest::{Acceptance, Entry};
use crate::{Error, Result, contents, http};

/// Uploads at once. Each file costs a round trip, which the others fill.
const CONNECTIONS: usize = 4;

/// An offer that the receiver has said yes to.
pub struct Accepted<'a> {
    local: &'a LocalSend,
    device: Device,
    parcel: &'a Parcel,
    /// `None` if nothing is to be uploaded.
    acceptance: Option<Acceptance>,
    /// The ids of the files that the receiver has confirmed.
    confirmed: Mutex<HashSet<&'a str>>,
}

/// What the receiver has confirmed.
#[derive(Debug)]
pub struct Delivery {
    pub files: u64,
    pub bytes: u64,
    /// What was left out, in plain words.
    pub notes: Vec<String>,
}

/// A parcel that did not arrive whole.
#[derive(Debug)]
pub struct Shortfall {
    pub delivered: Delivery,
    /// The paths of the files that the receiver has not confirmed.
    pub missing: Vec<String>,
    pub cause: Error,
}

impl LocalSend {
    /// Waits for the receiving user. Dropping the future hangs up, which LocalSend before 1.18
    /// does not notice: prefer [`offer_unless_halted`](Self::offer_unless_halted).
    pub async fn offer<'a>(
        &'a self,
        device: &Device,
        parcel: &'a Parcel,
        pin: Option<&str>,
    ) -> Result<Accepted<'a>> {
        self.offer_unless_halted(device, parcel, pin, &Control::default())
            .await
    }

    /// Waits for the receiving user, and withdraws the offer after a halt or too long a wait.
    pub async fn offer_unless_halted<'a>(
        &'a self,
        device: &Device,
        parcel: &'a Parcel,
        pin: Option<&str>,
        control: &Control,
    ) -> Result<Accepted<'a>> {
        let connection = control.unless_halted(self.connect(device, None)).await??;
        let device = connection.device.clone();
        let mut answer = pin!(self.post_offer(connection, parcel, pin));
        let cause = match control.unless_halted(timeout(CONSENT, &mut answer)).await {
            Ok(Ok(acceptance)) => {
                return Ok(Accepted {
                    local: self,
                    device,
                    parcel,
                    acceptance: acceptance?,
                    confirmed: Mutex::default(),
                });
            }
            Ok(Err(_elapsed)) => Cause::Unanswered,
            Err(halted) => halted,
        };
        let withdraw = async {
            self.cancel(&device, None, None).await;
            // A yes that crossed the cancel has opened a session, which only its id can end.
            if let Ok(Ok(Some(late))) = timeout(LATE_CANCEL_WAIT, answer).await {
                self.cancel(&device, None, Some(&late.session_id)).await;
            }
        };
        _ = timeout(CLOSING_TIMEOUT, withdraw).await;
        Err(cause.into())
    }

    async fn post_offer(
        &self,
        mut connection: Connection,
        parcel: &Parcel,
        pin: Option<&str>,
    ) -> Result<Option<Acceptance>> {
        let offer = json!({ "info": Info::own(self), "files": parcel.manifest });
        let query = pin.map(|pin| ("pin", pin));
        let answer = connection
            .post_json("prepare-upload", query.as_slice(), &offer)
            .await?;
        match answer.status() {
            StatusCode::OK => http::read_json(answer.into_body(), OFFER_BYTES)
                .await
                .map(Some),
            StatusCode::NO_CONTENT => Ok(None),
            StatusCode::UNAUTHORIZED if pin.is_none() => Err(Error::PinNeeded),
            StatusCode::UNAUTHORIZED => Err(Error::WrongPin),
            StatusCode::FORBIDDEN => Err(Error::stopped(Reason::Declined, "")),
            status => Err(error_for(status)),
        }
    }
}

impl Accepted<'_> {
    /// Fails unless the receiver confirms everything that was offered.
    pub async fn send(self, control: &Control) -> Result<Delivery> {
        self.deliver(control)
            .await
            .map_err(|shortfall| shortfall.cause)
    }

    /// Like [`send`](Self::send), but a failure also says what did and did not arrive.
    pub async fn deliver(self, control: &Control) -> Result<Delivery, Box<Shortfall>> {
        let uploaded = match &self.acceptance {
            Some(acceptance) => self.upload_or_cancel(acceptance, control).await,
            None => Ok(()),
        };
        // A message travels in the offer itself, and 204 is how a receiver says that it has it.
        let is_message = self.parcel.files.is_empty();
        let was_read = is_message && self.acceptance.is_none();
        let notes = [self.parcel.notes.clone(), self.parcel.grown().await].concat();
        let confirmed = self.confirmed.lock();
        let entries = self.parcel.manifest.0.values();
        let (arrived, missing): (Vec<_>, Vec<_>) =
            entries.partition(|entry| was_read || confirmed.contains(&*entry.id));
        let delivered = Delivery {
            files: if is_message { 0 } else { arrived.len() as u64 },
            bytes: arrived.iter().map(|entry| entry.size).sum(),
            notes,
        };
        if missing.is_empty() {
            return Ok(delivered);
        }
        let files = missing.iter().filter(|_| !is_message);
        Err(Box::new(Shortfall {
            delivered,
            missing: files.map(|entry| entry.file_name.clone()).collect(),
            cause: uploaded.err().unwrap_or(Error::NotTaken),
        }))
    }

    async fn upload_or_cancel(&self, acceptance: &Acceptance, control: &Control) -> Result<()> {
        let (session, cancelled) = (&acceptance.session_id, CancellationToken::new());
        let key = (self.device.addresses[0].ip(), session.clone());
        self.local
            .sending
            .lock()
            .insert(key.clone(), cancelled.clone());
        let work = async {
            let uploaded = tokio::select! {
                uploaded = self.upload_all(acceptance, control) => uploaded,
                () = until_stalled(control) => Err(Error::stalled()),
            };
            if matches!(uploaded, Err(Error::Transfer(Cause::Lost(_)))) {
                sleep(LATE_CANCEL_WAIT).await;
            }
            uploaded
        };
        let ended = control
            .unless_halted(cancelled.run_until_cancelled(work))
            .await;
        self.local.sending.lock().remove(&key);
        let error = match ended {
            Ok(Some(Ok(()))) => return Ok(()),
            Ok(None) => return Err(Error::stopped(Reason::Cancelled, "")),
            Ok(Some(Err(error))) => error,
            Err(halted) => halted.into(),
        };
        _ = timeout(
            CLOSING_TIMEOUT,
            self.local.cancel(&self.device, None, Some(session)),
        )
        .await;
        Err(error)
    }

    async fn upload_all(&self, acceptance: &Acceptance, control: &Control) -> Result<()> {
        let entries = self.parcel.manifest.0.values();
        let wanted = entries.filter_map(|entry| Some((entry, acceptance.files.get(&entry.id)?)));
        let wanted = Mutex::new(wanted.collect::<Vec<_>>().into_iter());
        let next = || wanted.lock().next();
        let worker = || async {
            let mut reused = None;
            while let Some((entry, token)) = next() {
                let query = [
                    ("sessionId", &*acceptance.session_id),
                    ("fileId", &entry.id),
                    ("token", token),
                ];
                self.upload(&mut reused, entry, &query, control).await?;
                self.confirmed.lock().insert(&entry.id);
                control.report(|progress| progress.files += 1);
            }
            Ok(())
        };
        try_join_all(std::iter::repeat_with(worker).take(CONNECTIONS))
            .await
            .map(drop)
    }

    /// Only 200 says that a file is saved.
    async fn upload(
        &self,
        reused: &mut Option<Connection>,
        entry: &Entry,
        query: &[(&str, &str)],
        control: &Control,
    ) -> Result<()> {
        const MISMATCH: StatusCode = StatusCode::UNPROCESSABLE_ENTITY;
        for attempt in 1..=UPLOAD_ATTEMPTS {
            let sent = Arc::default();
            match self.post_file(reused, entry, query, &sent, control).await {
                Ok(StatusCode::OK) => return Ok(()),
                // No checksum has failed yet: this is how localsendd reports its user's cancel.
                Ok(MISMATCH) if sent.load(Ordering::Relaxed) < entry.size => break,
                Ok(MISMATCH) => control.report(|progress| {
                    progress.bytes = progress.bytes.saturating_sub(entry.size);
                }),
                Err(unreadable @ Error::Transfer(Cause::Read { .. })) => return Err(unreadable),
                // Not every receiver takes a token twice, and the mismatch is then the cause.
                _ if attempt > 1 => break,
                Ok(StatusCode::FORBIDDEN | StatusCode::CONFLICT) => {
                    return Err(Error::stopped(Reason::Cancelled, ""));
                }
                Ok(status) => return Err(error_for(status)),
                Err(error) => return Err(error),
            }
        }
        Err(error_for(MISMATCH))
    }

    async fn post_file(
        &self,
        reused: &mut Option<Connection>,
        entry: &Entry,
        query: &[(&str, &str)],
        sent: &Arc<AtomicU64>,
        control: &Control,
    ) -> Result<StatusCode> {
        if let Some(connection) = reused
            && !connection.is_open().await
        {
            *reused = None;
        }
        let connection = match reused {
            Some(connection) => connection,
            None => reused.insert(self.local.connect(&self.device, None).await?),
        };
        let (file, reporter) = (self.parcel.files.get(&entry.id), control.clone());
        let body = match file {
            Some(file) => {
                let blocks = contents::read(file.clone(), 0..file.size).await?;
                let sent = sent.clone();
                contents::body(blocks.inspect_ok(move |block| {
                    sent.fetch_add(block.len() as u64, Ordering::Relaxed);
                    reporter.report(|progress| {
                        progress.bytes += block.len() as u64;
                        progress.moved += block.len() as u64;
                    });
                }))
            }
            None => {
                sent.store(entry.size, Ordering::Relaxed);
                http::body(entry.preview.clone().unwrap_or_default())
            }
        };
        let posted = connection.post(
            "upload",
            query,
            "application/octet-stream",
            entry.size,
            body,
        );
        let status = posted.await.map(|response| response.status());
        // hyper keeps a body's error to itself. If the file is the cause, this finds it.
        if let (Err(_), Some(file)) = (&status, file) {
            _ = contents::read(file.clone(), 0..0).await?;
        }
        status
    }
}

fn error_for(status: StatusCode) -> Error {
    let (reason, detail) = match status {
        StatusCode::CONFLICT => (
            Reason::Busy,
            "Another transfer is under way. Try again when it has ended.",
        ),
        StatusCode::TOO_MANY_REQUESTS => (
            Reason::Busy,
            "There were too many tries. Wait, or restart LocalSend there.",
        ),
        StatusCode::UNPROCESSABLE_ENTITY => (
            Reason::Protocol,
            "A file was cut short there, or did not match its checksum.",
        ),
        StatusCode::INSUFFICIENT_STORAGE => (
            Reason::DiskFull,
            "The disk is full. Make room, then send again.",
        ),
        _ => return Error::Status(status.as_u16()),
    };
    Error::stopped(reason, detail)
}

/// Returns once nothing has moved and nothing was confirmed for too long.
async fn until_stalled(control: &Control) {
    let mut before = None;
    while before.replace(control.progress()) != before {
        sleep(CONFIRMATION_TIMEOUT).await;
    }
}
