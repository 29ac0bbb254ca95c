//! The receiving side of a connection.

mod files;
mod review;
mod writer;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::time::timeout;

use self::review::Review;
use self::writer::WriteJob;
use crate::channel::{Channel, Stream};
use crate::control::on_thread;
use crate::limits::OPENING;
use crate::plan::Plan;
use crate::wire::{self, Attachment, Extension, Frame, Message, Preface};
use crate::{
    Content, Control, Copies, Destination, Error, Fate, Id, Offer, Outcome, Placement, Reason,
    Result, Selection, Signal, Stop, Summary, Violation,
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
    let (request, top_level, preface) = channel.conclude(opening).await?;
    let incoming = Incoming {
        channel,
        top_level,
        preface,
        copies: None,
        review: None,
        selection: Selection::default(),
        placement: Placement::default(),
    };
    Ok((request, incoming))
}

async fn opening<S: Stream>(channel: &mut Channel<S>) -> Result<(Request, Option<u64>, Preface)> {
    let (mut top_level, mut preface) = (None, None);
    let message = loop {
        match channel.frame().await? {
            Frame::Extension(Extension::TopLevel(count)) if top_level.is_none() => {
                top_level = Some(count);
            }
            Frame::Extension(Extension::Preface(it)) if preface.is_none() => preface = Some(it),
            Frame::Message(message) => break message,
            _ => return Err(Violation::OutOfOrder.into()),
        }
    };
    let preface = preface.filter(|_| channel.peer_has(wire::UPDATES));
    let preface = preface.unwrap_or_default();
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
            Ok((Request::Offer(offer), top_level, preface))
        }
        Message::Signal { id, signal } => Ok((Request::Signal { id, signal }, None, preface)),
        _ => Err(Violation::OutOfOrder.into()),
    }
}

/// A connection whose request awaits an answer. A method that fails has told the peer why.
pub struct Incoming<S> {
    channel: Channel<S>,
    top_level: Option<u64>,
    preface: Preface,
    copies: Option<Copies>,
    /// Once the manifest has been fetched ahead of the answer.
    review: Option<Arc<Review>>,
    selection: Selection,
    placement: Placement,
}

impl<S: Stream> Incoming<S> {
    /// How many top-level names are offered, where the sender has said or the totals show it.
    pub fn top_level(&self) -> Option<u64> {
        self.top_level
    }

    /// Records what is received, and lets the sender bring what it sent before up to date. Without
    /// this, an update is taken like any other offer. Call it first.
    pub fn remember_in(&mut self, copies: Copies) {
        self.copies = Some(copies);
    }

    /// Whether accepting the offer may replace files.
    pub fn is_update(&self) -> bool {
        self.preface.update && self.copies.is_some()
    }

    /// Has [`accept`](Self::accept) take only these entries of an offer that can be
    /// [reviewed](Self::review). It fails on any other, rather than take what is not wanted.
    pub fn choose(&mut self, selection: Selection) {
        self.selection = selection;
    }

    /// What [`accept`](Self::accept) knows beyond the outcome.
    pub fn placement(&self) -> &Placement {
        &self.placement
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

    /// Refuses an offer if `folder` cannot take what is [chosen](Self::choose) of it.
    pub async fn ensure_room(
        &mut self,
        offer: &Offer,
        folder: &Path,
        control: &Control,
    ) -> Result<()> {
        if offer.summary.content == Content::Text {
            return Ok(());
        }
        let (bytes, holes) = match self.review.as_deref() {
            Some(review @ Review { manifest, .. }) => {
                let plan = self.plan_in(folder, review);
                (
                    plan.tally(manifest).bytes,
                    plan.holes(manifest, self.preface.holes),
                )
            }
            None => (offer.summary.bytes, self.preface.holes),
        };
        let folder = folder.to_owned();
        self.during(
            control,
            on_thread(move || Destination::open(&folder)?.ensure_room_around(bytes, holes)),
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
        let result = self.take(offer, folder, key, control).await;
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

    async fn take(
        &mut self,
        offer: &Offer,
        folder: &Path,
        key: &str,
        control: &Control,
    ) -> Result<Received> {
        if offer.summary.content == Content::Text {
            self.channel.queue(Message::Accept);
            return text(control.unless_halted(self.body(offer)).await??.0, control);
        }
        let (review, plan) = control
            .unless_halted(self.agree(offer, folder, control))
            .await??;
        let job = WriteJob {
            review,
            digest: offer.digest,
            plan,
            holes: self.preface.holes,
            copies: self.copies.clone(),
            is_update: self.is_update(),
            folder: folder.to_owned(),
            key: key.to_owned(),
            control: control.clone(),
        };
        let outcome;
        (outcome, self.placement) = files::receive(&mut self.channel, job).await?;
        let first = self.placement.paths.first();
        Ok(Received {
            outcome,
            path: Some(first.map_or(folder, PathBuf::as_path).to_owned()),
            text: None,
        })
    }

    /// Says which files are wanted. Where that is all of them, the manifest costs no round trip.
    async fn agree(
        &mut self,
        offer: &Offer,
        folder: &Path,
        control: &Control,
    ) -> Result<(Arc<Review>, Plan)> {
        if !self.selection.wants_all() && !self.can_review(offer) {
            return Err(Violation::NotAsOffered.into());
        }
        let is_choosy = self.is_update() || !self.selection.wants_all();
        if self.review.is_none() && !(is_choosy && self.can_review(offer)) {
            self.channel.queue(Message::Accept);
            return Ok((self.manifest(offer).await?.into(), Plan::default()));
        }
        let review = self.examine(offer, Some(folder), control).await?;
        self.review = None;
        let plan = self.plan_in(folder, &review);
        if !plan.is_default() {
            self.channel.attach(&Attachment::Plan(plan.clone()));
        }
        self.channel.queue(Message::Accept);
        Ok((review, plan))
    }

    /// What accepting the chosen entries into `folder` does.
    fn plan_in(&self, folder: &Path, review: &Review) -> Plan {
        let plan = match review.survey.folder() {
            Some(earlier) if earlier != folder => Plan::new(&review.manifest, |_| Fate::New),
            _ => self.plan(review),
        };
        plan.narrowed(&review.manifest, &self.selection)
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
