//! Answers paired devices' offers, and resumes and stops incoming transfers.

use std::path::{Path, PathBuf};

use nearwave_transfer::{
    Content, Error as Cause, Halt, Id, Offer, Outline, Reason, Selection, Signal,
};
use tokio::sync::oneshot;
use tokio::time::sleep;

use super::copies::Indexes;
use super::record::{RECONNECTING, Receiving, Record};
use super::signal::tell;
use crate::api::{Error, ErrorCode, Link, Peer, Result, Transfer, TransferId, TransferStage};
use crate::base::settings::SettingsStore;
use crate::base::tasks::Tasks;
use crate::ledger::{Choice, Ledger, Question, Tracker, explain};
use crate::sharing::staging;
use crate::trust::{Session, Sessions};

/// For each device: offers that wait for an answer, and transfers from it that have not ended.
const OFFERS: usize = 8;
const UNFINISHED: usize = 100;

type Offering = nearwave_transfer::Incoming<Session>;

pub(super) struct Receiver {
    pub(super) ledger: Ledger,
    pub(super) sessions: Sessions,
    pub(super) settings: SettingsStore,
    pub(super) indexes: Indexes,
    pub(super) tasks: Tasks,
}

impl Receiver {
    /// Only the sender can start a connection that carries data, so it is asked to.
    pub(super) async fn resume(&self, id: &TransferId, wire: Id) -> Result<()> {
        let tracker = Tracker::claim(&self.ledger, id, Halt::Leave).await?;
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
        let ((asked, answer), sessions) = (oneshot::channel(), self.sessions.clone());
        self.tasks.spawn(async move {
            let ask = tell(&sessions, &peer, wire, Signal::Resume);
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

    pub(super) async fn answer_offer(
        &self,
        peer: &Peer,
        link: Link,
        offer: Offer,
        mut connection: Offering,
    ) {
        if let Some(copies) = self.indexes.of(peer) {
            connection.remember_in(copies);
        }
        let offered = |record| matches!(record, Record::Incoming(it) if it.wire == offer.id);
        if let Some(id) = self.ledger.find(&peer.id, offered)
            && let Ok(tracker) = Tracker::claim(&self.ledger, &id, Halt::Leave).await
            && let Some(Record::Incoming(record)) = tracker.resume_record()
        {
            let same = is_same(&record, &offer, &connection);
            let Transfer { stage, path, .. } = tracker.transfer();
            let still_here = || path.is_none_or(|path| PathBuf::from(path).exists());
            match (stage, record.outcome.clone()) {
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
                // What has arrived of an offer that has changed since serves the new one.
                (stage, _) if (same || connection.can_review(&offer)) && !stage.is_over() => {
                    tracker.edit(|transfer| transfer.link = link);
                    return self.receive(tracker, record, &offer, connection).await;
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

        if let Some(limit) = self.over_limit(peer, connection.is_update()) {
            return connection.refuse(Reason::Busy, &limit).await;
        }
        let tracker = Tracker::register(&self.ledger, peer, link, true).await;
        let record = Receiving {
            wire: offer.id,
            digest: offer.digest,
            is_update: connection.is_update(),
            selection: Selection::default(),
            folder: self.settings.get().download_dir.into(),
            accepted: false,
            outcome: None,
        };
        tracker.set_resume_record(&Record::Incoming(record.clone()));
        self.receive(tracker, record, &offer, connection).await;
    }

    fn over_limit(&self, peer: &Peer, is_update: bool) -> Option<String> {
        // An offer is `Connecting` while its list is read. One that is simply taken does not wait.
        let is_reviewed = is_update || !self.ledger.has_standing_consent(&peer.id);
        let unfinished = self
            .ledger
            .select(|it| it.incoming && it.peer == peer.id && !it.stage.is_over());
        let offers = unfinished
            .iter()
            .filter(|it| {
                it.stage == TransferStage::Offered
                    || is_reviewed && it.stage == TransferStage::Connecting
            })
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
        &self,
        tracker: Tracker,
        mut record: Receiving,
        offer: &Offer,
        mut connection: Offering,
    ) {
        let can_choose = record.selection.wants_all() || connection.can_review(offer);
        let agreed = match record.accepted && can_choose && is_same(&record, offer, &connection) {
            true => self.go_on(&tracker, &record, offer, &mut connection).await,
            false => {
                self.ask(&tracker, &mut record, offer, &mut connection)
                    .await
            }
        };
        match agreed {
            Ok(true) => connection.choose(record.selection.clone()),
            Ok(false) => {
                if record.accepted {
                    connection.meanwhile(discard(&tracker)).await;
                }
                tracker.save(TransferStage::Declined).await;
                connection.refuse(Reason::Declined, "").await;
                return tracker.show(TransferStage::Declined);
            }
            Err(cause) => return broke_off(&tracker, cause, connection).await,
        }

        let folder = PathBuf::from(record.folder.clone());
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
        let placement = connection.placement();
        tracker.locate(&placement.paths);
        tracker.edit(|it| it.notes.extend(explain::notes(&placement.renamed)));
        record.outcome = Some(received.outcome.clone());
        tracker.set_resume_record(&Record::Incoming(record));
        connection.meanwhile(tracker.save(stage.clone())).await;
        connection.meanwhile(discard(&tracker)).await;
        connection.confirm(received.outcome).await;
        tracker.show(stage);
    }

    /// Readies an offer that has its consent from an earlier connection.
    async fn go_on(
        &self,
        tracker: &Tracker,
        record: &Receiving,
        offer: &Offer,
        connection: &mut Offering,
    ) -> Result<bool, Cause> {
        let (folder, control) = (PathBuf::from(record.folder.clone()), tracker.control());
        if offer.summary.content == Content::Files {
            let present = self.settings.ensure_disk_of(&folder);
            connection.during(control, present).await?;
        }
        if record.is_update
            && let Some(outline) = connection.review(offer, Some(&folder), control).await?
        {
            tracker.plan(&outline, &record.selection, true);
        }
        if !offer.automatic {
            tracker.edit(|transfer| (transfer.bytes_sent, transfer.seconds) = (0, 0.0));
        }
        Ok(true)
    }

    /// Gets consent to an offer, and stores it in `record`. `false` if the offer is declined.
    async fn ask(
        &self,
        tracker: &Tracker,
        record: &mut Receiving,
        offer: &Offer,
        connection: &mut Offering,
    ) -> Result<bool, Cause> {
        let (control, is_update) = (tracker.control(), connection.is_update());
        let download_dir = self.settings.get().download_dir;
        let staged_in = PathBuf::from(record.folder.clone());
        // Standing consent does not undo what the user has unticked.
        let is_trusted = tracker.has_standing_consent() && record.selection.wants_all();
        tracker.describe(&offer.summary);
        tracker.count_names(connection.top_level());
        tracker
            .edit(|it| (it.files_done, it.bytes_done, it.bytes_sent, it.seconds) = (0, 0, 0, 0.0));
        let outline = match is_update || !is_trusted || staged_in != download_dir {
            true => connection.review(offer, None, control).await?,
            false => None,
        };
        if let Some(outline) = &outline {
            tracker.plan(outline, &Selection::default(), is_update);
        }

        let earlier = outline.as_ref().and_then(|it| it.earlier_folder());
        let folder = earlier.unwrap_or(&staged_in).to_owned();
        let has_files = offer.summary.content == Content::Files;
        // Nor does it let anything new into a folder that was chosen for one transfer.
        let adds = has_files && outline.as_ref().is_none_or(Outline::adds_to_top_level);
        let is_unasked = is_trusted && (folder == download_dir || !adds);
        // A user who can leave files out may yet make the offer fit.
        let may_shrink = !is_unasked && outline.is_some() && offer.summary.files > 1;
        if !may_shrink {
            self.ensure_fit(tracker, record, offer, &folder, connection)
                .await?;
        }

        let question = Question {
            folder: has_files.then(|| folder.clone()),
            outline: outline.clone(),
            is_update,
        };
        let answer = if is_unasked {
            Some(Choice::default())
        } else {
            connection.tell_asking();
            connection.during(control, tracker.ask(question)).await?
        };
        let Some(choice) = answer else {
            return Ok(false);
        };
        if let Some(outline) = outline {
            tracker.plan(&outline, &choice.selection, is_update);
        }
        let folder = choice.folder.unwrap_or(folder);
        if !is_unasked {
            connection.choose(choice.selection.clone());
            self.ensure_fit(tracker, record, offer, &folder, connection)
                .await?;
        }
        if record.accepted && folder != staged_in {
            connection.meanwhile(discard(tracker)).await;
        }
        *record = Receiving {
            wire: offer.id,
            digest: offer.digest,
            is_update,
            selection: choice.selection,
            folder: folder.into(),
            accepted: true,
            outcome: None,
        };
        tracker.set_resume_record(&Record::Incoming(record.clone()));
        // Partial data is never on the disk without a record that leads to it.
        tracker.show(TransferStage::Running);
        connection
            .meanwhile(tracker.save(TransferStage::Running))
            .await;
        Ok(true)
    }

    /// Refuses an offer that `folder` cannot take.
    async fn ensure_fit(
        &self,
        tracker: &Tracker,
        record: &Receiving,
        offer: &Offer,
        folder: &Path,
        connection: &mut Offering,
    ) -> Result<(), Cause> {
        let control = tracker.control();
        if offer.summary.content == Content::Files {
            let present = self.settings.ensure_disk_of(folder);
            connection.during(control, present).await?;
        }
        // Partial data takes up some of the room that it is about to save.
        if !record.accepted {
            connection.ensure_room(offer, folder, control).await?;
        }
        Ok(())
    }
}

fn is_same(record: &Receiving, offer: &Offer, connection: &Offering) -> bool {
    (record.digest, record.is_update) == (offer.digest, connection.is_update())
}

async fn broke_off(tracker: &Tracker, cause: Cause, connection: Offering) {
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
pub(super) async fn leave_in(tracker: &Tracker, stage: TransferStage) {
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
        tracker.resume_record(),
        Some(Record::Incoming(Receiving {
            accepted: false,
            ..
        }))
    )
}

/// Leaves a transfer in `stage` unless it has ended meanwhile. An ended one keeps no partial data.
pub(super) async fn stop(tracker: &Tracker, stage: TransferStage) {
    if tracker.transfer().stage.is_over() {
        return;
    }
    if stage.is_over() {
        discard(tracker).await;
    }
    tracker.settle(stage).await;
}

async fn discard(tracker: &Tracker) {
    if let Some(Record::Incoming(Receiving { folder, .. })) = tracker.resume_record() {
        staging::discard(tracker, folder.into()).await;
    }
}
