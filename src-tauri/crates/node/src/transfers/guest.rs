//! Drives transfers with LocalSend devices and browsers. Neither can pause or resume.

use std::path::PathBuf;
use std::sync::Arc;

use nearwave_guests::localsend::Parcel;
use nearwave_guests::{Arrival, Error as Cause, Offer, Sender};
use nearwave_transfer::{Error as Common, Reason};

use super::{Ticket, Tracker, explain};
use crate::api::{Error, ErrorCode, Link, Peer, PeerId, TransferStage};
use crate::core::Core;
use crate::guests::{self, Lease};
use crate::text::harmless;
use crate::{net, peers};

pub(crate) async fn receive(core: Arc<Core>, offer: Offer) {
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
    let tracker = Tracker::register(&core, &peer, link, true).await;
    tracker.describe(offer.summary());
    settle(&tracker, answer(&tracker, offer).await).await;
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
        tracker.show(TransferStage::Offered);
        let offer = lease.local.offer(&device, &parcel, pin.as_deref());
        let accepted = control.unless_halted(offer).await??;
        let delivery = tracker.run(accepted.send(control)).await?;
        tracker.edit(|transfer| {
            // The receiver may have wanted only some.
            (transfer.files, transfer.bytes) = (delivery.files, delivery.bytes);
            (transfer.files_done, transfer.bytes_done) = (delivery.files, delivery.bytes);
            transfer.notes = delivery.notes.iter().map(|note| harmless(note)).collect();
        });
        Ok(TransferStage::Done)
    };
    settle(&tracker, sent.await).await;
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
        Cause::OfferTooLong | Cause::TooManyToLink => ErrorCode::Limit,
        _ => ErrorCode::Protocol,
    };
    Error::new(code, cause.to_string())
}

async fn answer(tracker: &Tracker, mut offer: Offer) -> Result<TransferStage, Cause> {
    let (folder, control) = (tracker.core().settings().download_dir, tracker.control());
    let consent = async {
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
    let Arrival { received, failure } = tracker.run(accepted).await?;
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

async fn settle(tracker: &Tracker, end: Result<TransferStage, Cause>) {
    let stage = match end {
        Ok(stage) => stage,
        Err(Cause::Transfer(Common::Halted(_))) => return,
        Err(Cause::Transfer(Common::Peer(stop))) if stop.reason == Reason::Declined => {
            TransferStage::Declined
        }
        Err(Cause::Transfer(Common::Peer(stop))) if stop.reason == Reason::Cancelled => {
            TransferStage::Cancelled
        }
        Err(cause) => TransferStage::Failed {
            error: explain(&cause, &tracker.transfer().peer_name),
        },
    };
    tracker.settle(stage).await;
}
