//! The node's values in plain words.

use std::path::PathBuf;

use chrono::{DateTime, Local};
use nearwave_node::api::{Link, Recognition, Settings, Transfer, TransferStage};
use nearwave_node::text::{harmless, size};

/// A device's name, labelled if it is the simulated one.
pub(crate) fn device(name: &str, demo: bool) -> String {
    let label = if demo && !name.contains("Demo") {
        " (Demo)"
    } else {
        ""
    };
    format!("{}{label}", harmless(name))
}

/// The device at the other end of a transfer.
pub(crate) fn other_end(transfer: &Transfer) -> String {
    let label = match transfer.link {
        _ if transfer.verified => String::new(),
        link if transfer.recognition == Some(Recognition::Remembered) => {
            format!(" ({})", link.title())
        }
        // A browser's name says what it is.
        Link::Browser => " (unverified)".to_owned(),
        link => format!(" ({}, unverified)", link.title()),
    };
    device(&transfer.peer_name, transfer.demo) + &label
}

/// "Photos (3 files, 1.2 MB)", "Photos (1 new, 2 already here)" or "a message".
pub(crate) fn contents(transfer: &Transfer) -> String {
    if transfer.is_text {
        return "a message".to_owned();
    }
    let names = harmless(&transfer.title());
    if let Some(changes) = &transfer.changes {
        return format!("{names} ({})", harmless(&changes.text));
    }
    let plural = if transfer.files == 1 { "" } else { "s" };
    format!(
        "{names} ({} file{plural}, {})",
        transfer.files,
        size(transfer.bytes)
    )
}

/// A sentence, after a space, on the PIN that the two people should compare.
pub(crate) fn pin(transfer: &Transfer) -> String {
    let sentence = |pin| format!(" Its screen should show the PIN {pin}.");
    transfer.pin.as_ref().map(sentence).unwrap_or_default()
}

/// "on", "on for 9 min" or "off".
pub(crate) fn quick_share(settings: &Settings) -> String {
    match settings.quick_share_time_left() {
        Some(left) => format!("on for {} min", left.as_secs().div_ceil(60)),
        None if settings.quick_share => "on".to_owned(),
        None => "off".to_owned(),
    }
}

/// Whether Android phones can see this device.
pub(crate) fn quick_share_state(settings: &Settings) -> String {
    match settings.quick_share && settings.hidden {
        true => {
            "Quick Share rests while this device is hidden: `--hidden off` shows it.".to_owned()
        }
        false => format!("Quick Share is {}.", quick_share(settings)),
    }
}

/// What a finished transfer did.
pub(crate) fn outcome(transfer: &Transfer) -> String {
    let (contents, device) = (contents(transfer), other_end(transfer));
    let counts = transfer
        .changes
        .as_ref()
        .map(|it| (it.new, it.changed + it.conflicts, it.unchanged));
    match (transfer.incoming, transfer.path.clone().map(PathBuf::from)) {
        (false, _) if matches!(counts, Some((0, 0, _))) => {
            format!("Nothing had changed in {contents} for {device}.")
        }
        (false, _) if matches!(counts, Some((_, 0, 0))) => format!(
            "Sent {contents} to {device}, which had none of it from this device and this place."
        ),
        (false, _) => format!("Sent {contents} to {device}."),
        (true, None) => format!("Received {contents} from {device}."),
        (true, Some(path)) => {
            let path = harmless(&path.to_string_lossy());
            format!("Received {contents} from {device}: {path}")
        }
    }
}

/// When a transfer began, in local time.
pub(crate) fn started(transfer: &Transfer) -> String {
    let time = i64::try_from(transfer.started_ms)
        .ok()
        .and_then(DateTime::from_timestamp_millis);
    let local = time.map(|time| time.with_timezone(&Local).format("%Y-%m-%d %H:%M"));
    local.map(|time| time.to_string()).unwrap_or_default()
}

pub(crate) fn stage(transfer: &Transfer) -> String {
    let percent = (u128::from(transfer.bytes_done) * 100).checked_div(transfer.bytes.into());
    let percent = percent.unwrap_or(0);
    match &transfer.stage {
        TransferStage::Connecting => "connecting".to_owned(),
        TransferStage::Offered => "offered".to_owned(),
        TransferStage::Running => format!("running, {percent}%"),
        TransferStage::Reconnecting => format!("reconnecting at {percent}%"),
        TransferStage::Paused => format!("paused at {percent}%"),
        TransferStage::Interrupted { error } => format!("stopped at {percent}%: {error}"),
        TransferStage::Done => "done".to_owned(),
        TransferStage::Declined => "declined".to_owned(),
        TransferStage::Cancelled => "cancelled".to_owned(),
        TransferStage::Failed { error } => format!("failed: {error}"),
    }
}

/// The stage, and what limits a running transfer or whether a stopped one can go on.
pub(crate) fn state(transfer: &Transfer) -> String {
    let stage = stage(transfer);
    let remark = match &transfer.limit {
        _ if transfer.stage.is_stopped() && transfer.resumable => "Can be resumed",
        _ if transfer.stage.is_stopped() => "Cannot be resumed",
        Some(limit) => &limit.text,
        None => return stage,
    };
    format!("{}. {remark}.", stage.trim_end_matches('.'))
}

/// Quotes text, if need be, for pasting into a shell.
pub(crate) fn shell_word(text: &str) -> String {
    let plain = |character: char| character.is_alphanumeric() || "/._-".contains(character);
    if !text.is_empty() && text.chars().all(plain) {
        return text.to_owned();
    }
    format!("'{}'", harmless(text).replace('\'', r"'\''"))
}
