//! The receiving side of a connection.

mod files;

use std::path::{Path, PathBuf};

use tokio::time::timeout;

use crate::channel::{Channel, Stream};
use crate::control::on_thread;
use crate::limits::OPENING;
use crate::wire::{Extension, Frame, Message};
use crate::{
    Content, Control, Destination, Digest, Error, Id, Offer, Outcome, Reason, Result, Signal, Stop,
    Summary, Violation,
};

/// What a peer opened a connection for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Request {
    Offer(Offer),
    Signal { id: Id, signal: Signal },
}

/// Everything that was offered, checked and on the disk.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Received {
    pub outcome: Outcome,
    /// The first top-level file or folder, or else the download folder.
    pub path: Option<PathBuf>,
    pub text: Option<String>,
}

/// Reads the request that opens a connection. An offer over a limit is refused here.
pub async fn listen<S: Stream>(stream: S) -> Result<(Request, Incoming<S>)> {
    let mut channel = Channel::new(stream);
    let opening = timeout(OPENING, opening(&mut channel)).await;
    let opening = opening.unwrap_or(Err(Error::Stalled));
    let (request, top_level) = channel.conclude(opening).await?;
    Ok((request, Incoming { channel, top_level }))
}

async fn opening<S: Stream>(channel: &mut Channel<S>) -> Result<(Request, Option<u64>)> {
    let (top_level, message) = match channel.frame().await? {
        Frame::Extension(Extension::TopLevel(count)) => (Some(count), channel.message().await?),
        Frame::Message(message) => (None, message),
        _ => return Err(Violation::OutOfOrder.into()),
    };
    match message {
        Message::Offer(offer) => {
            offer.check()?;
            let Summary {
                names,
                entries,
                files,
                ..
            } = &offer.summary;
            if top_level.is_some_and(|count| !(names.len() as u64..=*entries).contains(&count)) {
                return Err(Violation::Malformed.into());
            }
            // Without folders, every file is at the top.
            let top_level = top_level.or((entries == files).then_some(*files));
            Ok((Request::Offer(offer), top_level))
        }
        Message::Signal { id, signal } => Ok((Request::Signal { id, signal }, None)),
        _ => Err(Violation::OutOfOrder.into()),
    }
}

/// A connection whose request awaits an answer. A method that fails has told the peer why.
pub struct Incoming<S> {
    channel: Channel<S>,
    top_level: Option<u64>,
}

impl<S: Stream> Incoming<S> {
    /// How many top-level names are offered, where the sender has said or the totals show it.
    pub fn top_level(&self) -> Option<u64> {
        self.top_level
    }

    /// Tells the sender that the answer is up to the user. Call it at most once.
    pub fn tell_asking(&mut self) {
        self.channel.queue(Extension::Asking);
    }

    /// Keeps the connection alive while `work` runs, as when the user is being asked.
    pub async fn during<T>(
        &mut self,
        control: &Control,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let result = control
            .unless_halted(self.channel.during(work))
            .await
            .flatten()
            .flatten();
        self.channel.conclude(result).await
    }

    /// Keeps the connection alive while `work` runs to its end, whatever the peer does.
    pub async fn meanwhile<T>(&mut self, work: impl Future<Output = T>) -> T {
        self.channel.writing_during(work).await
    }

    /// Refuses an offer that `folder` cannot take, before anyone is asked about it.
    pub async fn ensure_room(
        &mut self,
        offer: &Offer,
        folder: &Path,
        control: &Control,
    ) -> Result<()> {
        if offer.summary.content == Content::Text {
            return Ok(());
        }
        let (folder, bytes) = (folder.to_owned(), offer.summary.bytes);
        self.during(
            control,
            on_thread(move || Destination::open(&folder)?.ensure_room(bytes)),
        )
        .await
    }

    /// Accepts an offer, going on from whatever is staged in `folder` under `key`.
    ///
    /// After success, store the outcome, [`discard`](Destination::discard) the staging folder and
    /// [`confirm`](Self::confirm), in that order: a crash at any point then loses and doubles
    /// nothing. After an error the partial data stays, and nothing is writing to it any more.
    pub async fn accept(
        &mut self,
        offer: &Offer,
        folder: &Path,
        key: &str,
        control: &Control,
    ) -> Result<Received> {
        self.channel.queue(Message::Accept);
        let body = control.unless_halted(self.body(offer)).await.flatten();
        let result = match (body, offer.summary.content) {
            (Err(error), _) => Err(error),
            (Ok((body, _)), Content::Text) => text(body, control),
            (Ok((body, withheld)), Content::Files) => {
                let job = files::WriteJob {
                    offer: offer.clone(),
                    top_level: self.top_level,
                    withheld,
                    folder: folder.to_owned(),
                    key: key.to_owned(),
                    control: control.clone(),
                };
                files::receive(&mut self.channel, job, body).await
            }
        };
        self.channel.conclude(result).await
    }

    /// Tells the sender that everything is here, whether it came just now or earlier.
    pub async fn confirm(mut self, outcome: Outcome) {
        self.channel.close(Message::Done(outcome)).await;
    }

    /// Tells the peer that its signal was followed.
    pub async fn note(mut self) {
        self.channel.close(Message::Noted).await;
    }

    pub async fn refuse(mut self, reason: Reason, detail: &str) {
        self.channel
            .close(Message::Stop(Stop {
                reason,
                detail: detail.to_owned(),
            }))
            .await;
    }

    /// The body, and the permissions that its entries lack.
    async fn body(&mut self, offer: &Offer) -> Result<(Vec<u8>, Vec<u8>)> {
        let (mut body, mut withheld) = (Vec::new(), Vec::new());
        while (body.len() as u64) < offer.body_len {
            let unsaid = offer.summary.entries - withheld.len() as u64;
            match self.channel.frame().await? {
                Frame::Body(piece) => body.extend(piece),
                Frame::Extension(Extension::Withheld(piece))
                    if (1..=unsaid).contains(&(piece.len() as u64)) =>
                {
                    withheld.extend(piece)
                }
                _ => return Err(Violation::OutOfOrder.into()),
            }
        }
        let as_offered = body.len() as u64 == offer.body_len && Digest::of(&body) == offer.digest;
        Ok(as_offered
            .then_some((body, withheld))
            .ok_or(Violation::NotAsOffered)?)
    }
}

fn text(body: Vec<u8>, control: &Control) -> Result<Received> {
    let outcome = Outcome {
        bytes: body.len() as u64,
        ..Outcome::default()
    };
    let text = String::from_utf8(body).or(Err(Violation::Malformed))?;
    control.report(|progress| progress.moved += outcome.bytes);
    Ok(Received {
        outcome,
        path: None,
        text: Some(text),
    })
}
