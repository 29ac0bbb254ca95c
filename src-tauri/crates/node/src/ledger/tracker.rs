//! The handle through which one task at a time drives a transfer, whatever its protocol.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use nearwave_transfer::{Content, Control, Halt, Outcome, Summary, limits};
use parking_lot::Mutex;
use tokio::sync::{OwnedMutexGuard, oneshot};
use tokio::time::{sleep, timeout};

use super::history::{Change, Record};
use super::ledger::{self, Entry};
use super::meter::Meter;
use super::{Ticket, explain, offered};
use crate::api::{Link, Peer, Result, Transfer, TransferId, TransferStage};
use crate::core::Core;
use crate::identity::random;
use crate::text::harmless;

const SAMPLE_EVERY: Duration = Duration::from_millis(200);
const SAVE_EVERY: Duration = Duration::from_secs(5);

/// Its holder must let go soon after [`control`](Self::control) is halted, and then leave the stage
/// alone: whoever halted it is waiting to set the next one.
pub(crate) struct Tracker {
    core: Arc<Core>,
    /// Shells see this copy when it is [shown](Self::show).
    transfer: Mutex<Transfer>,
    control: Control,
    _turn: OwnedMutexGuard<()>,
}

impl Tracker {
    /// Begins a transfer, which is listed when it is first shown.
    pub(crate) async fn register(
        core: &Arc<Core>,
        peer: &Peer,
        link: Link,
        incoming: bool,
    ) -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let transfer = Transfer {
            id: TransferId(hex::encode(random::<8>())),
            incoming,
            peer: peer.id.clone(),
            peer_name: peer.name.clone(),
            demo: peer.demo,
            link,
            verified: peer.verified,
            resumable: !link.is_guest(),
            started_ms: now.as_millis() as u64,
            names: Vec::new(),
            name_count: None,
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
            notes: Vec::new(),
        };
        let entry = Entry::default();
        let (control, _turn) = (entry.control.clone(), entry.turn.clone().lock_owned().await);
        core.transfers
            .entries
            .lock()
            .insert(transfer.id.clone(), entry);
        Self {
            core: core.clone(),
            transfer: Mutex::new(transfer),
            control,
            _turn,
        }
    }

    /// Halts whatever drives the transfer, at once, and takes over when it has let go.
    pub(crate) fn claim(
        core: &Arc<Core>,
        id: &TransferId,
        halt: Halt,
    ) -> impl Future<Output = Result<Self>> + use<> {
        let (core, id, control) = (core.clone(), id.clone(), Control::default());
        let turn = core.transfers.entries.lock().get_mut(&id).map(|entry| {
            std::mem::replace(&mut entry.control, control.clone()).halt(halt);
            entry.turn.clone()
        });
        async move {
            let _turn = turn.ok_or_else(ledger::not_found)?.lock_owned().await;
            let transfer = ledger::select(&core, |it| it.id == id).pop();
            let transfer = Mutex::new(transfer.ok_or_else(ledger::not_found)?);
            Ok(Self {
                core,
                transfer,
                control,
                _turn,
            })
        }
    }

    pub(crate) fn core(&self) -> &Arc<Core> {
        &self.core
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
        });
    }

    /// Adds to the description how many top-level names there are, if that is known.
    pub(crate) fn count_names(&self, count: Option<u64>) {
        self.edit(|transfer| transfer.name_count = count.or(transfer.name_count));
    }

    pub(crate) fn show(&self, stage: TransferStage) {
        let is_over = stage.is_over();
        self.edit(|transfer| transfer.stage = stage);
        self.core
            .update(|state| state.put_transfer(self.transfer()));
        if is_over {
            ledger::trim(&self.core, &self.id());
        }
    }

    /// Stores the transfer as being in `stage`. A history that cannot be written stops nothing.
    pub(crate) fn save(&self, stage: TransferStage) -> impl Future<Output = ()> + use<> {
        let record = Record {
            transfer: Transfer {
                stage,
                ..self.transfer()
            },
            ticket: self.ticket(),
        };
        let saved = self.is_stored().then(|| {
            self.core
                .transfers
                .history
                .change(Change::Save(record.into()))
        });
        async {
            if let Some(saved) = saved {
                _ = saved.await;
            }
        }
    }

    pub(super) fn is_stored(&self) -> bool {
        !self.transfer.lock().demo && !self.core.config.simulated
    }

    /// Stores `stage` and then shows it, since a shell may end the node on seeing it.
    pub(crate) async fn settle(&self, stage: TransferStage) {
        if stage.is_over() && matches!(self.ticket(), Some(Ticket::Outgoing(_))) {
            offered::forget(self).await;
        }
        self.save(stage.clone()).await;
        self.show(stage);
    }

    pub(super) fn has_standing_consent(&self) -> bool {
        let standing =
            |peer: Peer| peer.always_accept || peer.paired && self.core.config.accept_paired;
        self.core.peer(&self.transfer().peer).is_some_and(standing)
    }

    /// Whether an offer is accepted, by a standing choice or by the user. `None` if nobody answers.
    pub(crate) async fn consent(&self) -> Option<bool> {
        if self.has_standing_consent() {
            return Some(true);
        }
        let (id, (answer, answered)) = (self.id(), oneshot::channel());
        self.core.transfers.entries.lock().get_mut(&id)?.answer = Some(answer);
        self.show(TransferStage::Offered);
        timeout(limits::CONSENT, answered).await.ok()?.ok()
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

    pub(super) fn ticket(&self) -> Option<Ticket> {
        self.core.transfers.ticket(&self.id())
    }

    pub(super) fn set_ticket(&self, ticket: Option<Ticket>) {
        let id = self.id();
        if let Some(entry) = self.core.transfers.entries.lock().get_mut(&id) {
            entry.ticket = ticket;
        }
    }
}
