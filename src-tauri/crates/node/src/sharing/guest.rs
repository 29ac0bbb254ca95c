//! Transfers with devices that do not run Nearwave, whatever their protocol.
//!
//! A guest is never paired, so it can only add files, and its transfers neither pause nor resume.
//! Each of its offers needs an answer, unless it is a phone that the user always accepts from.

use std::path::{Path, PathBuf};

use nearwave_transfer::{
    Batch, Control, Error as Cause, Halt, Outline, Reason, Received, Selection, Summary, on_thread,
};
use serde::{Deserialize, Serialize};

use super::staging;
use crate::api::{
    Error, ErrorCode, Link, LocalPath, Peer, Recognition, Result, Transfer, TransferId,
    TransferStage,
};
use crate::base::settings::SettingsStore;
use crate::base::tasks::Tasks;
use crate::ledger::{Choice, Ledger, Question, Tracker, explain};

const STAGED: &str = "The files that had arrived are in a hidden folder in the download folder. They get their names when Nearwave next starts and can write there.";

/// A guest's offer. Dropping it declines it.
pub(crate) trait GuestOffer: Send + 'static {
    type Error: GuestError;

    fn summary(&self) -> &Summary;

    /// How many top-level names there are.
    fn top_level(&self) -> u64;

    /// `None` if it can only be taken whole.
    fn outline(&self) -> Option<Outline> {
        None
    }

    /// Whether the guest has proved the key that its id follows from.
    fn is_proved(&self) -> bool {
        false
    }

    /// What both screens show, for the two people to compare.
    fn pin(&self) -> Option<&str> {
        None
    }

    fn ensure_room(
        &self,
        folder: &Path,
    ) -> impl Future<Output = Result<(), Self::Error>> + Send + use<Self>;

    /// Ends when the guest stops waiting for an answer.
    fn withdrawn(&mut self) -> impl Future<Output = Self::Error> + Send;

    fn refuse(self, why: &Self::Error);

    /// Receives through a [`Batch`] under `key`.
    fn accept(
        self,
        folder: PathBuf,
        key: String,
        selection: Selection,
        control: &Control,
    ) -> impl Future<Output = Result<Kept<Self::Error>, Self::Error>> + Send;
}

/// What has arrived of an accepted offer.
pub(crate) struct Kept<E> {
    pub(crate) received: Received,
    /// Of the top-level files and folders.
    pub(crate) paths: Vec<PathBuf>,
    /// Why that is not all.
    pub(crate) failure: Option<E>,
}

/// A protocol's error, which is either its own or one that all transfers share.
pub(crate) trait GuestError: From<Cause> + Send {
    fn common(&self) -> Option<&Cause>;

    fn explain(&self, peer_name: &str) -> Error;
}

/// Leads to files that are still staged.
#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum StagedIn {
    Guest { folder: LocalPath },
}

#[derive(Clone)]
pub(crate) struct Guests {
    pub(crate) ledger: Ledger,
    pub(crate) settings: SettingsStore,
    pub(crate) tasks: Tasks,
}

impl Guests {
    /// Gives their names to the files that a crash or a failure has left staged.
    pub(crate) fn recover_staged(&self) {
        let is_ours = |it: &Transfer| it.link != Link::Unknown && self.ledger.leads_to_files(it);
        for transfer in self.ledger.select(is_ours) {
            let (claim, guests) = (
                Tracker::claim(&self.ledger, &transfer.id, Halt::Leave),
                self.clone(),
            );
            self.tasks.spawn_graceful(async move {
                if let Ok(tracker) = claim.await
                    && let Some(StagedIn::Guest { folder }) = tracker.resume_record()
                {
                    guests.recover(&tracker, folder.into()).await;
                }
            });
        }
    }

    /// Puts an offer to the user, and sees it through on a task of its own.
    pub(crate) async fn receive(
        &self,
        from: &Peer,
        link: Link,
        offer: impl GuestOffer,
    ) -> TransferId {
        let tracker = Tracker::register(&self.ledger, from, link, true).await;
        tracker.describe(offer.summary());
        tracker.count_names(Some(offer.top_level()));
        let proved = offer.is_proved().then_some(Recognition::Proved);
        tracker.edit(|transfer| transfer.recognition = transfer.recognition.or(proved));
        tracker.edit(|transfer| transfer.pin = offer.pin().map(str::to_owned));
        let (id, guests, unasked) = (tracker.id(), self.clone(), from.always_accept);
        self.tasks.spawn_graceful(async move {
            guests
                .drive(&tracker, guests.answer(&tracker, offer, unasked))
                .await
        });
        id
    }

    /// Runs a transfer and settles it. A node that stops halts it, so that it can end in good order.
    pub(super) async fn drive<E: GuestError>(
        &self,
        tracker: &Tracker,
        work: impl Future<Output = Result<TransferStage, E>>,
    ) {
        let halt_on_stop = async {
            self.tasks.stopping().await;
            tracker.control().halt(Halt::Leave);
            std::future::pending().await
        };
        let end = tokio::select! {
            end = work => end,
            never = halt_on_stop => never,
        };
        if let Some(stage) = end.map_or_else(|error| stage_after(tracker, &error), Some) {
            tracker.settle(stage).await;
        }
    }

    /// The one way in which files that a guest was told had arrived are removed.
    pub(super) async fn cancel(&self, id: TransferId) -> Result<()> {
        let claim = Tracker::claim(&self.ledger, &id, Halt::Cancel);
        let cancel = async move {
            let tracker = claim.await?;
            if !tracker.transfer().stage.is_over() {
                if let Some(StagedIn::Guest { folder }) = tracker.resume_record() {
                    staging::discard(&tracker, folder.into()).await;
                }
                tracker.settle(TransferStage::Cancelled).await;
            }
            Ok(())
        };
        self.tasks.see_through(cancel).await
    }

    async fn answer<O: GuestOffer>(
        &self,
        tracker: &Tracker,
        mut offer: O,
        unasked: bool,
    ) -> Result<TransferStage, O::Error> {
        let (folder, control) = (self.settings.get().download_dir, tracker.control());
        let (is_text, outline) = (tracker.transfer().is_text, offer.outline());
        if let Some(outline) = &outline {
            tracker.plan(outline, &Selection::default(), false);
        }
        let question = Question {
            folder: (!is_text).then(|| folder.clone()),
            outline: outline.clone(),
            is_update: false,
        };
        let consent = async {
            if !is_text {
                self.settings.ensure_disk_of(&folder).await?;
            }
            offer.ensure_room(&folder).await?;
            if unasked {
                return Ok(Some(Choice::default()));
            }
            tokio::select! {
                answer = tracker.ask(question) => Ok(answer?),
                withdrawn = offer.withdrawn() => Err(withdrawn),
            }
        };
        let choice = match control.unless_halted(consent).await? {
            Ok(Some(choice)) => choice,
            Ok(None) => return Ok(TransferStage::Declined),
            Err(error) => {
                offer.refuse(&error);
                return Err(error);
            }
        };
        let folder = choice.folder.unwrap_or(folder);
        if let Some(outline) = outline {
            tracker.plan(&outline, &choice.selection, false);
        }

        // Partial data is never on the disk without a record that leads to it.
        tracker.set_resume_record(&StagedIn::Guest {
            folder: folder.clone().into(),
        });
        tracker.show(TransferStage::Running);
        tracker.save(TransferStage::Running).await;
        let accepted = offer.accept(folder, tracker.id().0, choice.selection, control);
        let Kept {
            received,
            paths,
            failure,
        } = tracker.run(accepted).await.inspect_err(|error| {
            if !matches!(error.common(), Some(Cause::Halted(_))) && control.progress().files > 0 {
                tracker.edit(|transfer| transfer.notes.push(STAGED.into()));
            }
        })?;
        tracker.clear_resume_record();
        let stage = tracker.conclude(&received.outcome);
        tracker.locate(&paths);
        tracker.edit(|transfer| {
            (transfer.path, transfer.text) = (received.path.map(Into::into), received.text);
            if failure.is_some() && transfer.files_done > 0 {
                let (done, all) = (transfer.files_done, transfer.files);
                transfer.notes.push(format!(
                    "{done} of {all} files arrived whole and were kept."
                ));
            } else if failure.is_some() && transfer.bytes_sent > 0 {
                transfer.notes.push("Nothing of it was kept.".to_owned());
            }
        });
        failure.map_or(Ok(stage), Err)
    }

    async fn recover(&self, tracker: &Tracker, folder: PathBuf) {
        // Under a bare mount point, the files would seem to be gone.
        if self.settings.ensure_disk_of(&folder).await.is_err() {
            return;
        }
        let key = tracker.id().0;
        let recovered = on_thread(move || Batch::recover(&folder, &key)).await;
        if recovered.is_ok() {
            tracker.clear_resume_record();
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
}

/// Where `error` leaves a transfer. `None` if the user here cancelled it, which settles it too.
pub(super) fn stage_after(tracker: &Tracker, error: &impl GuestError) -> Option<TransferStage> {
    let error = match error.common() {
        Some(Cause::Halted(Halt::Cancel)) => return None,
        Some(Cause::Halted(_)) => explain::node_stopped(),
        Some(Cause::Peer(stop)) if stop.reason == Reason::Declined => {
            return Some(TransferStage::Declined);
        }
        Some(Cause::Peer(stop)) if stop.reason == Reason::Cancelled => {
            return Some(TransferStage::Cancelled);
        }
        // The common words would have the user resume.
        Some(Cause::DiskFull) => Error::new(
            ErrorCode::DiskFull,
            "The disk is full. Make room, then send again.",
        ),
        _ => error.explain(&tracker.transfer().peer_name),
    };
    Some(TransferStage::Failed { error })
}
