//! Receiving files: a task that reads the network, and a thread that checks and writes.

use std::convert::Infallible;
use std::pin::pin;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, MissedTickBehavior, interval};
use tokio_util::sync::CancellationToken;

use super::writer::{Ready, WriteJob};
use crate::channel::{Channel, Stream};
use crate::control::on_thread;
use crate::limits::{BLOCKS_QUEUED, WINDOW};
use crate::wire::{Attachment, Frame, Message};
use crate::{Control, Outcome, Placement, Result, Violation};

const REPORT_EVERY: Duration = Duration::from_millis(100);
/// Progress of this much is reported at once, so that the sender's window never runs out.
const REPORT_AFTER: u64 = WINDOW / 6;

pub(super) async fn receive<S: Stream>(
    channel: &mut Channel<S>,
    job: WriteJob,
) -> Result<(Outcome, Placement)> {
    let control = job.control.clone();
    let (queue, frames) = mpsc::channel(BLOCKS_QUEUED);
    let (ready, start) = oneshot::channel();
    let abandoned = CancellationToken::new();
    let guard = abandoned.clone().drop_guard();
    let mut writer = pin!(on_thread(move || job.write(ready, frames, &abandoned)));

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
    start: oneshot::Receiver<Ready>,
    queue: mpsc::Sender<Frame>,
    control: &Control,
) -> Result<Infallible> {
    let Ok(Ready { position, stock }) = channel.during(start).await? else {
        return std::future::pending().await;
    };
    if !stock.as_slice().is_empty() {
        channel.attach(&Attachment::Stock(stock));
    }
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
