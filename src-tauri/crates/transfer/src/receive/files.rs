//! Receiving files: a task that reads the network, and a thread that checks and writes.

use std::convert::Infallible;
use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, MissedTickBehavior, interval};
use tokio_util::sync::CancellationToken;

use super::Received;
use crate::channel::{Channel, Stream};
use crate::control::on_thread;
use crate::disk::Tree;
use crate::limits::{BLOCK, BLOCKS_QUEUED, WINDOW};
use crate::manifest::Manifest;
use crate::wire::{Extension, Frame, Message};
use crate::{Control, Destination, Error, Halt, Offer, Result, Violation};

const REPORT_EVERY: Duration = Duration::from_millis(100);
/// Progress of this much is reported at once, so that the sender's window never runs out.
const REPORT_AFTER: u64 = WINDOW / 6;

pub(super) struct WriteJob {
    pub(super) offer: Offer,
    pub(super) top_level: Option<u64>,
    pub(super) withheld: Vec<u8>,
    pub(super) folder: PathBuf,
    pub(super) key: String,
    pub(super) control: Control,
}

pub(super) async fn receive<S: Stream>(
    channel: &mut Channel<S>,
    job: WriteJob,
    manifest: Vec<u8>,
) -> Result<Received> {
    let control = job.control.clone();
    let (queue, frames) = mpsc::channel(BLOCKS_QUEUED);
    let (ready, start) = oneshot::channel();
    let abandoned = CancellationToken::new();
    let guard = abandoned.clone().drop_guard();
    let mut writer = pin!(on_thread(
        move || job.write(manifest, ready, frames, &abandoned)
    ));

    let Err(error) = tokio::select! {
        biased;
        result = &mut writer => return result,
        result = control.unless_halted(feed(channel, start, queue, &control)) => result.flatten(),
    };
    drop(guard);
    // The thread may be past the point of no return. Then the files are here, whatever was said.
    channel.writing_during(writer).await.or(Err(error))
}

/// Passes frames to the thread and reports to the sender. Only the thread can end a transfer well.
async fn feed<S: Stream>(
    channel: &mut Channel<S>,
    start: oneshot::Receiver<u64>,
    queue: mpsc::Sender<Frame>,
    control: &Control,
) -> Result<Infallible> {
    let Ok(position) = channel.during(start).await? else {
        return std::future::pending().await;
    };
    channel.queue(Message::Start { position });

    let mut tick = interval(REPORT_EVERY);
    tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let (mut held, mut ended, mut reported) = (None, false, (0, 0, 0));
    loop {
        let (waiting, since) = (held.is_some() || ended, Instant::now());
        let mut due = false;
        tokio::select! {
            biased;
            _ = tick.tick() => due = true,
            passed = pass(channel, &mut held, &queue) => match passed? {
                None => {}
                Some(Frame::Message(Message::Waited { milliseconds })) => {
                    let waited = Duration::from_millis(milliseconds);
                    control.report(|progress| progress.source_wait = waited);
                }
                Some(_) if ended => return Err(Violation::OutOfOrder.into()),
                Some(frame) => {
                    ended = matches!(frame, Frame::Message(Message::End));
                    held = Some(frame);
                }
            },
        }
        if waiting {
            control.report(|progress| progress.destination_wait += since.elapsed());
        }

        let now = control.progress();
        let milliseconds = now.destination_wait.as_millis() as u64;
        let report @ (files, bytes, _) = (now.files, now.bytes, milliseconds);
        due |= bytes >= reported.1 + REPORT_AFTER;
        if due && report != reported && channel.is_drained() {
            reported = report;
            channel.queue(Message::Written { files, bytes });
            channel.queue(Message::Waited { milliseconds });
        }
    }
}

/// Hands over the held frame when the thread has room for it, or else reads the next one.
async fn pass<S: Stream>(
    channel: &mut Channel<S>,
    held: &mut Option<Frame>,
    queue: &mpsc::Sender<Frame>,
) -> Result<Option<Frame>> {
    if held.is_none() {
        return channel.frame().await.map(Some);
    }
    // With the thread gone, its own error is about to end the transfer.
    if let (Ok(room), Some(frame)) = (channel.writing_during(queue.reserve()).await, held.take()) {
        room.send(frame);
    }
    Ok(None)
}

impl WriteJob {
    fn write(
        mut self,
        manifest: Vec<u8>,
        ready: oneshot::Sender<u64>,
        mut frames: mpsc::Receiver<Frame>,
        abandoned: &CancellationToken,
    ) -> Result<Received> {
        let (manifest, summary) = Manifest::parse(manifest)?;
        let manifest = manifest.withholding(std::mem::take(&mut self.withheld));
        let miscounted = self.top_level.is_some_and(|it| it != manifest.top_level());
        if summary != self.offer.summary || miscounted {
            return Err(Violation::NotAsOffered.into());
        }
        let destination = Destination::open(&self.folder)?;
        let failed = |error| destination.error(error);
        let mut tree = Tree::open(
            &destination,
            &self.key,
            &manifest,
            self.offer.digest,
            abandoned,
        )
        .map_err(failed)?;
        self.report(&tree, 0);
        // The room that there was at the offer may be gone by the time of the answer or a resume.
        destination.ensure_room(summary.bytes - tree.position())?;
        ready
            .send(tree.position())
            .or(Err(Error::Halted(Halt::Leave)))?;

        let (mut scratch, mut grown) = (vec![0; BLOCK], None);
        while let Some(frame) = frames.blocking_recv().filter(|_| !abandoned.is_cancelled()) {
            let left = summary.bytes - tree.position();
            match frame {
                Frame::Block(block) if block.size() as u64 > left => {
                    return Err(Violation::NotAsOffered.into());
                }
                Frame::Block(block) if block.position() == tree.position() => {
                    tree.write(block.verified(&mut scratch)?, block.digest())
                        .map_err(failed)?;
                    self.report(&tree, block.size());
                }
                Frame::Message(Message::Skip(omission)) if left > 0 => {
                    tree.skip(omission).map_err(failed)?;
                    self.report(&tree, 0);
                }
                Frame::Extension(Extension::Grown(indices)) if left == 0 && grown.is_none() => {
                    grown = Some(indices.into_iter().collect());
                }
                Frame::Message(Message::End) if left == 0 => {
                    let (outcome, path) =
                        tree.publish(&grown.unwrap_or_default()).map_err(failed)?;
                    return Ok(Received {
                        outcome,
                        path: Some(path),
                        text: None,
                    });
                }
                _ => return Err(Violation::OutOfOrder.into()),
            }
        }
        Err(Error::Halted(Halt::Leave))
    }

    fn report(&self, tree: &Tree, moved: usize) {
        self.control.report(|progress| {
            (progress.files, progress.bytes) = (tree.files_written(), tree.position());
            progress.moved += moved as u64;
        });
    }
}
