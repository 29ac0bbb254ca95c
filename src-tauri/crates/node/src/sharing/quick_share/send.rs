//! One transfer to a Quick Share device.

use std::net::SocketAddr;

use nearwave_guests::Error as Cause;
use nearwave_guests::quick_share::{Endpoint, Outgoing, Parcel, QrKey};

use crate::api::{Error, ErrorCode, TransferStage};
use crate::base::text::harmless;
use crate::ledger::Tracker;
use crate::sharing::request::{SendRequest, filter};

pub(super) async fn send(
    tracker: &Tracker,
    own: Endpoint,
    (addresses, qr): (Vec<SocketAddr>, Option<&QrKey>),
    request: SendRequest,
) -> Result<TransferStage, Cause> {
    let control = tracker.control();
    let parcel = match request.text {
        Some(text) => Parcel::text(&text)?,
        None => Parcel::files(request.paths, filter(&request.options)?, control).await?,
    };
    tracker.describe(parcel.summary());
    tracker.count_names(Some(parcel.top_level()));
    tracker.count_folders(parcel.top_folders());

    let outgoing = match control
        .unless_halted(Outgoing::connect(&addresses, &own, qr))
        .await?
    {
        Err(Cause::Unreachable { source, .. }) => {
            let message = format!(
                "{} cannot be reached ({source}). Open Quick Share there, tap Receive, and check that both are on the same network.",
                tracker.transfer().peer_name
            );
            let error = Error::new(ErrorCode::Unreachable, message);
            return Ok(TransferStage::Failed { error });
        }
        connected => connected?,
    };
    tracker.edit(|transfer| transfer.pin = Some(outgoing.pin().to_owned()));
    tracker.show(TransferStage::Offered);
    let accepted = outgoing.offer(&parcel, control).await?;
    let sent = tracker.run(accepted.send(&parcel, control)).await;
    // The receiver confirms no single file.
    sent.inspect_err(|_| tracker.edit(|transfer| transfer.files_done = 0))?;

    let mut notes = parcel.into_notes().await;
    let whole = "Quick Share cannot update an earlier copy, so everything was sent.";
    notes.extend(request.options.update.then(|| whole.to_owned()));
    tracker.edit(|transfer| {
        (transfer.files_done, transfer.bytes_done) = (transfer.files, transfer.bytes);
        transfer.notes = notes.iter().map(|note| harmless(note)).collect();
    });
    Ok(TransferStage::Done)
}
