//! The sending side of a connection.

mod reader;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};

use crate::channel::{Channel, Stream};
use crate::control::on_thread;
use crate::limits::{
    BLOCK, BLOCKS_QUEUED, CONSENT, Limit, NAMES_SHOWN, NOTES, OPENING, STALL, WINDOW,
};
use crate::wire::{self, Extension, Frame, Message};
use crate::{
    Control, Digest, Error, Id, Listing, Note, Offer, Outcome, Result, Signal, Summary, Violation,
};

/// A receiver that does not say when it asks its user is taken to be asking after this long.
const HESITATION: Duration = Duration::from_millis(500);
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
    let (summary, body) = (source.summary(), source.body());
    let (digest, body_len) = (Digest::of(body), body.len() as u64);
    let mut channel = Channel::new(stream);
    if let Source::Files(listing) = source
        && summary.names.len() == NAMES_SHOWN
    {
        channel.queue(Extension::TopLevel(listing.top_level()));
    }
    channel.queue(Message::Offer(Offer {
        id,
        automatic,
        summary,
        digest,
        body_len,
    }));
    let answer = async {
        match timeout(CONSENT + STALL, answer(&mut channel, asking))
            .await
            .or(Err(Error::Unanswered))??
        {
            Message::Accept => Ok(None),
            Message::Done(outcome) => Ok(Some(outcome)),
            _ => Err(Violation::OutOfOrder.into()),
        }
    };
    let answer = control.unless_halted(answer).await.flatten();
    let delivered = channel.conclude(answer).await?;
    Ok(Outgoing {
        channel,
        source: source.clone(),
        control: control.clone(),
        delivered,
    })
}

async fn answer<S: Stream>(channel: &mut Channel<S>, asking: impl FnOnce()) -> Result<Message> {
    loop {
        match timeout(HESITATION, channel.frame())
            .await
            .ok()
            .transpose()?
        {
            Some(Frame::Message(message)) => return Ok(message),
            Some(Frame::Extension(Extension::Asking)) => break,
            Some(_) => return Err(Violation::OutOfOrder.into()),
            None if channel.has_greeted() && !channel.peer_has(wire::EXTENSIONS) => break,
            None => {}
        }
    }
    asking();
    channel.message().await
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
    /// Set if an earlier connection delivered everything and only its last answer was lost.
    delivered: Option<Outcome>,
}

impl<S: Stream> Outgoing<S> {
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

    async fn run(&mut self) -> Result<Outcome> {
        if let Source::Files(listing) = &self.source
            && self.channel.peer_has(wire::EXTENSIONS)
        {
            for piece in listing.manifest.withheld().chunks(BLOCK) {
                self.channel.queue(Extension::Withheld(piece.to_vec()));
            }
        }
        for piece in self.source.body().chunks(BLOCK) {
            while !self.channel.is_drained() {
                if self.channel.frame_or_drained().await?.is_some() {
                    return Err(Violation::OutOfOrder.into());
                }
            }
            self.channel.queue(Frame::Body(piece.to_vec()));
        }
        let untold = match (self.channel.message().await?, self.source.clone()) {
            (Message::Start { position }, Source::Files(listing))
                if position <= listing.summary().bytes =>
            {
                self.stream(listing, position).await?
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
    async fn stream(&mut self, listing: Arc<Listing>, position: u64) -> Result<Vec<Note>> {
        const REPORT_EVERY: Duration = Duration::from_millis(250);

        let compress = self.channel.peer_has(wire::LZ4);
        let (queue, mut frames) = mpsc::channel(BLOCKS_QUEUED);
        let reader = on_thread(move || {
            // The loop below keeps the connection alive for as long as the queue is open.
            reader::read(&listing, position, compress, queue.clone())?;
            Ok(listing.grown().take(GROWN).unzip())
        });
        let (mut waited, mut reported) = (Duration::ZERO, Instant::now());
        let mut queued = position;
        self.control.report(|progress| progress.bytes = position);
        loop {
            let unwritten = queued.saturating_sub(self.control.progress().bytes);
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
                        queued = block.position() + block.size() as u64;
                        self.control.report(|progress| progress.moved += block.size() as u64);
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
