//! Offers a parcel, and uploads what the receiver wants of it.

use std::sync::Mutex;

use futures_util::TryStreamExt;
use futures_util::future::try_join_all;
use hyper::StatusCode;
use nearwave_transfer::limits::CONSENT;
use nearwave_transfer::{Control, Error as Cause, Reason};
use serde_json::json;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::client::Connection;
use super::info::Info;
use super::{Device, LocalSend, Parcel};
use crate::limits::{CONFIRMATION, EXPLANATION, FAREWELL, OFFER_BYTES};
use crate::manifest::{Acceptance, Entry};
use crate::{Error, Result, contents, http, lock};

/// Uploads at once. Each file costs a round trip, which the others fill.
const CONNECTIONS: usize = 4;

/// An offer that the receiver has said yes to.
pub struct Accepted<'a> {
    local: &'a LocalSend,
    device: Device,
    parcel: &'a Parcel,
    /// `None` if nothing is to be uploaded.
    acceptance: Option<Acceptance>,
}

/// What the receiver has confirmed.
#[derive(Debug)]
pub struct Delivery {
    pub files: u64,
    pub bytes: u64,
    /// What was left out, in plain words.
    pub notes: Vec<String>,
}

impl LocalSend {
    /// Waits for the receiving user. Dropping the future withdraws the offer.
    pub async fn offer<'a>(
        &'a self,
        device: &Device,
        parcel: &'a Parcel,
        pin: Option<&str>,
    ) -> Result<Accepted<'a>> {
        let mut connection = self.connect(device).await?;
        let offer = json!({ "info": Info::own(self), "files": parcel.manifest });
        let query = pin.map(|pin| ("pin", pin));
        let answer = connection.post_json("prepare-upload", query.as_slice(), &offer);
        let answer = timeout(CONSENT, answer)
            .await
            .or(Err(Cause::Unanswered))??;
        let acceptance = match answer.status() {
            StatusCode::OK => Some(http::read_json(answer.into_body(), OFFER_BYTES).await?),
            StatusCode::NO_CONTENT => None,
            StatusCode::UNAUTHORIZED if pin.is_none() => return Err(Error::PinNeeded),
            StatusCode::UNAUTHORIZED => return Err(Error::WrongPin),
            StatusCode::FORBIDDEN => return Err(Error::stopped(Reason::Declined, "")),
            status => return Err(refused(status)),
        };
        Ok(Accepted {
            local: self,
            device: connection.device,
            parcel,
            acceptance,
        })
    }
}

impl Accepted<'_> {
    pub async fn send(self, control: &Control) -> Result<Delivery> {
        if let Some(acceptance) = &self.acceptance {
            self.upload_or_cancel(acceptance, control).await?;
        }
        let (progress, offered) = (control.progress(), self.parcel.summary());
        let mut notes = self.parcel.notes.clone();
        if self.parcel.files.is_empty() {
            return Ok(Delivery {
                files: 0,
                bytes: offered.bytes,
                notes,
            });
        }
        if progress.files < offered.files {
            notes.push(format!(
                "The device took {} of {} files.",
                progress.files, offered.files
            ));
        }
        Ok(Delivery {
            files: progress.files,
            bytes: progress.bytes,
            notes,
        })
    }

    async fn upload_or_cancel(&self, acceptance: &Acceptance, control: &Control) -> Result<()> {
        let (session, cancelled) = (&acceptance.session_id, CancellationToken::new());
        lock(&self.local.sending).insert(session.clone(), cancelled.clone());
        let work = async {
            let uploaded = tokio::select! {
                uploaded = self.upload_all(acceptance, control) => uploaded,
                () = stall(control) => Err(Error::stalled()),
            };
            if matches!(uploaded, Err(Error::Transfer(Cause::Lost(_)))) {
                sleep(EXPLANATION).await;
            }
            uploaded
        };
        let ended = control
            .unless_halted(cancelled.run_until_cancelled(work))
            .await;
        lock(&self.local.sending).remove(session);
        let error = match ended {
            Ok(Some(Ok(()))) => return Ok(()),
            Ok(None) => return Err(Error::stopped(Reason::Cancelled, "")),
            Ok(Some(Err(error))) => error,
            Err(halted) => halted.into(),
        };
        _ = timeout(FAREWELL, self.local.cancel(&self.device, session)).await;
        Err(error)
    }

    async fn upload_all(&self, acceptance: &Acceptance, control: &Control) -> Result<()> {
        let entries = self.parcel.manifest.0.values();
        let wanted = entries.filter_map(|entry| Some((entry, acceptance.files.get(&entry.id)?)));
        let wanted = Mutex::new(wanted.collect::<Vec<_>>().into_iter());
        let next = || lock(&wanted).next();
        let worker = || async {
            let mut kept: Option<Connection> = None;
            while let Some((entry, token)) = next() {
                if let Some(connection) = &mut kept
                    && !connection.is_open().await
                {
                    kept = None;
                }
                let connection = match &mut kept {
                    Some(connection) => connection,
                    None => kept.insert(self.local.connect(&self.device).await?),
                };
                let query = [
                    ("sessionId", &*acceptance.session_id),
                    ("fileId", &entry.id),
                    ("token", token),
                ];
                self.upload(connection, entry, &query, control).await?;
            }
            Ok(())
        };
        try_join_all(std::iter::repeat_with(worker).take(CONNECTIONS))
            .await
            .map(drop)
    }

    async fn upload(
        &self,
        connection: &mut Connection,
        entry: &Entry,
        query: &[(&str, &str)],
        control: &Control,
    ) -> Result<()> {
        let (file, reporter) = (self.parcel.files.get(&entry.id), control.clone());
        let body = match file {
            Some(file) => {
                let blocks = contents::read(file.clone(), 0..file.size).await?;
                contents::body(blocks.inspect_ok(move |block| {
                    reporter.report(|progress| {
                        progress.bytes += block.len() as u64;
                        progress.moved += block.len() as u64;
                    });
                }))
            }
            None => http::body(entry.preview.clone().unwrap_or_default()),
        };
        let posted = connection.post(
            "upload",
            query,
            "application/octet-stream",
            entry.size,
            body,
        );
        match posted.await.map(|response| response.status()) {
            Ok(status) if status.is_success() => control.report(|progress| progress.files += 1),
            Ok(StatusCode::FORBIDDEN | StatusCode::CONFLICT) => {
                return Err(Error::stopped(Reason::Cancelled, ""));
            }
            Ok(status) => return Err(refused(status)),
            Err(lost) => {
                // hyper keeps a body's error to itself. If the file is the cause, this finds it.
                if let Some(file) = file {
                    _ = contents::read(file.clone(), 0..0).await?;
                }
                return Err(lost);
            }
        }
        Ok(())
    }
}

fn refused(status: StatusCode) -> Error {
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
async fn stall(control: &Control) {
    let mut before = None;
    while before.replace(control.progress()) != before {
        sleep(CONFIRMATION).await;
    }
}
