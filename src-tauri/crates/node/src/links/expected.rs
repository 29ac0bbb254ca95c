//! Connections that begin with an accept header, which MS-NFPB and MS-WFDAA both arrange.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::connection::Connection;

/// The session ids whose accept headers are due.
#[derive(Clone, Default)]
pub(crate) struct Expected(Arc<Mutex<HashMap<[u8; 8], mpsc::Sender<Connection>>>>);

impl Expected {
    /// Yields connections that begin with `session_id`, already read, until the receiver is dropped.
    pub(crate) fn expect(&self, session_id: [u8; 8]) -> mpsc::Receiver<Connection> {
        let (waiter, connections) = mpsc::channel(8);
        let mut waiters = self.0.lock();
        waiters.retain(|_, waiter| !waiter.is_closed());
        waiters.insert(session_id, waiter);
        connections
    }

    /// A waiter that is done stays known, so that the losers of a race are dropped without a warning.
    pub(crate) fn waiter(&self, session_id: [u8; 8]) -> Option<mpsc::Sender<Connection>> {
        self.0.lock().get(&session_id).cloned()
    }
}
