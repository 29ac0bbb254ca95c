//! What the history knows of earlier sending, for sending the same again.

use std::path::PathBuf;

use super::record::Record;
use crate::api::{
    Error, ErrorCode, LocalPath, Payload, PeerId, Result, SendOptions, TransferId, TransferStage,
};
use crate::ledger::Ledger;

/// The update that repeats a transfer, with what that left out.
pub(crate) fn repetition(
    ledger: &Ledger,
    id: &TransferId,
) -> Result<(PeerId, Payload, SendOptions)> {
    let transfer = ledger.get(id)?;
    match ledger.resume_record(id) {
        Some(Record::Outgoing(record)) if transfer.resumable && !transfer.is_text => {
            let options = SendOptions {
                update: true,
                ..record.options
            };
            let paths = record.paths;
            Ok((transfer.peer, Payload::Files { paths }, options))
        }
        _ => {
            let message =
                "Only files that were sent from here to a paired device can be sent again.";
            Err(Error::new(ErrorCode::Invalid, message))
        }
    }
}

/// Whether one of `paths` is a folder that has been sent to that device.
pub(crate) fn has_had_folder(ledger: &Ledger, peer: &PeerId, paths: Vec<LocalPath>) -> bool {
    let delivered = ledger.select(|it| {
        let has_arrived =
            it.stage == TransferStage::Done || it.stage.is_over() && it.files_done > 0;
        it.peer == *peer && has_arrived
    });
    let sent = delivered
        .iter()
        .flat_map(|it| match ledger.resume_record(&it.id) {
            Some(Record::Outgoing(record)) => record.paths(),
            _ => Vec::new(),
        });
    let sent: std::collections::HashSet<_> = sent.collect();
    let mut paths = paths.into_iter().map(PathBuf::from);
    paths.any(|path| sent.contains(&path) && path.is_dir())
}
