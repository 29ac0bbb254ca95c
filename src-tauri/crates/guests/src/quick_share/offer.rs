//! An offer that waits for its answer, and the session that keeps its connection alive meanwhile.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use nearwave_transfer::{Control, Error as Cause, Halt, Outline, Reason, Selection, Summary};
use tokio::sync::oneshot;

use super::channel::Channel;
use super::contents::Contents;
use super::endpoint::Endpoint;
use super::messages::sharing::Response;
use super::receive::{self, Order, Saved};
use super::senders::Permit;
use crate::limits::quick_share::CONSENT_TIMEOUT;
use crate::{Error, Result};

/// Dropping it declines.
pub struct Offer {
    sender: Endpoint,
    pin: String,
    contents: Arc<Contents>,
    answer: oneshot::Sender<Answer>,
    end: oneshot::Receiver<Result<Saved>>,
}

/// The connection behind an [`Offer`]. The caller [runs](Self::run) it.
pub struct Session {
    channel: Channel,
    contents: Arc<Contents>,
    answer: oneshot::Receiver<Answer>,
    end: oneshot::Sender<Result<Saved>>,
    note_accepted: Box<dyn FnOnce() + Send>,
    _permit: Permit,
}

enum Answer {
    Accept(Order),
    /// With a [`Response`]'s status.
    Refuse(i32),
}

pub(super) fn open(
    channel: Channel,
    contents: Contents,
    (sender, pin): (Endpoint, String),
    permit: Permit,
    note_accepted: Box<dyn FnOnce() + Send>,
) -> (Offer, Session) {
    let (contents, answer, end) = (Arc::new(contents), oneshot::channel(), oneshot::channel());
    let offer = Offer {
        sender,
        pin,
        contents: contents.clone(),
        answer: answer.0,
        end: end.1,
    };
    let session = Session {
        channel,
        contents,
        answer: answer.1,
        end: end.0,
        note_accepted,
        _permit: permit,
    };
    (offer, session)
}

impl Offer {
    pub fn sender(&self) -> &Endpoint {
        &self.sender
    }

    /// The four digits that the sender's screen shows too, unless someone is in between.
    pub fn pin(&self) -> &str {
        &self.pin
    }

    pub fn summary(&self) -> &Summary {
        &self.contents.summary
    }

    /// How many top-level names there are, of which the summary has the first few.
    pub fn top_level(&self) -> u64 {
        self.contents.top_level
    }

    /// `None` for a message.
    pub fn outline(&self) -> Option<Outline> {
        self.contents.outline.clone()
    }

    /// Checks that `folder` can take what is offered.
    pub fn ensure_room(&self, folder: &Path) -> impl Future<Output = Result<()>> + use<> {
        let bytes = self.contents.outline.as_ref().map(|_| self.summary().bytes);
        crate::receive::ensure_room(folder, bytes)
    }

    /// Waits until the sender gives up, or has waited for as long as senders do.
    pub async fn withdrawn(&mut self) -> Error {
        ending(&mut self.end)
            .await
            .err()
            .unwrap_or_else(Error::hung_up)
    }

    pub fn refuse(self, why: &Error) {
        _ = self.answer.send(Answer::Refuse(status_for(why)));
    }

    /// Saves the files in `folder`, staged under `key`. A message is only returned.
    ///
    /// The sender is told of no single file, so a failure leaves none. Only if giving them their
    /// names fails are they left for [`Batch::recover`](nearwave_transfer::Batch::recover).
    pub async fn accept(
        mut self,
        folder: PathBuf,
        key: String,
        selection: Selection,
        control: &Control,
    ) -> Result<Saved> {
        let control = control.clone();
        _ = self.answer.send(Answer::Accept(Order {
            folder,
            key,
            selection,
            control,
        }));
        ending(&mut self.end).await
    }
}

impl Session {
    /// Ends a few seconds after its offer has, at the latest.
    pub async fn run(mut self) {
        let quiet = self
            .channel
            .expect(2 * CONSENT_TIMEOUT, |it| it.withdraws().then_some(()));
        let answer = tokio::select! {
                            answer = tokio::time::timeout(CONSENT_TIMEOUT, &mut self.answer) => answer,
                            ended = quiet => {
                _ = self.end.send(Err(withdrawal(ended.err())));
                                self.channel.close().await;
        return;
                            }
                        };
        let status = match answer {
            Ok(Ok(Answer::Accept(order))) => {
                (self.note_accepted)();
                return receive::run(self.channel, &self.contents, order, self.end).await;
            }
            Ok(Ok(Answer::Refuse(status))) => status,
            Ok(Err(_declined)) => Response::REJECT,
            Err(_elapsed) => {
                _ = self.end.send(Err(Cause::Unanswered.into()));
                Response::TIMED_OUT
            }
        };
        turn_down(self.channel, status).await;
    }
}

pub(super) async fn turn_down(mut channel: Channel, status: i32) {
    channel.say(Response { status });
    channel.linger().await;
    channel.close().await;
}

pub(super) fn status_for(error: &Error) -> i32 {
    match error {
        Error::Transfer(Cause::NoRoom { .. } | Cause::DiskFull) => Response::NO_SPACE,
        Error::Transfer(Cause::Nothing) => Response::UNSUPPORTED,
        Error::Transfer(Cause::Unanswered) => Response::TIMED_OUT,
        _ => Response::REJECT,
    }
}

/// A sender that is closed before it has an answer just hangs up.
fn withdrawal(error: Option<Error>) -> Error {
    match error {
        None | Some(Error::Transfer(Cause::Lost(_))) => {
            Error::stopped(Reason::Cancelled, "The offer was withdrawn.")
        }
        Some(other) => other,
    }
}

async fn ending(end: &mut oneshot::Receiver<Result<Saved>>) -> Result<Saved> {
    end.await
        .unwrap_or_else(|_| Err(Cause::Halted(Halt::Leave).into()))
}
