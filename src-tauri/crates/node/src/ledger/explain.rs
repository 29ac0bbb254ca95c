//! How a connection's end looks to the user.

use nearwave_transfer::{Error as Cause, Outcome, Reason, Remark};

use crate::api::{Error, ErrorCode, TransferStage};
use crate::base::text::harmless;

/// The most of a peer's own words that are shown, in characters.
const PEER_TEXT: usize = 600;

/// Where `cause` leaves a transfer. `None` if it was halted here, which decides for itself.
pub(crate) fn stage(cause: &Cause, peer_name: &str) -> Option<TransferStage> {
    let error = error(cause, peer_name);
    Some(match (cause, error.code) {
        (Cause::Halted(_), _) => return None,
        (Cause::Peer(stop), _) if stop.reason == Reason::Paused => TransferStage::Paused,
        (_, ErrorCode::Declined) => TransferStage::Declined,
        (_, ErrorCode::Cancelled) => TransferStage::Cancelled,
        (Cause::Read { .. }, _) => TransferStage::Failed { error },
        (_, ErrorCode::DiskFull | ErrorCode::File | ErrorCode::Unreachable | ErrorCode::Busy) => {
            TransferStage::Interrupted { error }
        }
        _ => TransferStage::Failed { error },
    })
}

pub(crate) fn error(cause: &Cause, peer_name: &str) -> Error {
    let code = match cause {
        Cause::Lost(_) | Cause::Stalled | Cause::Outdated => ErrorCode::Unreachable,
        Cause::Protocol(_) => ErrorCode::Protocol,
        Cause::Limit(_) => ErrorCode::Limit,
        Cause::Nothing | Cause::Pattern(_) => ErrorCode::Invalid,
        Cause::Read { .. } | Cause::Write { .. } => ErrorCode::File,
        Cause::DiskFull | Cause::NoRoom { .. } => ErrorCode::DiskFull,
        Cause::Unanswered => ErrorCode::TimedOut,
        Cause::Halted(_) => ErrorCode::Cancelled,
        Cause::Peer(stop) => match stop.reason {
            Reason::Declined => ErrorCode::Declined,
            Reason::Cancelled => ErrorCode::Cancelled,
            Reason::Unanswered => ErrorCode::TimedOut,
            Reason::Busy => ErrorCode::Busy,
            Reason::DiskFull => ErrorCode::DiskFull,
            Reason::File => ErrorCode::File,
            Reason::Limit => ErrorCode::Limit,
            Reason::Unknown => ErrorCode::NotFound,
            _ => ErrorCode::Protocol,
        },
        _ => ErrorCode::Internal,
    };
    let message = match cause {
        Cause::Lost(_) | Cause::Stalled => {
            format!("The connection to {peer_name} was lost. Check that it is on and in reach.")
        }
        Cause::Peer(stop) => format!("On {peer_name}: {:.PEER_TEXT$}", stop.detail),
        _ => cause.to_string(),
    };
    Error::new(code, harmless(&message))
}

/// What could not be offered is only a note. An offered file that did not arrive is a failure.
pub(crate) fn outcome(outcome: &Outcome) -> TransferStage {
    let files = match outcome.missed {
        0 => return TransferStage::Done,
        1 => "A file".to_owned(),
        missed => format!("{missed} files"),
    };
    let rest = if outcome.files > 0 {
        " The rest arrived."
    } else {
        ""
    };
    let message = format!(
        "{files} changed or became unreadable while being sent, and did not arrive.{rest} Send what is missing again."
    );
    TransferStage::Failed {
        error: Error::new(ErrorCode::File, message),
    }
}

pub(crate) fn notes(outcome: &Outcome) -> Vec<String> {
    let listed = outcome.notes.iter().take(nearwave_transfer::limits::NOTES);
    let listed = listed.map(|note| harmless(&format!("{:.PEER_TEXT$}", note.to_string())));
    let has = |fits: fn(&Remark) -> bool| outcome.notes.iter().any(|note| fits(&note.remark));
    let fates = if has(|it| {
        matches!(
            it,
            Remark::KeptBoth | Remark::NoTrash | Remark::Edited | Remark::Gone
        )
    }) {
        "were kept, sent anew or left out"
    } else if has(|it| *it == Remark::Grew) {
        "grew, or were left out or saved under another name"
    } else {
        "were left out or saved under another name"
    };
    let more = format!("{} more {fates}.", outcome.more_notes);
    listed
        .chain((outcome.more_notes > 0).then_some(more))
        .collect()
}

pub(crate) fn node_stopped() -> Error {
    Error::new(
        ErrorCode::NotRunning,
        "Nearwave stopped before this transfer ended.",
    )
}

pub(crate) fn unknown_link() -> Error {
    let message = "This Nearwave does not know that link. Update it.";
    Error::new(ErrorCode::Invalid, message)
}
