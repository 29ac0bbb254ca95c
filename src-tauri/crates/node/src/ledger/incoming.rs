//! Answers the connections that paired devices open over Nearwave's own protocol.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use nearwave_transfer::{
    Content, Destination, Error as Cause, Halt, Id, Offer, Reason, Request, Signal,
};
use tokio::sync::oneshot;
use tokio::time::sleep;

use super::ticket::{self, Receiving};
use super::{RECONNECTING, Ticket, Tracker, explain, ledger, outgoing, stop, tell};
use crate::api::{Error, ErrorCode, Link, Peer, Result, Transfer, TransferStage};
use crate::core::Core;
use crate::downloads;
use crate::session::Session;

/// For each device: offers that wait for an answer, and transfers from it that have not ended.
pub(super) const OFFERS: usize = 8;
const UNFINISHED: usize = 100;

type Connection = nearwave_transfer::Incoming<Session>;

pub(crate) async fn serve(core: &Arc<Core>, session: Session) {
    let (peer, link) = (session.peer.clone(), session.link);
    match nearwave_transfer::listen(session).await {
        Ok((Request::Offer(offer), connection)) => {
            answer_offer(core, &peer, link, offer, connection).await;
        }
        Ok((Request::Signal { id, signal }, connection)) => {
            match follow(core, &peer, id, signal).await {
                Ok(()) => connection.note().await,
                Err(error) => connection.refuse(Reason::Unknown, &error.message).await,
            }
        }
        Err(cause) => tracing::warn!("{}", explain::error(&cause, &peer.name)),
    }
}

/// Only the sender can start a connection that carries data, so it is asked to.
pub(super) async fn resume(core: &Arc<Core>, transfer: &Transfer, wire: Id) -> Result<()> {
    let tracker = Tracker::claim(core, &transfer.id, Halt::Leave).await?;
    let Transfer {
        stage,
        peer,
        peer_name,
        ..
    } = tracker.transfer();
    if stage.is_over() {
        return Ok(());
    }
    tracker.show(TransferStage::Reconnecting);
    let (asked, answer) = oneshot::channel();
    core.spawn(async move {
        let ask = tell(tracker.core(), &peer, wire, Signal::Resume);
        // The sender's offer halts this task, possibly ahead of its answer.
        match tracker.control().unless_halted(ask).await {
            Ok(Ok(())) => {
                drop(asked);
                await_sender(&tracker, explain::error(&Cause::Stalled, &peer_name)).await;
            }
            Ok(Err(error)) => {
                tracker
                    .settle(TransferStage::Interrupted {
                        error: error.clone(),
                    })
                    .await;
                _ = asked.send(error);
            }
            Err(_) => {}
        }
    });
    answer.await.map_or(Ok(()), Err)
}

/// Removes the partial data of an incoming transfer.
pub(super) async fn discard(tracker: &Tracker) {
    let Some(Ticket::Incoming(Receiving { folder, .. }) | Ticket::Guest { folder }) =
        tracker.ticket()
    else {
        return;
    };
    let (folder, key) = (PathBuf::from(folder), tracker.id().0);
    let discarded = tokio::task::spawn_blocking(move || Destination::discard(&folder, &key));
    if let Ok(Err(cause)) = discarded.await {
        let note = format!(
            "Partial data was left behind. {}",
            explain::error(&cause, "")
        );
        tracker.edit(|transfer| transfer.notes.push(note));
    }
}

async fn follow(core: &Arc<Core>, peer: &Peer, wire: Id, signal: Signal) -> Result<()> {
    let id = ticket::find(core, &peer.id, |ticket| ticket.wire() == Some(wire));
    let transfer = super::unfinished(core, &id.ok_or_else(ledger::not_found)?)?;
    let stage = match signal {
        Signal::Resume if transfer.incoming => return Err(ledger::not_found()),
        Signal::Resume => return outgoing::resume_for_receiver(core, &transfer.id).await,
        Signal::Pause => TransferStage::Paused,
        Signal::Cancel => TransferStage::Cancelled,
    };
    leave_in(
        &Tracker::claim(core, &transfer.id, Halt::Leave).await?,
        stage,
    )
    .await;
    Ok(())
}

async fn answer_offer(
    core: &Arc<Core>,
    peer: &Peer,
    link: Link,
    offer: Offer,
    connection: Connection,
) {
    let offered = |ticket: &Ticket| matches!(ticket, Ticket::Incoming(it) if it.wire == offer.id);
    if let Some(id) = ticket::find(core, &peer.id, offered)
        && let Ok(tracker) = Tracker::claim(core, &id, Halt::Leave).await
        && let Some(Ticket::Incoming(ticket)) = tracker.ticket()
    {
        let same = ticket.digest == offer.digest;
        let Transfer { stage, path, .. } = tracker.transfer();
        let still_here = || path.is_none_or(|path| PathBuf::from(path).exists());
        match (stage, ticket.outcome.clone()) {
            (_, Some(outcome)) if same && (offer.automatic || still_here()) => {
                discard(&tracker).await;
                return connection.confirm(outcome).await;
            }
            (TransferStage::Paused, _) if offer.automatic => {
                return connection.refuse(Reason::Paused, "").await;
            }
            (TransferStage::Cancelled, _) if offer.automatic => {
                return connection.refuse(Reason::Cancelled, "").await;
            }
            (TransferStage::Declined, _) if offer.automatic => {
                return connection.refuse(Reason::Declined, "").await;
            }
            (stage, _) if same && !stage.is_over() => {
                tracker.edit(|transfer| transfer.link = link);
                return receive(tracker, ticket, &offer, connection).await;
            }
            _ => {
                let message = format!(
                    "The files changed on {}, which offered them anew.",
                    peer.name
                );
                let error = Error::new(ErrorCode::File, message);
                stop(&tracker, TransferStage::Failed { error }).await;
            }
        }
    }

    if let Some(limit) = over_limit(core, peer) {
        return connection.refuse(Reason::Busy, &limit).await;
    }
    let tracker = Tracker::register(core, peer, link, true).await;
    tracker.describe(&offer.summary);
    tracker.count_names(connection.top_level());
    let ticket = Receiving {
        wire: offer.id,
        digest: offer.digest,
        folder: core.settings().download_dir.into(),
        accepted: false,
        outcome: None,
    };
    tracker.set_ticket(Some(Ticket::Incoming(ticket.clone())));
    receive(tracker, ticket, &offer, connection).await;
}

fn over_limit(core: &Core, peer: &Peer) -> Option<String> {
    let unfinished = ledger::select(core, |it| {
        it.incoming && it.peer == peer.id && !it.stage.is_over()
    });
    let offers = unfinished
        .iter()
        .filter(|it| it.stage == TransferStage::Offered)
        .count();
    if offers >= OFFERS {
        Some(format!(
            "The limit of {OFFERS} waiting offers is reached. Answer those first."
        ))
    } else if unfinished.len() >= UNFINISHED {
        Some(format!(
            "The limit of {UNFINISHED} unfinished transfers is reached. Cancel some."
        ))
    } else {
        None
    }
}

/// The sender hears each ending before shells do, since a shell may then end this node.
async fn receive(
    tracker: Tracker,
    mut ticket: Receiving,
    offer: &Offer,
    mut connection: Connection,
) {
    let folder = PathBuf::from(ticket.folder.clone());
    if offer.summary.content == Content::Files {
        let present = downloads::ensure_present(tracker.core(), &folder);
        if let Err(cause) = connection.during(tracker.control(), present).await {
            return broke_off(&tracker, cause, connection).await;
        }
    }
    if !ticket.accepted {
        match ask(&tracker, offer, &folder, &mut connection).await {
            Ok(true) => ticket.accepted = true,
            Ok(false) => {
                tracker.save(TransferStage::Declined).await;
                connection.refuse(Reason::Declined, "").await;
                return tracker.show(TransferStage::Declined);
            }
            Err(cause) => return broke_off(&tracker, cause, connection).await,
        }
        tracker.set_ticket(Some(Ticket::Incoming(ticket.clone())));
        // Partial data is never on the disk without a record that leads to it.
        tracker.show(TransferStage::Running);
        connection
            .meanwhile(tracker.save(TransferStage::Running))
            .await;
    } else if !offer.automatic {
        tracker.edit(|transfer| (transfer.bytes_sent, transfer.seconds) = (0, 0.0));
    }

    let key = tracker.id().0;
    let received = match tracker
        .run(connection.accept(offer, &folder, &key, tracker.control()))
        .await
    {
        Ok(received) => received,
        Err(cause) => return broke_off(&tracker, cause, connection).await,
    };
    let stage = tracker.conclude(&received.outcome);
    tracker.edit(|it| (it.path, it.text) = (received.path.map(Into::into), received.text));
    ticket.outcome = Some(received.outcome.clone());
    tracker.set_ticket(Some(Ticket::Incoming(ticket)));
    connection.meanwhile(tracker.save(stage.clone())).await;
    connection.meanwhile(discard(&tracker)).await;
    connection.confirm(received.outcome).await;
    tracker.show(stage);
}

async fn ask(
    tracker: &Tracker,
    offer: &Offer,
    folder: &Path,
    connection: &mut Connection,
) -> Result<bool, Cause> {
    connection
        .ensure_room(offer, folder, tracker.control())
        .await?;
    if !tracker.has_standing_consent() {
        connection.tell_asking();
    }
    let consent = async { tracker.consent().await.ok_or(Cause::Unanswered) };
    connection.during(tracker.control(), consent).await
}

async fn broke_off(tracker: &Tracker, cause: Cause, connection: Connection) {
    drop(connection);
    let peer_name = tracker.transfer().peer_name;
    if cause.is_link_failure() && is_accepted(tracker) {
        await_sender(tracker, explain::error(&cause, &peer_name)).await;
    } else if let Some(stage) = explain::stage(&cause, &peer_name) {
        leave_in(tracker, stage).await;
    }
}

async fn await_sender(tracker: &Tracker, error: Error) {
    drop(tracker.save(TransferStage::Reconnecting));
    tracker.show(TransferStage::Reconnecting);
    if tracker
        .control()
        .unless_halted(sleep(RECONNECTING))
        .await
        .is_ok()
    {
        tracker.settle(TransferStage::Interrupted { error }).await;
    }
}

/// An offer that was never accepted leaves nothing to resume, so stopping it ends it.
async fn leave_in(tracker: &Tracker, stage: TransferStage) {
    let stage = match stage {
        stage if is_accepted(tracker) => stage,
        TransferStage::Paused => TransferStage::Cancelled,
        TransferStage::Interrupted { error } => TransferStage::Failed { error },
        stage => stage,
    };
    stop(tracker, stage).await;
}

fn is_accepted(tracker: &Tracker) -> bool {
    !matches!(
        tracker.ticket(),
        Some(Ticket::Incoming(Receiving {
            accepted: false,
            ..
        }))
    )
}
