//! Which transfers there are. What shells see of each is in the state, and the rest is here.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use nearwave_transfer::{Control, Halt};
use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::history::{Change, History, Record};
use super::{Ticket, Tracker, guest};
use crate::Config;
use crate::api::{Error, ErrorCode, Result, Transfer, TransferId, TransferStage};
use crate::core::Core;

/// Ended transfers that are kept, and the bytes of messages and notes that they may hold in all.
pub(super) const HISTORY: usize = 200;
const HISTORY_TEXT: usize = 4 << 20;
/// Guests' offers that brought nothing are counted apart, since anyone can make them at will.
pub(super) const FRUITLESS: usize = 20;

pub(crate) struct Transfers {
    pub(super) history: History,
    pub(super) entries: Mutex<HashMap<TransferId, Entry>>,
    /// What was read from the history, until [`start`] puts it in the state.
    stored: Mutex<Vec<Record>>,
}

#[derive(Default)]
pub(super) struct Entry {
    pub(super) ticket: Option<Ticket>,
    /// Halts the latest task to have claimed this transfer.
    pub(super) control: Control,
    /// Held by the one task that may change this transfer.
    pub(super) turn: Arc<tokio::sync::Mutex<()>>,
    pub(super) answer: Option<oneshot::Sender<bool>>,
}

impl Transfers {
    pub(crate) fn open(config: &Config) -> Result<Self> {
        let (history, stored) = History::open(&config.state_dir)?;
        Ok(Self {
            history,
            entries: Mutex::default(),
            stored: Mutex::new(stored),
        })
    }

    pub(super) fn ticket(&self, id: &TransferId) -> Option<Ticket> {
        self.entries.lock().get(id)?.ticket.clone()
    }

    pub(super) fn answer(&self, id: &TransferId, accept: bool) -> Result<()> {
        let answer = self
            .entries
            .lock()
            .get_mut(id)
            .and_then(|entry| entry.answer.take());
        answer
            .and_then(|answer| answer.send(accept).ok())
            .ok_or_else(|| {
                Error::new(
                    ErrorCode::NotFound,
                    "That offer no longer waits for an answer.",
                )
            })
    }
}

/// Lists the stored transfers. Those that were under way when the node last ran are interrupted.
pub(crate) fn start(core: &Arc<Core>) {
    let stored = std::mem::take(&mut *core.transfers.stored.lock());
    let mut leftovers = Vec::new();
    for Record {
        mut transfer,
        ticket,
    } in stored
    {
        transfer.verified = !transfer.link.is_guest();
        transfer.resumable &= transfer.verified;
        if !transfer.stage.is_over() && !transfer.stage.is_stopped() {
            let message = "Nearwave stopped before this transfer ended.";
            let error = Error::new(ErrorCode::NotRunning, message);
            transfer.stage = match ticket {
                Some(Ticket::Guest { .. }) | None => TransferStage::Failed { error },
                Some(_) => TransferStage::Interrupted { error },
            };
            (transfer.bytes_per_second, transfer.bottleneck) = (None, None);
        }
        if let (Some(Ticket::Guest { folder }), TransferStage::Failed { .. }) =
            (&ticket, &transfer.stage)
        {
            leftovers.push((transfer.id.clone(), folder.clone()));
        }
        let entry = Entry {
            ticket,
            ..Entry::default()
        };
        core.transfers
            .entries
            .lock()
            .insert(transfer.id.clone(), entry);
        core.update(|state| state.put_transfer(transfer));
    }
    for (id, folder) in leftovers {
        let claim = Tracker::claim(core, &id, Halt::Leave);
        core.spawn_tidy(async {
            if let Ok(tracker) = claim.await {
                guest::recover(&tracker, folder.into()).await;
            }
        });
    }
}

pub(super) fn select(core: &Core, wanted: impl Fn(&Transfer) -> bool) -> Vec<Transfer> {
    core.watch()
        .borrow()
        .transfers
        .iter()
        .filter(|it| wanted(it))
        .cloned()
        .collect()
}

/// Drops the oldest ended transfers beyond the limits, but never `newest`, which just ended.
pub(super) fn trim(core: &Core, newest: &TransferId) {
    let (mut kept, mut text, mut refused) = (0, 0, 0);
    let mut surplus = HashSet::new();
    let state = core.watch();
    let state = state.borrow();
    let older = state.transfers.iter().rev().filter(|it| it.id != *newest);
    for transfer in state.transfer(newest).into_iter().chain(older) {
        let is_surplus = if !transfer.stage.is_over() || leads_to_files(core, transfer) {
            false
        } else if is_fruitless_guest_offer(transfer) {
            refused += 1;
            refused > FRUITLESS
        } else {
            kept += 1;
            let words = transfer.text.iter().chain(&transfer.notes);
            text += words.map(String::len).sum::<usize>();
            kept > HISTORY || text > HISTORY_TEXT
        };
        if is_surplus && transfer.id != *newest {
            surplus.insert(transfer.id.clone());
        }
    }
    drop(state);
    if !surplus.is_empty() {
        drop(forget(core, |transfer| surplus.contains(&transfer.id)));
    }
}

/// Whether its record is the only way back to files that are still staged.
pub(super) fn leads_to_files(core: &Core, transfer: &Transfer) -> bool {
    matches!(transfer.stage, TransferStage::Failed { .. })
        && matches!(
            core.transfers.ticket(&transfer.id),
            Some(Ticket::Guest { .. })
        )
}

fn is_fruitless_guest_offer(transfer: &Transfer) -> bool {
    let brought_something = transfer.stage == TransferStage::Done || transfer.files_done > 0;
    transfer.incoming && transfer.link.is_guest() && !brought_something
}

pub(super) fn forget<F: Fn(&Transfer) -> bool>(
    core: &Core,
    unwanted: F,
) -> impl Future<Output = Result<()>> + use<F> {
    let mut ids = Vec::new();
    core.update(|state| {
        ids.extend(
            state
                .transfers
                .extract_if(.., |it| unwanted(it))
                .map(|it| it.id),
        )
    });
    core.transfers
        .entries
        .lock()
        .retain(|id, _| !ids.contains(id));
    core.transfers.history.change(Change::Remove(ids))
}

pub(super) fn not_found() -> Error {
    Error::new(ErrorCode::NotFound, "There is no such transfer.")
}
