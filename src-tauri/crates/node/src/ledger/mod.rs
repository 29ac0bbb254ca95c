//! Sending and receiving.
//!
//! `ledger`, `tracker`, `meter` and `history` keep the books for a transfer of any protocol.
//! `outgoing` and `incoming` drive Nearwave's own, `guest` the others, and this module holds the
//! commands.

mod explain;
pub(crate) mod guest;
mod history;
mod incoming;
mod ledger;
mod meter;
mod offered;
mod outgoing;
#[cfg(test)]
mod tests;
mod ticket;
mod tracker;

use std::sync::Arc;
use std::time::Duration;

use nearwave_transfer::{Halt, Signal};
use tokio::time::timeout;

pub(crate) use self::incoming::serve;
pub(crate) use self::ledger::{Transfers, start};
pub(crate) use self::outgoing::send;
use self::ticket::Ticket;
use self::tracker::Tracker;
use crate::api::{Error, ErrorCode, PeerId, Result, Transfer, TransferId, TransferStage};
use crate::core::Core;
use crate::session::{self, Service};

/// How long a transfer without a link shows as reconnecting, before it counts as interrupted.
const RECONNECTING: Duration = Duration::from_secs(120);
/// How long a pause or cancel tries to reach the other device.
const SIGNAL_WAIT: Duration = Duration::from_secs(2);

pub(crate) async fn answer_offer(core: &Arc<Core>, id: TransferId, accept: bool) -> Result<()> {
    core.transfers.answer(&id, accept)
}

pub(crate) async fn settled(core: &Arc<Core>, id: TransferId) -> Result<Transfer> {
    let mut state = core.watch();
    let is_settled = |it: &Transfer| it.stage.is_over() || it.stage.is_stopped();
    let state = state
        .wait_for(|state| state.transfer(&id).is_none_or(is_settled))
        .await;
    state
        .ok()
        .and_then(|state| state.transfer(&id).cloned())
        .ok_or_else(ledger::not_found)
}

pub(crate) async fn pause_transfer(core: &Arc<Core>, id: TransferId) -> Result<()> {
    let transfer = unfinished(core, &id)?;
    if transfer.incoming && transfer.stage == TransferStage::Offered {
        let message = "An offer cannot be paused. Accept or decline it.";
        return Err(Error::new(ErrorCode::Invalid, message));
    }
    if !transfer.resumable {
        let message = match transfer.link.is_guest() {
            true => "Only a transfer between two Nearwave devices can be paused.",
            false => "What was read from a pipe cannot be paused.",
        };
        return Err(Error::new(ErrorCode::Invalid, message));
    }
    halt(core, transfer, Halt::Pause).await
}

pub(crate) async fn resume_transfer(core: &Arc<Core>, id: TransferId) -> Result<()> {
    let transfer = unfinished(core, &id)?;
    if matches!(
        transfer.stage,
        TransferStage::Offered | TransferStage::Running
    ) {
        return Ok(());
    }
    match core.transfers.ticket(&id) {
        Some(Ticket::Outgoing(_)) => outgoing::resume(core, &id).await,
        Some(Ticket::Incoming(ticket)) => incoming::resume(core, &transfer, ticket.wire).await,
        _ => Err(Error::new(
            ErrorCode::Invalid,
            "This transfer cannot be resumed. Send it again.",
        )),
    }
}

pub(crate) async fn cancel_transfer(core: &Arc<Core>, id: TransferId) -> Result<()> {
    halt(core, unfinished(core, &id)?, Halt::Cancel).await
}

pub(crate) async fn clear_history(core: &Arc<Core>) -> Result<()> {
    let is_done_with = |it: &Transfer| it.stage.is_over() && !ledger::leads_to_files(core, it);
    ledger::forget(core, is_done_with).await
}

/// Whether this device sends the transfer, and was left to choose its link.
pub(crate) fn may_change_link(core: &Core, id: &TransferId) -> bool {
    matches!(core.transfers.ticket(id), Some(Ticket::Outgoing(ticket)) if ticket.via.is_none())
}

/// Ends the unfinished transfers of a device that is no longer paired.
pub(crate) fn forget_peer(core: &Arc<Core>, peer: &PeerId) {
    for transfer in ledger::select(core, |it| it.peer == *peer && !it.stage.is_over()) {
        let claim = Tracker::claim(core, &transfer.id, Halt::Leave);
        core.spawn(async move {
            let message = format!("{} was unpaired.", transfer.peer_name);
            let error = Error::new(ErrorCode::NotPaired, message);
            if let Ok(tracker) = claim.await {
                stop(&tracker, TransferStage::Failed { error }).await;
            }
        });
    }
}

fn unfinished(core: &Core, id: &TransferId) -> Result<Transfer> {
    let transfer = ledger::select(core, |it| it.id == *id)
        .pop()
        .ok_or_else(ledger::not_found)?;
    if transfer.stage.is_over() {
        return Err(Error::new(
            ErrorCode::Invalid,
            "That transfer has already ended.",
        ));
    }
    Ok(transfer)
}

/// Stops a transfer here, and tells the other device on a second connection too: the first may be
/// gone, or hold seconds of data ahead of the news.
async fn halt(core: &Arc<Core>, transfer: Transfer, halt: Halt) -> Result<()> {
    let (stage, signal) = match halt {
        Halt::Cancel => (TransferStage::Cancelled, Signal::Cancel),
        _ => (TransferStage::Paused, Signal::Pause),
    };
    let wire = core
        .transfers
        .ticket(&transfer.id)
        .and_then(|ticket| ticket.wire());
    let claim = Tracker::claim(core, &transfer.id, halt);
    let (core, (done, result)) = (core.clone(), tokio::sync::oneshot::channel());
    // On a task of its own, so that a shell that goes away leaves no transfer half stopped.
    core.clone().spawn(async move {
        let here = async {
            let tracker = claim.await?;
            outgoing::hold(&tracker);
            stop(&tracker, stage).await;
            Ok(())
        };
        let there = async {
            let Some(wire) = wire else { return };
            let told = timeout(SIGNAL_WAIT, tell(&core, &transfer.peer, wire, signal)).await;
            tracing::debug!(?told, ?signal, "signalled the other device");
        };
        _ = done.send(tokio::join!(here, there).0);
    });
    result
        .await
        .unwrap_or_else(|_| Err(Error::new(ErrorCode::NotRunning, "Nearwave is stopping.")))
}

/// Leaves a transfer in `stage` unless it has ended meanwhile. An ended one keeps no partial data.
async fn stop(tracker: &Tracker, stage: TransferStage) {
    if tracker.transfer().stage.is_over() {
        return;
    }
    if stage.is_over() {
        incoming::discard(tracker).await;
    }
    tracker.settle(stage).await;
}

async fn tell(
    core: &Arc<Core>,
    peer: &PeerId,
    wire: nearwave_transfer::Id,
    signal: Signal,
) -> Result<()> {
    let session = session::connect(core, peer, Service::Transfer, None).await?;
    let name = session.peer.name.clone();
    let told = nearwave_transfer::signal(session, wire, signal).await;
    told.map_err(|error| explain::error(&error, &name))
}
