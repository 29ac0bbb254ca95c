//! Which transfers there are, and which of the ended ones are kept.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use nearwave_transfer::Control;
use parking_lot::{Mutex, MutexGuard};
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::sync::watch;

use super::consent::{Choice, Question, Waiting, not_waiting};
use super::explain;
use super::history::{Change, History, Row};
use crate::api::{
    Error, ErrorCode, Link, PeerId, Result, SpeedLimit, Transfer, TransferId, TransferStage,
};
use crate::directory::Directory;

/// Ended transfers that are kept, and the bytes of messages and notes that they may hold in all.
pub(super) const HISTORY: usize = 200;
const HISTORY_TEXT: usize = 4 << 20;
/// Guests' offers that brought nothing are counted apart, since anyone can make them at will.
pub(super) const FRUITLESS: usize = 20;

#[derive(Clone)]
pub(crate) struct Ledger(Arc<Books>);

struct Books {
    /// What shells see, oldest first.
    shown: watch::Sender<Vec<Transfer>>,
    entries: Mutex<HashMap<TransferId, Entry>>,
    history: History,
    directory: Directory,
    accept_paired: bool,
}

#[derive(Default)]
pub(super) struct Entry {
    pub(super) resume: Option<Value>,
    /// Halts the latest task to have claimed this transfer.
    pub(super) control: Control,
    /// Held by the one task that may change this transfer.
    pub(super) turn: Arc<tokio::sync::Mutex<()>>,
    pub(super) waiting: Option<Waiting>,
    limit: Option<SpeedLimit>,
    known_limit: Option<SpeedLimit>,
}

impl Ledger {
    /// With `accept_paired`, every paired device has standing consent.
    pub(crate) fn open(
        state_dir: &Path,
        directory: Directory,
        accept_paired: bool,
    ) -> Result<Self> {
        let (history, rows) = History::open(state_dir)?;
        let (mut shown, mut entries) = (Vec::new(), HashMap::new());
        for Row { transfer, resume } in rows {
            shown.push(restored(transfer.clone(), resume.is_some()));
            entries.insert(
                transfer.id,
                Entry {
                    resume,
                    ..Entry::default()
                },
            );
        }
        Ok(Self(Arc::new(Books {
            shown: watch::Sender::new(shown),
            entries: Mutex::new(entries),
            history,
            directory,
            accept_paired,
        })))
    }

    pub(crate) fn watch(&self) -> watch::Receiver<Vec<Transfer>> {
        self.0.shown.subscribe()
    }

    pub(crate) fn select(&self, wanted: impl Fn(&Transfer) -> bool) -> Vec<Transfer> {
        self.0
            .shown
            .borrow()
            .iter()
            .filter(|it| wanted(it))
            .cloned()
            .collect()
    }

    pub(crate) fn get(&self, id: &TransferId) -> Result<Transfer> {
        self.select(|it| it.id == *id)
            .pop()
            .ok_or_else(no_such_transfer)
    }

    pub(crate) fn unfinished(&self, id: &TransferId) -> Result<Transfer> {
        let transfer = self.get(id)?;
        if transfer.stage.is_over() {
            return Err(Error::new(
                ErrorCode::Invalid,
                "That transfer has already ended.",
            ));
        }
        Ok(transfer)
    }

    /// Also true of a transfer that is not listed yet.
    pub(crate) fn is_under_way(&self, id: &TransferId) -> bool {
        let is_known = self.entries().contains_key(id);
        is_known && !self.get(id).is_ok_and(|it| it.stage.is_over())
    }

    /// `None` also if it is another protocol's.
    pub(crate) fn resume_record<R: DeserializeOwned>(&self, id: &TransferId) -> Option<R> {
        R::deserialize(self.entries().get(id)?.resume.as_ref()?).ok()
    }

    /// The latest transfer with `peer` whose record fits.
    pub(crate) fn find<R: DeserializeOwned>(
        &self,
        peer: &PeerId,
        fits: impl Fn(R) -> bool,
    ) -> Option<TransferId> {
        let shown = self.0.shown.borrow();
        let mut with_peer = shown.iter().filter(|it| it.peer == *peer);
        let found = with_peer.rfind(|it| self.resume_record(&it.id).is_some_and(&fits));
        found.map(|it| it.id.clone())
    }

    /// Waits until a transfer has ended, or is paused or interrupted.
    pub(crate) async fn settled(&self, id: &TransferId) -> Result<Transfer> {
        let mut shown = self.watch();
        let find = |all: &[Transfer]| all.iter().find(|it| it.id == *id).cloned();
        let is_settled = |it: Transfer| it.stage.is_over() || it.stage.is_stopped();
        let all = shown.wait_for(|all| find(all).is_none_or(is_settled)).await;
        all.ok()
            .and_then(|all| find(&all))
            .ok_or_else(no_such_transfer)
    }

    /// What a waiting offer asks.
    pub(crate) fn question(&self, id: &TransferId) -> Result<Question> {
        let entries = self.entries();
        let waiting = entries.get(id).and_then(|entry| entry.waiting.as_ref());
        Ok(waiting.ok_or_else(not_waiting)?.question.clone())
    }

    pub(crate) fn answer(&self, id: &TransferId, accept: bool) -> Result<()> {
        self.reply(id, accept.then(Choice::default))
    }

    /// `None` declines.
    pub(crate) fn reply(&self, id: &TransferId, choice: Option<Choice>) -> Result<()> {
        let waiting = self.entries().get_mut(id).and_then(|it| it.waiting.take());
        let told = waiting.and_then(|waiting| waiting.answer.send(choice).ok());
        told.ok_or_else(not_waiting)
    }

    /// Shown with the transfer's next progress, for as long as it has a bottleneck.
    pub(crate) fn set_limit(&self, id: &TransferId, limit: Option<SpeedLimit>) {
        if let Some(entry) = self.entries().get_mut(id) {
            entry.limit = limit;
        }
    }

    /// One that its protocol knows of, and that is shown in place of any that is measured.
    pub(crate) fn set_known_limit(&self, id: &TransferId, limit: Option<SpeedLimit>) {
        if let Some(entry) = self.entries().get_mut(id) {
            entry.known_limit = limit;
        }
    }

    /// Whether its record is the only way back to files that a guest, or a later release, has left
    /// staged.
    pub(crate) fn leads_to_files(&self, transfer: &Transfer) -> bool {
        matches!(transfer.stage, TransferStage::Failed { .. })
            && transfer.link.is_guest()
            && self
                .entries()
                .get(&transfer.id)
                .is_some_and(|it| it.resume.is_some())
    }

    pub(crate) async fn clear_history(&self) -> Result<()> {
        let ended = self.select(|it| it.stage.is_over() && !self.leads_to_files(it));
        self.forget(ended.into_iter().map(|it| it.id).collect())
            .await
    }

    /// Waits until every change so far is stored.
    pub(crate) async fn flush(&self) {
        _ = self.0.history.change(Change::Remove(Vec::new())).await;
    }

    pub(super) fn entries(&self) -> MutexGuard<'_, HashMap<TransferId, Entry>> {
        self.0.entries.lock()
    }

    /// Only a paired device has it by its id, which a guest can claim without proof.
    pub(crate) fn has_standing_consent(&self, peer: &PeerId) -> bool {
        let listed = self.0.directory.peer(peer);
        listed.is_some_and(|peer| peer.paired && (peer.always_accept || self.0.accept_paired))
    }

    pub(super) fn store(&self, row: Row) -> impl Future<Output = Result<()>> + use<> {
        self.0.history.change(Change::Save(row.into()))
    }

    pub(super) fn show(&self, mut transfer: Transfer) {
        let (id, is_over) = (transfer.id.clone(), transfer.stage.is_over());
        transfer.limit = self.entries().get_mut(&id).and_then(|entry| {
            entry.limit.take_if(|_| transfer.bottleneck.is_none());
            let is_running = transfer.stage == TransferStage::Running;
            let known = entry.known_limit.clone().filter(|_| is_running);
            known.or_else(|| entry.limit.clone())
        });
        self.0
            .shown
            .send_modify(|all| match all.iter_mut().find(|it| it.id == id) {
                Some(old) => *old = transfer,
                None => all.push(transfer),
            });
        if is_over {
            self.trim(&id);
        }
    }

    /// Drops the oldest ended transfers beyond the limits, but never `newest`, which just ended.
    fn trim(&self, newest: &TransferId) {
        let (mut kept, mut text, mut fruitless, mut surplus) = (0, 0, 0, Vec::new());
        let shown = self.0.shown.borrow();
        let older = shown.iter().rev().filter(|it| it.id != *newest);
        for transfer in shown
            .iter()
            .find(|it| it.id == *newest)
            .into_iter()
            .chain(older)
        {
            let is_surplus = if !transfer.stage.is_over() || self.leads_to_files(transfer) {
                false
            } else if is_fruitless_guest_offer(transfer) {
                fruitless += 1;
                fruitless > FRUITLESS
            } else {
                kept += 1;
                text += transfer
                    .text
                    .iter()
                    .chain(&transfer.notes)
                    .map(String::len)
                    .sum::<usize>();
                kept > HISTORY || text > HISTORY_TEXT
            };
            if is_surplus && transfer.id != *newest {
                surplus.push(transfer.id.clone());
            }
        }
        drop(shown);
        if !surplus.is_empty() {
            drop(self.forget(surplus));
        }
    }

    fn forget(&self, ids: Vec<TransferId>) -> impl Future<Output = Result<()>> + use<> {
        self.0
            .shown
            .send_modify(|all| all.retain(|it| !ids.contains(&it.id)));
        self.entries().retain(|id, _| !ids.contains(id));
        self.0.history.change(Change::Remove(ids))
    }
}

/// A stored transfer as it stands now. One that was under way when the node last ran has stopped.
fn restored(mut transfer: Transfer, has_record: bool) -> Transfer {
    transfer.verified = !transfer.link.is_guest();
    transfer.resumable &= transfer.verified;
    let error = match transfer.link {
        Link::Unknown => explain::unknown_link(),
        _ => explain::node_stopped(),
    };
    let can_go_on = transfer.verified && has_record;
    match &transfer.stage {
        stage if stage.is_over() || stage.is_stopped() && transfer.verified => {}
        _ if can_go_on => transfer.stage = TransferStage::Interrupted { error },
        _ => transfer.stage = TransferStage::Failed { error },
    }
    (
        transfer.bytes_per_second,
        transfer.bottleneck,
        transfer.limit,
    ) = (None, None, None);
    transfer
}

fn is_fruitless_guest_offer(transfer: &Transfer) -> bool {
    let brought_something = transfer.stage == TransferStage::Done || transfer.files_done > 0;
    transfer.incoming && transfer.link.is_guest() && !brought_something
}

pub(crate) fn no_such_transfer() -> Error {
    Error::new(ErrorCode::NotFound, "There is no such transfer.")
}
