//! One file, from a request's body to the disk. A thread hashes and writes while more arrives.

use std::sync::Arc;
use std::time::Instant;

use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use nearwave_transfer::{Control, Error as Cause, Violation, on_thread};
use ring::digest::{Context, SHA256};
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::staging::{SESSION_OVER, Staging};
use crate::limits::{BLOCK, IDLE_TIMEOUT};
use crate::manifest::Entry;
use crate::{Error, Result};

const BLOCKS_QUEUED: usize = 4;

enum Piece {
    More(Vec<u8>),
    /// The body has ended, with as many bytes as were offered.
    Last(Vec<u8>),
}

pub(super) async fn save(
    body: Incoming,
    entry: Arc<Entry>,
    staging: Arc<Staging>,
    control: &Control,
) -> Result<()> {
    let size = entry.size;
    if body.size_hint().exact().is_some_and(|len| len != size) {
        return Err(Violation::NotAsOffered.into());
    }
    let (queue, pieces) = mpsc::channel(BLOCKS_QUEUED);
    let reporter = control.clone();
    let written = on_thread(move || write(pieces, &entry, &staging, &reporter));
    let read = read(body, size, queue, control).await;
    read.and(written.await.map_err(Error::from))
}

/// Also succeeds if the writer has gone, which then has the error to tell.
async fn read(
    mut body: Incoming,
    mut left: u64,
    queue: mpsc::Sender<Piece>,
    control: &Control,
) -> Result<()> {
    let mut block = Vec::new();
    while let Some(frame) = timeout(IDLE_TIMEOUT, body.frame())
        .await
        .or(Err(Error::stalled()))?
    {
        let data = frame.map_err(Error::lost)?.into_data().unwrap_or_default();
        if block.is_empty() {
            block.reserve(left.min(2 * BLOCK as u64) as usize);
        }
        left = left
            .checked_sub(data.len() as u64)
            .ok_or(Violation::NotAsOffered)?;
        block.extend_from_slice(&data);
        if block.len() >= BLOCK {
            let since = Instant::now();
            if queue
                .send(Piece::More(std::mem::take(&mut block)))
                .await
                .is_err()
            {
                return Ok(());
            }
            control.report(|progress| progress.destination_wait += since.elapsed());
        }
    }
    if left > 0 {
        return Err(Violation::NotAsOffered.into());
    }
    _ = queue.send(Piece::Last(block)).await;
    Ok(())
}

fn write(
    mut pieces: mpsc::Receiver<Piece>,
    entry: &Entry,
    staging: &Staging,
    control: &Control,
) -> Result<(), Cause> {
    let mut draft = staging.with(|batch| batch.draft())?;
    let mut check = entry
        .checksum()?
        .map(|expected| (expected, Context::new(&SHA256)));
    loop {
        let piece = pieces.blocking_recv().ok_or(SESSION_OVER)?;
        let (Piece::More(data) | Piece::Last(data)) = &piece;
        if let Some((_, hash)) = &mut check {
            hash.update(data);
        }
        draft.write(data)?;
        control.report(|progress| {
            progress.bytes += data.len() as u64;
            progress.moved += data.len() as u64;
        });
        if matches!(piece, Piece::Last(_)) {
            break;
        }
    }
    if check.is_some_and(|(expected, hash)| hash.finish().as_ref() != expected) {
        control.report(|progress| progress.bytes -= entry.size);
        return Err(Violation::Corrupt.into());
    }
    draft.finish(entry.modified())?;
    staging.with(|batch| batch.keep(draft, entry.path()))?;
    control.report(|progress| progress.files += 1);
    Ok(())
}
