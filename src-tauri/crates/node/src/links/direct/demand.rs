//! Who wants the radio to search or to listen.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::time::Instant;

/// How long finding a device over the air may take.
pub(super) const SEARCH_WAIT: Duration = Duration::from_secs(20);

#[derive(Clone, Default)]
pub(super) struct Demand {
    /// Each [`Wish`] holds a receiver of one of these.
    for_list: watch::Sender<()>,
    for_device: watch::Sender<()>,
    for_callers: watch::Sender<()>,
    for_transfers: watch::Sender<()>,
    for_rest: watch::Sender<()>,
    reconsider: Arc<Notify>,
    begun: Arc<Notify>,
    /// Outlasts the radio, which is opened again just when a card is about to join a network.
    used: Arc<Mutex<Option<Instant>>>,
}

/// Keeps the radio searching or listening until it is dropped.
pub(super) struct Wish {
    _held: watch::Receiver<()>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Wanted {
    pub(super) for_list: bool,
    pub(super) for_device: bool,
    pub(super) for_callers: bool,
    /// Paired devices ask before they call.
    pub(super) rest: bool,
}

impl Demand {
    /// For a list that someone is looking at, except while that would slow a link.
    pub(super) fn search_for_list(&self) -> Wish {
        self.hold(&self.for_list)
    }

    /// For a device that is needed.
    pub(super) fn search_for_device(&self) -> Wish {
        self.hold(&self.for_device)
    }

    /// For a device that may call, with no search.
    pub(super) fn listen_for_callers(&self) -> Wish {
        let _held = self.for_callers.subscribe();
        self.reconsider();
        Wish { _held }
    }

    /// Against listening that nobody has asked for.
    pub(super) fn rest(&self) -> Wish {
        let _held = self.for_rest.subscribe();
        self.reconsider();
        Wish { _held }
    }

    pub(super) async fn rest_ended(&self) {
        self.for_rest.closed().await;
    }

    /// Against searching for a list, if the card is busy.
    pub(super) fn spare_transfer(&self) -> Wish {
        let _held = self.for_transfers.subscribe();
        Wish { _held }
    }

    pub(super) fn has_transfer(&self) -> bool {
        !self.for_transfers.is_closed()
    }

    pub(super) fn note_use(&self) {
        *self.used.lock() = Some(Instant::now());
    }

    pub(super) fn unused_for(&self) -> Duration {
        self.used.lock().map_or(Duration::MAX, |at| at.elapsed())
    }

    pub(super) fn wanted(&self) -> Wanted {
        Wanted {
            for_list: !self.for_list.is_closed(),
            for_device: !self.for_device.is_closed(),
            for_callers: !self.for_callers.is_closed(),
            rest: !self.for_rest.is_closed(),
        }
    }

    /// Has the need for a search looked at again.
    pub(super) fn reconsider(&self) {
        self.reconsider.notify_one();
    }

    /// For the radio alone: waits until what was `wanted` may no longer hold.
    pub(super) async fn changed(&self, wanted: Wanted) {
        tokio::select! {
            () = self.reconsider.notified() => {}
            () = self.for_list.closed(), if wanted.for_list => {}
            () = self.for_device.closed(), if wanted.for_device => {}
            () = self.for_callers.closed(), if wanted.for_callers => {}
            () = self.rest_ended(), if wanted.rest => {}
        }
    }

    pub(super) async fn search_begun(&self) {
        self.begun.notified().await;
    }

    fn hold(&self, holders: &watch::Sender<()>) -> Wish {
        let wish = Wish {
            _held: holders.subscribe(),
        };
        self.reconsider();
        self.begun.notify_waiters();
        wish
    }
}
