//! The sending side of a connection.

mod answer;
mod delta;
mod reader;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};

use self::reader::Demand;
use crate::channel::{Channel, Stream};
use crate::control::on_thread;
use crate::limits::{BLOCK, BLOCKS_QUEUED, Limit, NAMES_SHOWN, NOTES, OPENING, WINDOW};
use crate::piece::Pieces;
use crate::plan::Plan;
use crate::wire::{self, Attachment, Extension, Frame, Message, Preface};
use crate::{
    Control, Digest, Error, Id, Listing, Note, Offer, Outcome, Outline, Result, Signal, Summary,
    Violation,
};

/// Keeps the list of grown files inside one frame.
const GROWN: usize = BLOCK / 8;

/// What is sent. It is cheap to clone, and serves every connection of one transfer.
#[derive(Debug, Clone)]
pub enum Source {
    Files(Arc<Listing>),
    Text(Arc<str>),
}

impl Source {
    /// Lists `paths` on another thread.
    pub async fn files(paths: Vec<std::path::PathBuf>, control: &Control) -> Result<Self> {
        let control = control.clone();
        on_thread(move || Ok(Self::Files(Listing::scan(&paths, &control)?.into()))).await
    }

    pub fn text(text: &str) -> Result<Self> {
        Limit::Text.check(text.len() as u64)?;
        Ok(Self::Text(text.into()))
    }

    pub fn summary(&self) -> Summary {
        match self {
            Self::Files(listing) => listing.summary().clone(),
            Self::Text(text) => Summary::text(text.len() as u64),
        }
    }

    fn body(&self) -> &[u8] {
        match self {
            Self::Files(listing) => listing.manifest.as_bytes(),
            Self::Text(text) => text.as_bytes(),
        }
    }
}

/// Offers `source` and waits for the receiver to accept. To resume, offer it again with its `id`.
pub async fn offer<S: Stream>(
    stream: S,
    id: Id,
    source: &Source,
    automatic: bool,
    control: &Control,
) -> Result<Outgoing<S>> {
    offer_watched(stream, id, source, automatic, control, || ()).await
}

/// Like [`offer`], and calls `asking` if the answer is up to the receiving user.
pub async fn offer_watched<S: Stream>(
    stream: S,
    id: Id,
    source: &Source,
    automatic: bool,
    control: &Control,
    asking: impl FnOnce(),
) -> Result<Outgoing<S>> {
    let outgoing = Outgoing::new(stream, source, control, false);
    outgoing.offer(id, automatic, asking).await
}

/// Like [`offer_watched`], but brings up to date what was sent there before from the same paths.
/// A receiver that [cannot](Outgoing::is_update) takes it as a plain offer.
pub async fn offer_update<S: Stream>(
    stream: S,
    id: Id,
    source: &Source,
    automatic: bool,
    control: &Control,
    asking: impl FnOnce(),
) -> Result<Outgoing<S>> {
    let outgoing = Outgoing::new(stream, source, control, true);
    outgoing.offer(id, automatic, asking).await
}

/// Tells the other side of a transfer what this side's user did, and waits until it has acted.
pub async fn signal(stream: impl Stream, id: Id, signal: Signal) -> Result<()> {
    let mut channel = Channel::new(stream);
    channel.queue(Message::Signal { id, signal });
    match timeout(OPENING, channel.message())
        .await
        .or(Err(Error::Stalled))??
    {
        Message::Noted => Ok(()),
        _ => Err(Violation::OutOfOrder.into()),
    }
}

/// An offer that was accepted.
pub struct Outgoing<S> {
    channel: Channel<S>,
    source: Source,
    control: Control,
    update: bool,
    /// Whether the body has been sent.
    is_shown: bool,
    plan: Plan,
    /// Set if an earlier connection delivered everything and only its last answer was lost.
    delivered: Option<Outcome>,
}

impl<S: Stream> Outgoing<S> {
    /// Whether an update was offered, to a receiver that knows of them.
    pub fn is_update(&self) -> bool {
        self.update && self.channel.peer_has(wire::UPDATES)
    }

    /// What the receiver does with the files, unless it takes them all as new.
    pub fn outline(&self) -> Option<Outline> {
        match &self.source {
            Source::Files(listing) if !self.plan.is_default() => Some(Outline {
                manifest: listing.manifest.clone(),
                plan: self.plan.clone(),
                earlier_folder: None,
            }),
            _ => None,
        }
    }

    /// Ends well only once the receiver has checked everything and has it on its disk.
    pub async fn send(mut self) -> Result<Outcome> {
        if let Some(outcome) = self.delivered {
            return Ok(outcome);
        }
        let result = self
            .control
            .clone()
            .unless_halted(self.run())
            .await
            .flatten();
        self.channel.conclude(result).await
    }

    fn new(stream: S, source: &Source, control: &Control, update: bool) -> Self {
        Self {
            channel: Channel::new(stream),
            source: source.clone(),
            control: control.clone(),
            update,
            is_shown: false,
            plan: Plan::default(),
            delivered: None,
        }
    }

    async fn offer(mut self, id: Id, automatic: bool, asking: impl FnOnce()) -> Result<Self> {
        let (summary, body) = (self.source.summary(), self.source.body());
        let (digest, body_len) = (Digest::of(body), body.len() as u64);
        if let Source::Files(listing) = &self.source {
            if summary.names.len() == NAMES_SHOWN {
                self.channel.queue(Extension::TopLevel(listing.top_level()));
            }
            let (update, holes) = (self.update, listing.holes);
            if update || holes > 0 {
                self.channel
                    .queue(Extension::Preface(Preface { update, holes }));
            }
        }
        self.channel.queue(Message::Offer(Offer {
            id,
            automatic,
            summary,
            digest,
            body_len,
        }));
        let control = self.control.clone();
        let answer = control.unless_halted(self.await_answer(asking)).await;
        self.channel.conclude(answer.flatten()).await?;
        Ok(self)
    }

    async fn run(&mut self) -> Result<Outcome> {
        if !self.is_shown {
            self.show().await?;
        }
        let (mut message, mut stock) = (self.channel.message().await?, Pieces::default());
        if let Message::Attached { len } = message {
            let Attachment::Stock(pieces) = self.channel.attachment(len).await? else {
                return Err(Violation::OutOfOrder.into());
            };
            pieces.check()?;
            (message, stock) = (self.channel.message().await?, pieces);
        }
        let untold = match (message, self.source.clone()) {
            (Message::Start { position }, Source::Files(listing))
                if position <= self.plan.tally(&listing.manifest).bytes =>
            {
                let demand = Demand {
                    plan: self.plan.clone(),
                    start: position,
                    stock,
                    compress: self.channel.peer_has(wire::LZ4),
                    holes: self.channel.peer_has(wire::UPDATES),
                };
                self.stream(listing, demand).await?
            }
            (Message::Done(outcome), Source::Text(text)) => {
                self.control
                    .report(|progress| progress.moved += text.len() as u64);
                return Ok(outcome);
            }
            _ => return Err(Violation::OutOfOrder.into()),
        };
        let mut outcome = loop {
            match self.channel.frame().await? {
                Frame::Message(Message::Done(outcome)) => break outcome,
                frame => self.take_report(frame)?,
            }
        };
        for note in untold {
            if outcome.notes.len() >= NOTES {
                outcome.more_notes = outcome.more_notes.saturating_add(1);
            } else if outcome.notes.iter().all(|it| it.path != note.path) {
                outcome.notes.push(note);
            }
        }
        Ok(outcome)
    }

    /// Returns the notes that the receiver is too old to be told.
    async fn stream(&mut self, listing: Arc<Listing>, demand: Demand) -> Result<Vec<Note>> {
        const REPORT_EVERY: Duration = Duration::from_millis(250);

        self.control
            .report(|progress| progress.bytes = demand.start);
        let (queue, mut frames) = mpsc::channel(BLOCKS_QUEUED);
        let reader = on_thread(move || {
            // The loop below keeps the connection alive for as long as the queue is open.
            reader::read(&listing, &demand, queue.clone())?;
            Ok(listing.grown(&demand.plan).take(GROWN).unzip())
        });
        let (mut waited, mut reported) = (Duration::ZERO, Instant::now());
        // The end and size of each block that is not known to be written. Holes and copies are free.
        let (mut in_flight, mut unwritten) = (VecDeque::new(), 0);
        loop {
            let written = self.control.progress().bytes;
            while let Some((_, size)) = in_flight.pop_front_if(|(end, _)| *end <= written) {
                unwritten -= size;
            }
            let idle = self.channel.is_drained() && unwritten < WINDOW;
            let since = Instant::now();
            tokio::select! {
                biased;
                frame = self.channel.frame_or_drained() => {
                    frame?.map_or(Ok(()), |frame| self.take_report(frame))?;
                }
                frame = frames.recv(), if idle => {
                    let Some(frame) = frame else { break };
                    if let Frame::Block(block) = &frame {
                        let size = block.size() as u64;
                        in_flight.push_back((block.position() + size, size));
                        unwritten += size;
                        self.control.report(|progress| progress.moved += size);
                    }
                    self.channel.queue(frame);
                }
            }
            if idle {
                waited += since.elapsed();
                if reported.elapsed() >= REPORT_EVERY {
                    reported = Instant::now();
                    self.control
                        .report(|progress| progress.source_wait = waited);
                    self.channel.queue(Message::Waited {
                        milliseconds: waited.as_millis() as u64,
                    });
                }
            }
        }
        let (grown, mut notes): (Vec<_>, Vec<_>) = reader.await?;
        if !grown.is_empty() && self.channel.peer_has(wire::EXTENSIONS) {
            self.channel.queue(Extension::Grown(grown));
            notes.clear();
        }
        self.channel.queue(Message::End);
        Ok(notes)
    }

    fn take_report(&self, frame: Frame) -> Result<()> {
        self.control.report(|progress| {
            match frame {
                Frame::Message(Message::Written { files, bytes }) => {
                    (progress.files, progress.bytes) = (files, bytes);
                }
                Frame::Message(Message::Waited { milliseconds }) => {
                    progress.destination_wait = Duration::from_millis(milliseconds);
                }
                _ => return Err(Violation::OutOfOrder.into()),
            }
            Ok(())
        })
    }
}
