//! The attempts that are under way, and what the user sees of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::api::{Error, ErrorCode, Pairing, PairingId, PairingStage, Peer, PeerId, Result};
use crate::links::{Activity, Usage};

/// How long an ended attempt stays listed, for shells to see its outcome.
const LINGER: Duration = Duration::from_secs(30);

pub(super) struct Attempts {
    entries: Mutex<Vec<Listed>>,
    shown: watch::Sender<Vec<Pairing>>,
    next_id: AtomicU32,
    usage: Usage,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Refusal {
    TooMany,
    /// The called side is itself calling the caller.
    Crossed,
    #[serde(other)]
    Busy,
}

#[derive(Clone)]
struct Listed {
    id: PairingId,
    /// Who the other side claims to be.
    peer: PeerId,
    incoming: bool,
    /// The user's latest word.
    answer: watch::Sender<Option<bool>>,
    /// Stops the task that drives this entry, when another takes over.
    superseded: CancellationToken,
}

impl Attempts {
    pub(super) fn new(usage: Usage) -> Arc<Self> {
        let (entries, shown, next_id) = Default::default();
        Arc::new(Self {
            entries,
            shown,
            next_id,
            usage,
        })
    }

    pub(super) fn watch(&self) -> watch::Receiver<Vec<Pairing>> {
        self.shown.subscribe()
    }

    pub(super) fn answer(&self, id: PairingId, confirm: bool) -> Result<()> {
        let entries = self.entries.lock();
        let entry = entries.iter().find(|entry| entry.id == id).ok_or_else(|| {
            Error::new(
                ErrorCode::NotFound,
                "That pairing has ended. Start another.",
            )
        })?;
        if confirm && !self.has_code(id) {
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

    fn has_code(&self, id: PairingId) -> bool {
        self.shown
            .borrow()
            .iter()
            .any(|it| it.id == id && it.code.is_some())
    }

    fn new_entry(&self, peer: PeerId, incoming: bool) -> Listed {
        let id = PairingId(self.next_id.fetch_add(1, Ordering::Relaxed));
        Listed {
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
    all: Arc<Attempts>,
    entry: Listed,
    /// How it first appears.
    initial: Pairing,
}

impl Attempt {
    /// Begins a call, unless an attempt with that device is under way.
    pub(super) fn outgoing(all: &Arc<Attempts>, peer: &Peer) -> Result<Self, PairingId> {
        let mut entries = all.entries.lock();
        if let Some(under_way) = entries.iter().find(|entry| entry.peer == peer.id) {
            return Err(under_way.id);
        }
        let entry = all.new_entry(peer.id.clone(), false);
        entries.push(entry.clone());
        drop(entries);
        let attempt = Self::new(all, entry, &peer.name);
        attempt.show(|pairing| pairing.demo = peer.demo);
        Ok(attempt)
    }

    /// Begins the pairing that a tap has arranged. One is on the screen at a time.
    pub(super) fn tapped(all: &Arc<Attempts>, peer: &Peer) -> Result<Self> {
        let mut entries = all.entries.lock();
        if !entries.is_empty() {
            let message = "Another pairing is under way. Finish or cancel it, and tap again.";
            return Err(Error::new(ErrorCode::Busy, message));
        }
        let entry = all.new_entry(peer.id.clone(), true);
        entries.push(entry.clone());
        drop(entries);
        let attempt = Self::new(all, entry, &peer.name);
        attempt.show(|pairing| (pairing.tapped, pairing.incoming) = (true, false));
        Ok(attempt)
    }

    /// Takes a call. One stranger's request is on the screen at a time. Where both devices call
    /// each other, the call of the lower key goes ahead, as the attempt that each user began.
    pub(super) fn incoming(
        all: &Arc<Attempts>,
        peer: PeerId,
        has_lower_key: bool,
        name: &str,
    ) -> Result<Self, Refusal> {
        let mut entries = all.entries.lock();
        if let Some(own) = entries
            .iter_mut()
            .find(|entry| entry.peer == peer && !entry.incoming)
        {
            if !has_lower_key {
                return Err(Refusal::Crossed);
            }
            // A code on the screen is never swapped for another.
            if all.has_code(own.id) {
                return Err(Refusal::Busy);
            }
            std::mem::take(&mut own.superseded).cancel();
            own.incoming = true;
            return Ok(Self::new(all, own.clone(), name));
        }
        if entries.iter().any(|entry| entry.incoming) {
            return Err(Refusal::Busy);
        }
        let entry = all.new_entry(peer, true);
        entries.push(entry.clone());
        Ok(Self::new(all, entry, name))
    }

    /// Drives the attempt to its end, and shows the outcome.
    pub(super) async fn run(&self, pairing: impl Future<Output = Result<PeerId>>) {
        let in_use = self
            .all
            .usage
            .begin(self.entry.peer.clone(), Activity::Pairing, None);
        let Some(outcome) = self.entry.superseded.run_until_cancelled(pairing).await else {
            return;
        };
        {
            let mut entries = self.all.entries.lock();
            if self.entry.superseded.is_cancelled() {
                return;
            }
            entries.retain(|entry| entry.id != self.id);
        }
        drop(in_use);
        let stage = outcome.map_or_else(
            |error| PairingStage::Failed { error },
            |peer| PairingStage::Paired { peer },
        );
        self.show(|pairing| pairing.stage = stage);
        tokio::time::sleep(LINGER).await;
        self.all
            .shown
            .send_modify(|shown| shown.retain(|pairing| pairing.id != self.id));
    }

    /// Lists the attempt if it is not listed yet, and changes it.
    pub(super) fn show(&self, change: impl FnOnce(&mut Pairing)) {
        let _no_takeover = self.all.entries.lock();
        if self.entry.superseded.is_cancelled() {
            return;
        }
        self.all.shown.send_modify(|shown| {
            let index = shown.iter().position(|pairing| pairing.id == self.id);
            let index = index.unwrap_or_else(|| {
                shown.push(self.initial.clone());
                shown.len() - 1
            });
            change(&mut shown[index]);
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

    fn new(all: &Arc<Attempts>, entry: Listed, name: &str) -> Self {
        let initial = Pairing {
            id: entry.id,
            incoming: entry.incoming,
            peer_name: name.to_owned(),
            demo: false,
            code: None,
            stage: PairingStage::Connecting,
            replaces: None,
            tapped: false,
        };
        Self {
            id: entry.id,
            all: all.clone(),
            entry,
            initial,
        }
    }
}

pub(super) fn cancelled() -> Error {
    Error::new(
        ErrorCode::Cancelled,
        "Pairing was cancelled on this device.",
    )
}
