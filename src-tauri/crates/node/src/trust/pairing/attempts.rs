//! The attempts that are under way, and what the user sees of them.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use nearwave_proto::Throttle;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::ceremony::Refusal;

use crate::api::{Error, ErrorCode, Pairing, PairingId, PairingStage, Peer, PeerId, Result};
use crate::core::Core;
use crate::identity::Fingerprint;

/// How long an ended attempt stays listed, for shells to see its outcome.
const LINGER: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(crate) struct Pairings {
    entries: Mutex<Vec<Entry>>,
    pub(super) throttle: Mutex<Throttle<IpAddr>>,
    next_id: AtomicU32,
}

#[derive(Clone)]
struct Entry {
    id: PairingId,
    /// Who the other side claims to be.
    peer: PeerId,
    incoming: bool,
    /// The user's latest word.
    answer: watch::Sender<Option<bool>>,
    /// Stops the task that drives this entry, when another takes over.
    superseded: CancellationToken,
}

impl Pairings {
    /// Whether an attempt with that device is under way.
    pub(crate) fn involve(&self, peer: &PeerId) -> bool {
        self.entries.lock().iter().any(|entry| entry.peer == *peer)
    }

    pub(super) fn answer(&self, core: &Core, id: PairingId, confirm: bool) -> Result<()> {
        let entries = self.entries.lock();
        let entry = entries.iter().find(|entry| entry.id == id).ok_or_else(|| {
            Error::new(
                ErrorCode::NotFound,
                "That pairing has ended. Start another.",
            )
        })?;
        let has_code = core
            .watch()
            .borrow()
            .pairings
            .iter()
            .any(|pairing| pairing.id == id && pairing.code.is_some());
        if confirm && !has_code {
            return Err(Error::new(
                ErrorCode::Invalid,
                "There is no code to confirm yet. Wait for it.",
            ));
        }
        // A "no" is final.
        entry
            .answer
            .send_modify(|answer| *answer = Some(confirm && *answer != Some(false)));
        Ok(())
    }

    fn new_entry(&self, peer: PeerId, incoming: bool) -> Entry {
        let id = PairingId(self.next_id.fetch_add(1, Ordering::Relaxed));
        Entry {
            id,
            peer,
            incoming,
            answer: watch::Sender::new(None),
            superseded: CancellationToken::new(),
        }
    }
}

/// One attempt, held by the task that drives it.
pub(super) struct Attempt {
    pub(super) id: PairingId,
    core: Arc<Core>,
    entry: Entry,
    /// How it first appears.
    initial: Pairing,
}

impl Attempt {
    /// Begins a call, unless an attempt with that device is under way.
    pub(super) fn outgoing(core: &Arc<Core>, peer: &Peer) -> Result<Self, PairingId> {
        let mut entries = core.pairings.entries.lock();
        if let Some(under_way) = entries.iter().find(|entry| entry.peer == peer.id) {
            return Err(under_way.id);
        }
        let entry = core.pairings.new_entry(peer.id.clone(), false);
        entries.push(entry.clone());
        drop(entries);
        let attempt = Self::new(core, entry, &peer.name);
        attempt.show(|pairing| pairing.demo = peer.demo);
        Ok(attempt)
    }

    /// Takes a call. One stranger's request is on the screen at a time. Where both devices call
    /// each other, the call of the lower key goes ahead, as the attempt that each user began.
    pub(super) fn incoming(
        core: &Arc<Core>,
        peer: PeerId,
        key: Fingerprint,
        name: &str,
    ) -> Result<Self, Refusal> {
        let mut entries = core.pairings.entries.lock();
        if let Some(own) = entries
            .iter_mut()
            .find(|entry| entry.peer == peer && !entry.incoming)
        {
            if core.identity().key < key {
                return Err(Refusal::Crossed);
            }
            // A code on the screen is never swapped for another.
            let shown = |pairing: &Pairing| pairing.id == own.id && pairing.code.is_some();
            if core.watch().borrow().pairings.iter().any(shown) {
                return Err(Refusal::Busy);
            }
            std::mem::take(&mut own.superseded).cancel();
            own.incoming = true;
            return Ok(Self::new(core, own.clone(), name));
        }
        if entries.iter().any(|entry| entry.incoming) {
            return Err(Refusal::Busy);
        }
        let entry = core.pairings.new_entry(peer, true);
        entries.push(entry.clone());
        Ok(Self::new(core, entry, name))
    }

    /// Drives the attempt to its end, and shows the outcome.
    pub(super) async fn run(&self, pairing: impl Future<Output = Result<PeerId>>) {
        let Some(outcome) = self.entry.superseded.run_until_cancelled(pairing).await else {
            return;
        };
        {
            let mut entries = self.core.pairings.entries.lock();
            if self.entry.superseded.is_cancelled() {
                return;
            }
            entries.retain(|entry| entry.id != self.id);
        }
        let stage = outcome.map_or_else(
            |error| PairingStage::Failed { error },
            |peer| PairingStage::Paired { peer },
        );
        self.show(|pairing| pairing.stage = stage);
        tokio::time::sleep(LINGER).await;
        self.core
            .update(|state| state.pairings.retain(|pairing| pairing.id != self.id));
    }

    /// Lists the attempt if it is not listed yet, and changes it.
    pub(super) fn show(&self, change: impl FnOnce(&mut Pairing)) {
        let _no_takeover = self.core.pairings.entries.lock();
        if self.entry.superseded.is_cancelled() {
            return;
        }
        self.core.update(|state| {
            let index = state
                .pairings
                .iter()
                .position(|pairing| pairing.id == self.id);
            let index = index.unwrap_or_else(|| {
                state.pairings.push(self.initial.clone());
                state.pairings.len() - 1
            });
            change(&mut state.pairings[index]);
        });
    }

    /// The user's first word: whether the codes match.
    pub(super) async fn answered(&self) -> bool {
        self.entry
            .answer
            .subscribe()
            .wait_for(Option::is_some)
            .await
            .is_ok_and(|answer| *answer == Some(true))
    }

    pub(super) async fn cancelled(&self) {
        _ = self
            .entry
            .answer
            .subscribe()
            .wait_for(|answer| *answer == Some(false))
            .await;
    }

    fn new(core: &Arc<Core>, entry: Entry, name: &str) -> Self {
        let initial = Pairing {
            id: entry.id,
            incoming: entry.incoming,
            peer_name: name.to_owned(),
            demo: false,
            code: None,
            stage: PairingStage::Connecting,
            replaces: None,
        };
        Self {
            id: entry.id,
            core: core.clone(),
            entry,
            initial,
        }
    }
}
