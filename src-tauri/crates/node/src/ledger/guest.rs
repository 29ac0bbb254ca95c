//! Drives transfers with LocalSend devices and browsers. Neither can pause or resume.

use std::path::PathBuf;
use std::sync::Arc;

use nearwave_guests::localsend::{Delivery, Parcel, Shortfall};
use nearwave_guests::{Arrival, Error as Cause, Offer, Sender};
use nearwave_transfer::limits::NOTES;
use nearwave_transfer::{Batch, Error as Common, Halt, Reason, on_thread};

use super::{Ticket, Tracker, explain};
use crate::api::{Error, ErrorCode, Link, Peer, PeerId, Transfer, TransferId, TransferStage};
use crate::core::Core;
use crate::guests::{self, Lease};
use crate::text::harmless;
use crate::{net, peers};

/// How many of the files that did not arrive an error names. Notes name the next.
const MISSING_SHOWN: usize = 10;

const STAGED: &str = "The files that had arrived are in a hidden folder in the download folder. They get their names when Nearwave next starts and can write there.";

/// Puts an offer to the user, and sees it through on a task of its own.
pub(crate) async fn receive(core: &Arc<Core>, offer: Offer) -> TransferId {
    let (peer, link) = match offer.sender() {
        Sender::LocalSend(device) => (guests::peer(device), Link::Localsend),
        Sender::Browser(ip) => {
            let id = PeerId(format!("browser-{ip}"));
            (
                peers::stranger(id, &format!("A browser at {ip}")),
                Link::Browser,
            )
        }
    };
    let tracker = Tracker::register(core, &peer, link, true).await;
    tracker.describe(offer.summary());
    tracker.count_names(Some(offer.top_level()));
    let id = tracker.id();
    core.spawn_tidy(async move { drive(&tracker, answer(&tracker, offer)).await });
    id
}

/// Also true of a transfer that is not listed yet.
pub(crate) fn is_under_way(core: &Core, id: &TransferId) -> bool {
    let is_known = core.transfers.entries.lock().contains_key(id);
    is_known
        && core
            .watch()
            .borrow()
            .transfer(id)
            .is_none_or(|it| !it.stage.is_over())
}

/// Gives their names to the files that a crash or a failure left staged in `folder`.
pub(super) async fn recover(tracker: &Tracker, folder: PathBuf) {
    // Under a bare mount point, the files would seem to be gone.
    if crate::downloads::ensure_present(tracker.core(), &folder)
        .await
        .is_err()
    {
        return;
    }
    let key = tracker.id().0;
    let recovered = on_thread(move || Batch::recover(&folder, &key)).await;
    if recovered.is_ok() {
        tracker.set_ticket(None);
        tracker.edit(|transfer| transfer.notes.retain(|note| note != STAGED));
    }
    match recovered {
        Ok(Some((paths, outcome))) if outcome.files > 0 => tracker.edit(|transfer| {
            transfer.files_done = transfer.files_done.max(outcome.files);
            transfer.path = paths.into_iter().next().map(Into::into);
            transfer.notes = explain::notes(&outcome);
            let kept = "The files that had arrived were kept. If the power failed, check that they are whole.";
            transfer.notes.push(kept.into());
        }),
        Ok(_) => {}
        Err(error) => tracing::debug!(%error, "a guest's files stay staged"),
    }
    tracker.settle(tracker.transfer().stage).await;
}

pub(super) async fn send(
    tracker: Tracker,
    lease: Lease,
    peer: Peer,
    paths: Vec<PathBuf>,
    pin: Option<String>,
) {
    let Some(device) = lease.device(&peer.id) else {
        let message = format!("{} has left. Open LocalSend on it.", peer.name);
        let error = Error::new(ErrorCode::Unreachable, message);
        return tracker.settle(TransferStage::Failed { error }).await;
    };
    let control = tracker.control();
    let sent = async {
        let parcel = match tracker.transfer().text {
            Some(text) => Parcel::text(&text)?,
            None => Parcel::files(paths, control).await?,
        };
        tracker.describe(parcel.summary());
        tracker.count_names(Some(parcel.top_level()));
        tracker.show(TransferStage::Offered);
        let offer = lease
            .local
            .offer_unless_halted(&device, &parcel, pin.as_deref(), control);
        match tracker.run(offer.await?.deliver(control)).await {
            Ok(delivery) => {
                record(&tracker, &delivery);
                Ok(TransferStage::Done)
            }
            Err(shortfall) => fall_short(&tracker, *shortfall),
        }
    };
    drive(&tracker, sent).await;
}

pub(crate) fn explain(cause: &Cause, peer_name: &str) -> Error {
    let code = match cause {
        Cause::Transfer(Common::DiskFull) => {
            return Error::new(
                ErrorCode::DiskFull,
                "The disk is full. Make room, then send again.",
            );
        }
        Cause::Transfer(cause) => return explain::error(cause, peer_name),
        Cause::Unreachable { address, source } => {
            return net::unreachable(&harmless(peer_name), address.port(), source);
        }
        Cause::PinNeeded | Cause::WrongPin => ErrorCode::Pin,
        Cause::NotTaken => ErrorCode::Declined,
        Cause::OfferTooLong | Cause::TooManyToLink => ErrorCode::Limit,
        _ => ErrorCode::Protocol,
    };
    Error::new(code, cause.to_string())
}

async fn answer(tracker: &Tracker, mut offer: Offer) -> Result<TransferStage, Cause> {
    let (folder, control) = (tracker.core().settings().download_dir, tracker.control());
    let consent = async {
        if !tracker.transfer().is_text {
            crate::downloads::ensure_present(tracker.core(), &folder).await?;
        }
        offer.ensure_room(&folder).await?;
        tokio::select! {
            consent = tracker.consent() => Ok(consent.ok_or(Common::Unanswered)?),
            withdrawn = offer.withdrawn() => Err(withdrawn),
        }
    };
    match control.unless_halted(consent).await? {
        Ok(true) => {}
        Ok(false) => return Ok(TransferStage::Declined),
        Err(cause) => {
            offer.refuse(&cause);
            return Err(cause);
        }
    }

    // Partial data is never on the disk without a record that leads to it.
    tracker.set_ticket(Some(Ticket::Guest {
        folder: folder.clone().into(),
    }));
    tracker.show(TransferStage::Running);
    tracker.save(TransferStage::Running).await;
    let accepted = offer.accept(folder, tracker.id().0, control);
    let Arrival { received, failure } = tracker.run(accepted).await.inspect_err(|cause| {
        if !matches!(cause, Cause::Transfer(Common::Halted(_))) && control.progress().files > 0 {
            tracker.edit(|transfer| transfer.notes.push(STAGED.into()));
        }
    })?;
    tracker.set_ticket(None);
    let stage = tracker.conclude(&received.outcome);
    tracker.edit(|transfer| {
        (transfer.path, transfer.text) = (received.path.map(Into::into), received.text);
        if failure.is_some() && transfer.files_done > 0 {
            let (done, all) = (transfer.files_done, transfer.files);
            transfer.notes.push(format!(
                "{done} of {all} files arrived whole and were kept."
            ));
        }
    });
    failure.map_or(Ok(stage), Err)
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
    if let Some(TransferStage::Failed { mut error }) = stage(tracker, &cause) {
        error.message = format!("{} {account}", error.message);
        return Ok(TransferStage::Failed { error });
    }
    tracker.edit(|transfer| transfer.notes.push(account));
    Err(cause)
}

/// Runs a transfer and settles it. A node that stops halts it, so that it can end in good order.
async fn drive(tracker: &Tracker, work: impl Future<Output = Result<TransferStage, Cause>>) {
    let halt_on_stop = async {
        tracker.core().stopping().await;
        tracker.control().halt(Halt::Leave);
        std::future::pending().await
    };
    let end = tokio::select! {
        end = work => end,
        never = halt_on_stop => never,
    };
    if let Some(stage) = end.map_or_else(|cause| stage(tracker, &cause), Some) {
        tracker.settle(stage).await;
    }
}

/// Where `cause` leaves a transfer. `None` if the user here cancelled it, which settles it too.
fn stage(tracker: &Tracker, cause: &Cause) -> Option<TransferStage> {
    Some(match cause {
        Cause::Transfer(Common::Halted(Halt::Cancel)) => return None,
        Cause::Transfer(Common::Halted(_)) => {
            let message = "Nearwave stopped before this transfer ended.";
            TransferStage::Failed {
                error: Error::new(ErrorCode::NotRunning, message),
            }
        }
        Cause::Transfer(Common::Peer(stop)) if stop.reason == Reason::Declined => {
            TransferStage::Declined
        }
        Cause::Transfer(Common::Peer(stop)) if stop.reason == Reason::Cancelled => {
            TransferStage::Cancelled
        }
        cause => TransferStage::Failed {
            error: explain(cause, &tracker.transfer().peer_name),
        },
    })
}
