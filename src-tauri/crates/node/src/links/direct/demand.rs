//! Who wants the radio to search.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, watch};

/// How long finding a device over the air may take.
pub(super) const SEARCH_WAIT: Duration = Duration::from_secs(20);

#[derive(Clone, Default)]
pub(super) struct Demand {
    /// Each [`Searching`] holds a receiver of one of these.
    for_list: watch::Sender<()>,
    for_device: watch::Sender<()>,
    reconsider: Arc<Notify>,
    begun: Arc<Notify>,
}

/// Keeps the radio searching until it is dropped.
pub(super) struct Searching {
    _held: watch::Receiver<()>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Wanted {
    pub(super) for_list: bool,
    pub(super) for_device: bool,
}

impl Demand {
    /// For a list that someone is looking at, except while that would slow a link.
    pub(super) fn search_for_list(&self) -> Searching {
        self.hold(&self.for_list)
    }

    /// For a device that is needed.
    pub(super) fn search_for_device(&self) -> Searching {
        self.hold(&self.for_device)
    }

    pub(super) fn wanted(&self) -> Wanted {
        Wanted {
            for_list: !self.for_list.is_closed(),
            for_device: !self.for_device.is_closed(),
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
        }
    }

    pub(super) async fn search_begun(&self) {
        self.begun.notified().await;
    }

    fn hold(&self, holders: &watch::Sender<()>) -> Searching {
        let searching = Searching {
            _held: holders.subscribe(),
        };
        self.reconsider();
        self.begun.notify_waiters();
        searching
    }
}
