//! The thread that writes an offer's files while more of them arrives.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::SystemTime;

use bytes::Bytes;
use nearwave_transfer::{Batch, Control, Draft, Outcome, Result};
use tokio::sync::mpsc;

pub(super) enum Piece {
    More {
        id: i64,
        data: Bytes,
    },
    Last {
        id: i64,
        data: Bytes,
        path: PathBuf,
        modified: Option<SystemTime>,
    },
    /// Everything has arrived.
    Publish,
}

/// Gives the top-level paths, or `None` if the pieces end early, which removes all that was written.
pub(super) fn write(
    pieces: mpsc::Receiver<Piece>,
    mut batch: Batch,
    control: &Control,
) -> Result<Option<(Vec<PathBuf>, Outcome)>> {
    match fill(&mut batch, pieces, control) {
        Ok(true) => batch.publish().map(Some),
        unfinished => {
            control.report(|progress| progress.files = 0);
            unfinished.map(|_| None)
        }
    }
}

/// Whether everything has arrived.
fn fill(batch: &mut Batch, mut pieces: mpsc::Receiver<Piece>, control: &Control) -> Result<bool> {
    let mut drafts = HashMap::new();
    let extend = |draft: Option<Draft>, batch: &mut Batch, data: &[u8]| -> Result<Draft> {
        let mut draft = draft.map_or_else(|| batch.draft(), Ok)?;
        draft.write(data)?;
        control.report(|progress| {
            progress.bytes += data.len() as u64;
            progress.moved += data.len() as u64;
        });
        Ok(draft)
    };
    while let Some(piece) = pieces.blocking_recv() {
        match piece {
            Piece::More { id, data } => {
                let draft = extend(drafts.remove(&id), batch, &data)?;
                drafts.insert(id, draft);
            }
            Piece::Last {
                id,
                data,
                path,
                modified,
            } => {
                let mut draft = extend(drafts.remove(&id), batch, &data)?;
                draft.finish(modified)?;
                batch.keep(draft, &path)?;
                control.report(|progress| progress.files += 1);
            }
            Piece::Publish => return Ok(true),
        }
    }
    Ok(false)
}
