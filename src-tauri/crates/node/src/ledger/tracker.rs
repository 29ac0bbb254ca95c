//! The handle through which one task at a time drives a transfer, whatever its protocol.

use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use nearwave_transfer::{
    Content, Control, Error as Cause, Halt, Outcome, Outline, Selection, Summary, limits,
};
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::{OwnedMutexGuard, oneshot};
use tokio::time::{sleep, timeout};

use super::books::{Entry, Ledger, no_such_transfer};
use super::consent::{Choice, Question, Waiting, taken};
use super::explain;
use super::history::Row;
use super::meter::Meter;
use crate::api::{Changes, Link, Peer, Recognition, Result, Transfer, TransferId, TransferStage};
use crate::base::crypto::random;
use crate::base::text::harmless;

const SAMPLE_EVERY: Duration = Duration::from_millis(200);
const SAVE_EVERY: Duration = Duration::from_secs(5);

/// Its holder must let go soon after [`control`](Self::control) is halted, and then leave the stage
/// alone: whoever halted it is waiting to set the next one.
pub(crate) struct Tracker {
    ledger: Ledger,
    /// Shells see this copy when it is [shown](Self::show).
    transfer: Mutex<Transfer>,
    control: Control,
    _turn: OwnedMutexGuard<()>,
}

impl Tracker {
    /// Begins a transfer, which is listed when it is first shown.
    pub(crate) async fn register(ledger: &Ledger, peer: &Peer, link: Link, incoming: bool) -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let transfer = Transfer {
            id: TransferId(hex::encode(random::<8>())),
            incoming,
            peer: peer.id.clone(),
            peer_name: peer.name.clone(),
            demo: peer.demo,
            link,
            verified: peer.verified,
            recognition: peer.remembered.then_some(Recognition::Remembered),
            pin: None,
            resumable: !link.is_guest(),
            started_ms: now.as_millis() as u64,
            names: Vec::new(),
            name_count: None,
            folder_count: None,
            changes: None,
            choices: None,
            is_text: false,
            text: None,
            files: 0,
            bytes: 0,
            files_done: 0,
            bytes_done: 0,
            bytes_sent: 0,
            bytes_per_second: None,
            bottleneck: None,
            limit: None,
            seconds: 0.0,
            stage: TransferStage::Connecting,
            path: None,
            saved: None,
            notes: Vec::new(),
        };
        let entry = Entry::default();
        let (control, _turn) = (entry.control.clone(), entry.turn.clone().lock_owned().await);
        ledger.entries().insert(transfer.id.clone(), entry);
        Self {
            ledger: ledger.clone(),
            transfer: Mutex::new(transfer),
            control,
            _turn,
        }
    }

    /// Halts whatever drives the transfer, at once, and takes over when it has let go.
    pub(crate) fn claim(
        ledger: &Ledger,
        id: &TransferId,
        halt: Halt,
    ) -> impl Future<Output = Result<Self>> + use<> {
        let (ledger, id, control) = (ledger.clone(), id.clone(), Control::default());
        let turn = ledger.entries().get_mut(&id).map(|entry| {
            std::mem::replace(&mut entry.control, control.clone()).halt(halt);
            entry.turn.clone()
        });
        async move {
            let _turn = turn.ok_or_else(no_such_transfer)?.lock_owned().await;
            let transfer = Mutex::new(ledger.get(&id)?);
            Ok(Self {
                ledger,
                transfer,
                control,
                _turn,
            })
        }
    }

    pub(crate) fn control(&self) -> &Control {
        &self.control
    }

    pub(crate) fn id(&self) -> TransferId {
        self.transfer.lock().id.clone()
    }

    pub(crate) fn transfer(&self) -> Transfer {
        self.transfer.lock().clone()
    }

    pub(crate) fn edit(&self, change: impl FnOnce(&mut Transfer)) {
        change(&mut self.transfer.lock());
    }

    pub(crate) fn describe(&self, summary: &Summary) {
        self.edit(|transfer| {
            transfer.names = summary.names.iter().map(|name| harmless(name)).collect();
            transfer.is_text = summary.content == Content::Text;
            (transfer.files, transfer.bytes) = (summary.files, summary.bytes);
            let named = summary.names.len();
            let names_all = named < limits::NAMES_SHOWN || named as u64 == summary.entries;
            transfer.name_count = names_all.then_some(named as u64);
            transfer.folder_count = match summary.entries == summary.files {
                true => Some(0),
                false => (named == 1).then_some(1),
            };
            transfer.changes = None;
        });
    }

    /// Adds to the description how many top-level names there are, if that is known.
    pub(crate) fn count_names(&self, count: Option<u64>) {
        self.edit(|transfer| transfer.name_count = count.or(transfer.name_count));
    }

    pub(crate) fn count_folders(&self, count: u64) {
        self.edit(|transfer| transfer.folder_count = Some(count));
    }

    /// Narrows the description to what the receiver takes.
    pub(crate) fn plan(&self, outline: &Outline, selection: &Selection, is_update: bool) {
        let tally = outline.tally(selection);
        let (mut names, mut count, mut folders) = (Vec::new(), 0, 0);
        for (is_folder, name) in outline.top_level(selection) {
            names.extend((names.len() < limits::NAMES_SHOWN).then(|| harmless(&name)));
            (count, folders) = (count + 1, folders + u64::from(is_folder));
        }
        self.edit(|transfer| {
            // Where none is left out, they stay in the sender's order.
            if transfer.name_count != Some(count) {
                (transfer.names, transfer.name_count) = (names, Some(count));
            }
            transfer.folder_count = Some(folders);
            (transfer.files, transfer.bytes) = taken(&tally);
            transfer.changes = is_update.then(|| Changes::new(&tally, transfer.incoming));
        });
    }

    /// Notes where what has arrived was saved.
    pub(crate) fn locate(&self, paths: &[PathBuf]) {
        let first = paths.iter().take(limits::NAMES_SHOWN).cloned();
        let saved = (!paths.is_empty()).then(|| first.map(Into::into).collect());
        self.edit(|transfer| transfer.saved = saved);
    }

    pub(crate) fn show(&self, stage: TransferStage) {
        self.edit(|transfer| transfer.stage = stage);
        self.ledger.show(self.transfer());
    }

    /// Stores the transfer as being in `stage`, unless it is the demo's. A history that cannot be
    /// written stops nothing.
    pub(crate) fn save(&self, stage: TransferStage) -> impl Future<Output = ()> + use<> {
        let transfer = Transfer {
            stage,
            ..self.transfer()
        };
        let resume = self.resume_record();
        let saved = (!transfer.demo).then(|| self.ledger.store(Row { transfer, resume }));
        async {
            if let Some(saved) = saved {
                _ = saved.await;
            }
        }
    }

    /// Stores `stage` and then shows it, since a shell may end the node on seeing it.
    pub(crate) async fn settle(&self, stage: TransferStage) {
        self.save(stage.clone()).await;
        self.show(stage);
    }

    pub(crate) fn has_standing_consent(&self) -> bool {
        self.ledger.has_standing_consent(&self.transfer().peer)
    }

    /// Puts an offer to the user. `None` if it is declined.
    pub(crate) async fn ask(&self, question: Question) -> Result<Option<Choice>, Cause> {
        let (_asking, (answer, answered)) = (Asking(self), oneshot::channel());
        self.edit(|transfer| transfer.choices = question.choices());
        self.put_waiting(Some(Waiting { question, answer }));
        self.show(TransferStage::Offered);
        let answer = timeout(limits::CONSENT, answered).await.ok();
        answer.and_then(Result::ok).ok_or(Cause::Unanswered)
    }

    /// Shows the transfer as running, with the progress of its control, until `work` ends.
    pub(crate) async fn run<T>(&self, work: impl Future<Output = T>) -> T {
        let mut meter = Meter::new(Instant::now(), self.control.progress());
        let mut sample =
            || self.edit(|it| meter.sample(Instant::now(), self.control.progress(), it));
        let watch = async {
            let mut saved = Instant::now();
            loop {
                self.show(TransferStage::Running);
                if saved.elapsed() >= SAVE_EVERY {
                    saved = Instant::now();
                    drop(self.save(TransferStage::Running));
                }
                sleep(SAMPLE_EVERY).await;
                sample();
            }
        };
        let output = tokio::select! {
            biased;
            never = watch => never,
            output = work => output,
        };
        sample();
        self.edit(|transfer| (transfer.bytes_per_second, transfer.bottleneck) = (None, None));
        self.show(TransferStage::Running);
        output
    }

    /// Takes in what arrived, and returns the stage that it amounts to.
    pub(crate) fn conclude(&self, outcome: &Outcome) -> TransferStage {
        self.edit(|transfer| {
            (transfer.files_done, transfer.bytes_done) = (outcome.files, outcome.bytes);
            transfer.notes = explain::notes(outcome);
        });
        explain::outcome(outcome)
    }

    pub(crate) fn resume_record<R: DeserializeOwned>(&self) -> Option<R> {
        self.ledger.resume_record(&self.id())
    }

    /// It is stored with the next [`save`](Self::save), so its JSON is part of the stored format.
    pub(crate) fn set_resume_record(&self, record: &impl Serialize) {
        self.put_resume_record(serde_json::to_value(record).ok());
    }

    pub(crate) fn clear_resume_record(&self) {
        self.put_resume_record(None);
    }

    fn put_waiting(&self, waiting: Option<Waiting>) {
        let id = self.id();
        if let Some(entry) = self.ledger.entries().get_mut(&id) {
            entry.waiting = waiting;
        }
    }

    fn put_resume_record(&self, record: Option<serde_json::Value>) {
        let id = self.id();
        if let Some(entry) = self.ledger.entries().get_mut(&id) {
            entry.resume = record;
        }
    }
}

/// Lets go of an offer's outline however the asking ends.
struct Asking<'a>(&'a Tracker);

impl Drop for Asking<'_> {
    fn drop(&mut self) {
        self.0.edit(|transfer| transfer.choices = None);
        self.0.put_waiting(None);
    }
}

/// A node that stops drops its tasks. One that was moving data then stores how far it had come.
impl Drop for Tracker {
    fn drop(&mut self) {
        let transfer = self.transfer.get_mut();
        if transfer.stage == TransferStage::Running && transfer.bottleneck.is_some() {
            drop(self.save(TransferStage::Running));
        }
    }
}
