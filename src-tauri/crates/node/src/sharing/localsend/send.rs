//! One transfer to a LocalSend device, and an honest account of what it took.

use nearwave_guests::Error as Cause;
use nearwave_guests::localsend::{Delivery, Device, LocalSend as Endpoint, Parcel, Shortfall};
use nearwave_transfer::limits::NOTES;

use crate::api::{Transfer, TransferStage};
use crate::base::text::harmless;
use crate::ledger::Tracker;
use crate::sharing::guest::stage_after;
use crate::sharing::request::{SendRequest, filter};

/// How many of the files that did not arrive an error names. Notes name the next.
const MISSING_SHOWN: usize = 10;

pub(super) async fn send(
    tracker: &Tracker,
    endpoint: &Endpoint,
    to: &Device,
    request: SendRequest,
) -> Result<TransferStage, Cause> {
    let control = tracker.control();
    let parcel = match request.text {
        Some(text) => Parcel::text(&text)?,
        None => Parcel::filtered(request.paths, filter(&request.options)?, control).await?,
    };
    tracker.describe(parcel.summary());
    tracker.count_names(Some(parcel.top_level()));
    tracker.count_folders(parcel.top_folders());
    tracker.show(TransferStage::Offered);
    let offer = endpoint.offer_unless_halted(to, &parcel, request.pin.as_deref(), control);
    match tracker.run(offer.await?.deliver(control)).await {
        Ok(delivery) => {
            record(tracker, &delivery);
            let note = "LocalSend cannot update an earlier copy, so everything was sent.";
            tracker.edit(|it| {
                it.notes
                    .extend(request.options.update.then(|| note.to_owned()))
            });
            Ok(TransferStage::Done)
        }
        Err(shortfall) => fall_short(tracker, *shortfall),
    }
}

fn record(tracker: &Tracker, delivery: &Delivery) {
    tracker.edit(|transfer| {
        (transfer.files_done, transfer.bytes_done) = (delivery.files, delivery.bytes);
        transfer.notes = delivery.notes.iter().map(|note| harmless(note)).collect();
    });
}

/// Says which files did not arrive: in the error if the stage has one, and else in a note.
fn fall_short(tracker: &Tracker, shortfall: Shortfall) -> Result<TransferStage, Cause> {
    let Shortfall {
        delivered,
        missing,
        cause,
    } = shortfall;
    record(tracker, &delivered);
    if missing.is_empty() {
        return Err(cause);
    }
    let (shown, rest) = missing.split_at(missing.len().min(MISSING_SHOWN));
    let more = match rest.len() {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    let (
        done,
        Transfer {
            files, peer_name, ..
        },
    ) = (delivered.files, tracker.transfer());
    let account = harmless(&format!(
        "{peer_name} took {done} of {files} files. Not taken: {}{more}.",
        shown.join(", ")
    ));
    let notes = rest
        .iter()
        .take(NOTES)
        .map(|path| harmless(&format!("{path} was not taken.")));
    tracker.edit(|transfer| transfer.notes.extend(notes));
    if let Some(TransferStage::Failed { mut error }) = stage_after(tracker, &cause) {
        error.message = format!("{} {account}", error.message);
        return Ok(TransferStage::Failed { error });
    }
    tracker.edit(|transfer| transfer.notes.push(account));
    Err(cause)
}
