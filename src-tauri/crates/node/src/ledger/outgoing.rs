//! Sends over Nearwave's own protocol, with one connection after another until it is done.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use nearwave_transfer::{Error as Cause, Halt, Id, Source, offer_watched};
use tokio::time::{Instant, sleep};

use super::offered::Basis;
use super::ticket::Sending;
use super::{RECONNECTING, Ticket, Tracker, explain, guest, ledger, offered};
use crate::api::{
    Error, ErrorCode, Link, Payload, Peer, Result, Transfer, TransferId, TransferStage,
};
use crate::core::Core;
use crate::identity::random;
use crate::session::{self, Service};
use crate::text::harmless;
use crate::{guests, peers};

/// The pause between attempts grows from the first to the second while reconnecting.
const RETRY: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(2));
/// An interrupted transfer still looks for the other device this often, for this long.
const LOOK_EVERY: Duration = Duration::from_secs(15);
const LOOK_FOR: Duration = Duration::from_secs(24 * 3600);
/// How often an offer is made if the link breaks before it is accepted.
const OFFER_ATTEMPTS: u32 = 3;

pub(crate) async fn send(
    core: &Arc<Core>,
    to: String,
    payload: Payload,
    via: Option<Link>,
    pin: Option<String>,
) -> Result<TransferId> {
    let (paths, text) = match payload {
        Payload::Files { paths } => (paths, None),
        Payload::Text { text } => (Vec::new(), Some(text)),
    };
    let ticket = Sending {
        wire: Id(random()),
        paths,
        via,
        accepted: false,
        held: false,
    };
    let paths = ticket.paths();
    check(&paths, text.as_deref())?;
    // Asking for LocalSend by name starts it, whatever the setting.
    let (peer, _lease) = match via {
        None => (peers::resolve(core, to).await?, None),
        Some(Link::Localsend) => {
            let lease = guests::lease(core).await?;
            (peers::resolve_guest(core, to).await?, Some(lease))
        }
        Some(_) => (peers::resolve_node(core, to).await?, None),
    };
    if peer.is_guest() {
        let lease = guests::lease(core).await?;
        let tracker = begin(core, &peer, Link::Localsend, &paths, text).await;
        tracker.show(TransferStage::Connecting);
        let id = tracker.id();
        core.spawn_tidy(guest::send(tracker, lease, peer, paths, pin));
        return Ok(id);
    }
    if !peer.paired {
        return Err(peers::not_paired(core, &peer.id));
    }

    let unfinished = |it: &Transfer| it.peer == peer.id && it.text == text && !it.stage.is_over();
    for earlier in ledger::select(core, unfinished) {
        let Some(Ticket::Outgoing(known)) = core.transfers.ticket(&earlier.id) else {
            continue;
        };
        // Someone may be waiting for one that is under way, so it is joined only if it brings the
        // very same files. The same words twice in a row are two messages.
        let is_same = || offered::is_current(&core.config.state_dir, &earlier.id, paths.clone());
        if known.paths() == paths
            && (earlier.stage.is_stopped() || text.is_none() && is_same().await)
        {
            let tracker = Tracker::claim(core, &earlier.id, Halt::Leave).await?;
            if !tracker.transfer().stage.is_over() {
                return Ok(launch(tracker, Sending { via, ..known }, Basis::Current));
            }
        }
    }

    let tracker = begin(core, &peer, via.unwrap_or(Link::Lan), &paths, text).await;
    Ok(launch(tracker, ticket, Basis::Current))
}

async fn begin(
    core: &Arc<Core>,
    peer: &Peer,
    link: Link,
    paths: &[PathBuf],
    text: Option<String>,
) -> Tracker {
    let tracker = Tracker::register(core, peer, link, false).await;
    tracker.edit(|transfer| {
        let names = paths.iter().filter_map(|path| path.file_name());
        let names = names.take(nearwave_transfer::limits::NAMES_SHOWN);
        transfer.names = names
            .map(|name| harmless(&name.to_string_lossy()))
            .collect();
        transfer.name_count = Some(paths.len() as u64);
        // A copy of standard input goes with the command that made it.
        let outbox = crate::paths::outbox(&core.config.state_dir);
        let is_lasting = |path: &PathBuf| !path.starts_with(&outbox);
        transfer.resumable &= paths.iter().all(is_lasting);
        transfer.path = paths.first().cloned().filter(is_lasting).map(Into::into);
        (transfer.is_text, transfer.text) = (text.is_some(), text);
    });
    tracker
}

pub(super) async fn resume(core: &Arc<Core>, id: &TransferId) -> Result<()> {
    let tracker = Tracker::claim(core, id, Halt::Leave).await?;
    match tracker.ticket() {
        Some(Ticket::Outgoing(ticket)) if !tracker.transfer().stage.is_over() => {
            launch(tracker, ticket, Basis::Offered);
            Ok(())
        }
        _ => Err(Error::new(
            ErrorCode::Invalid,
            "That transfer has already ended.",
        )),
    }
}

/// Goes on with what was offered and accepted, and with nothing else. Errors are for the receiver.
pub(super) async fn resume_for_receiver(core: &Arc<Core>, id: &TransferId) -> Result<()> {
    let refusal = |cause: &str| Error::new(ErrorCode::Invalid, format!("{cause} Resume it there."));
    let resumable = || match core.transfers.ticket(id) {
        Some(Ticket::Outgoing(ticket)) if ticket.held => {
            Err(refusal("The sender paused this transfer."))
        }
        Some(Ticket::Outgoing(ticket)) if ticket.accepted => Ok(ticket),
        _ => Err(refusal("The sender has not seen this offer accepted.")),
    };
    // A claim halts whatever is under way, so a request that is refused anyway makes none.
    resumable()?;
    let tracker = Tracker::claim(core, id, Halt::Leave).await?;
    let (ticket, transfer) = (resumable()?, tracker.transfer());
    if transfer.stage.is_over() {
        return Err(ledger::not_found());
    }
    let listing = match transfer.is_text {
        true => None,
        false => offered::recall(&tracker, ticket.paths()).await,
    };
    if listing.is_none() && !transfer.is_text {
        let cause = "The files may have changed since they were offered.";
        if !transfer.stage.is_stopped() {
            let error = Error::new(ErrorCode::File, cause);
            tracker.settle(TransferStage::Interrupted { error }).await;
        }
        return Err(refusal(cause));
    }
    launch(
        tracker,
        ticket,
        listing.map_or(Basis::Offered, Basis::Exactly),
    );
    Ok(())
}

/// Notes that this side's user has stopped a transfer, if it is an outgoing one.
pub(super) fn hold(tracker: &Tracker) {
    if let Some(Ticket::Outgoing(ticket)) = tracker.ticket() {
        let held = Sending {
            held: true,
            ..ticket
        };
        tracker.set_ticket(Some(Ticket::Outgoing(held)));
    }
}

/// Refuses what is plainly wrong before the device is even looked for.
fn check(paths: &[PathBuf], text: Option<&str>) -> Result<()> {
    let invalid = |message: String| Err(Error::new(ErrorCode::Invalid, harmless(&message)));
    if paths.is_empty() && text.is_none_or(str::is_empty) {
        return invalid(Cause::Nothing.to_string());
    }
    for path in paths {
        crate::paths::ensure_shared(path)?;
        if let Err(source) = path.metadata() {
            return invalid(
                Cause::Read {
                    path: path.clone(),
                    source,
                }
                .to_string(),
            );
        }
    }
    text.map(Source::text)
        .transpose()
        .map(drop)
        .map_err(|cause| explain::error(&cause, ""))
}

fn launch(tracker: Tracker, mut ticket: Sending, basis: Basis) -> TransferId {
    ticket.held = false;
    tracker.set_ticket(Some(Ticket::Outgoing(ticket.clone())));
    tracker.edit(|transfer| (transfer.bytes_sent, transfer.seconds) = (0, 0.0));
    tracker.show(TransferStage::Connecting);
    drop(tracker.save(TransferStage::Connecting));
    let (core, id) = (tracker.core().clone(), tracker.id());
    core.spawn(async move {
        let mut driver = Driver {
            tracker,
            ticket,
            attempts: 0,
            running: false,
        };
        if let Some(stage) = driver.drive(basis).await {
            driver.tracker.settle(stage).await;
        }
    });
    id
}

struct Driver {
    tracker: Tracker,
    ticket: Sending,
    /// Attempts since the first that reached the device, and whether one of them got to run.
    attempts: u32,
    running: bool,
}

enum Attempt {
    /// With the stage to settle in, unless it was halted.
    Over(Option<TransferStage>),
    NoLink(Error),
}

impl Driver {
    async fn drive(&mut self, basis: Basis) -> Option<TransferStage> {
        let control = self.tracker.control().clone();
        let source = match self.tracker.transfer().text {
            Some(text) => Source::text(&text),
            None => self.files(basis).await,
        };
        let source = match source {
            Ok(source) => source,
            Err(Cause::Halted(_)) => return None,
            Err(cause) => return Some(self.give_up(explain::error(&cause, ""))),
        };
        self.tracker.describe(&source.summary());
        if let Source::Files(listing) = &source {
            self.tracker.count_names(Some(listing.top_level()));
        }

        let (mut headway, mut pause) = (Instant::now(), RETRY.0);
        loop {
            let before = control.progress().bytes;
            let error = match self.attempt(&source).await {
                Attempt::Over(stage) => return stage,
                Attempt::NoLink(error) => error,
            };
            if control.progress().bytes != before || self.attempts == 1 && pause == RETRY.0 {
                (headway, pause) = (Instant::now(), RETRY.0);
            }
            let hopeful = self.running || (1..OFFER_ATTEMPTS).contains(&self.attempts);
            if !hopeful || headway.elapsed() > LOOK_FOR {
                return Some(self.give_up(error));
            }
            if headway.elapsed() < RECONNECTING {
                pause = (pause * 2).min(RETRY.1);
                self.tracker.show(TransferStage::Reconnecting);
            } else {
                pause = LOOK_EVERY;
                self.tracker.show(TransferStage::Interrupted { error });
            }
            control.unless_halted(sleep(pause)).await.ok()?;
        }
    }

    async fn files(&self, basis: Basis) -> Result<Source, Cause> {
        let listing = offered::list(&self.tracker, self.ticket.paths(), basis).await?;
        let listing = Arc::new(listing);
        offered::keep(&self.tracker, listing.clone()).await;
        Ok(Source::Files(listing))
    }

    async fn attempt(&mut self, source: &Source) -> Attempt {
        let Transfer {
            peer, peer_name, ..
        } = self.tracker.transfer();
        let (tracker, control) = (&self.tracker, self.tracker.control());
        let connect = session::connect(tracker.core(), &peer, Service::Transfer, self.ticket.via);
        let session = match control.unless_halted(connect).await {
            Ok(Ok(session)) => session,
            Ok(Err(error)) if error.code == ErrorCode::NotPaired => {
                return Attempt::Over(Some(TransferStage::Failed { error }));
            }
            Ok(Err(error)) => {
                self.attempts += u32::from(self.attempts > 0);
                return Attempt::NoLink(error);
            }
            Err(_) => return Attempt::Over(None),
        };
        let automatic = self.attempts > 0;
        self.attempts += 1;
        tracker.edit(|transfer| transfer.link = session.link);
        let asking = || tracker.show(TransferStage::Offered);
        let sent = async {
            let accepted = offer_watched(
                session,
                self.ticket.wire,
                source,
                automatic,
                control,
                asking,
            )
            .await?;
            (self.running, self.ticket.accepted) = (true, true);
            tracker.set_ticket(Some(Ticket::Outgoing(self.ticket.clone())));
            drop(tracker.save(TransferStage::Running));
            tracker.run(accepted.send()).await
        };
        match sent.await {
            Ok(outcome) => Attempt::Over(Some(tracker.conclude(&outcome))),
            Err(cause) if cause.is_link_failure() => {
                Attempt::NoLink(explain::error(&cause, &peer_name))
            }
            Err(cause) => Attempt::Over(explain::stage(&cause, &peer_name)),
        }
    }

    /// Stays resumable if the other device may hold partial data.
    fn give_up(&self, error: Error) -> TransferStage {
        match self.ticket.accepted {
            true => TransferStage::Interrupted { error },
            false => TransferStage::Failed { error },
        }
    }
}
