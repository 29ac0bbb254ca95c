//! The seam for a sharing protocol.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use nearwave_transfer::Halt;

use super::request::SendRequest;
use crate::api::{Error, ErrorCode, Link, Peer, Result, Transfer, TransferId};
use crate::directory::DISCOVERY_WAIT;
use crate::links::Choice;

/// Its transfers are kept in the ledger. A protocol for guests lists its devices with
/// `Directory::list_guests`, and hands each offer to `Guests::receive`.
pub(crate) trait Protocol: Send + Sync {
    /// Whether the transfers and devices on that link are this protocol's.
    fn carries(&self, link: Link) -> bool;

    /// Called once, as the node starts.
    fn start(self: Arc<Self>) {}

    /// Begins a transfer, and gives its id as soon as it is listed.
    fn send(&self, to: Peer, request: SendRequest) -> BoxFuture<'_, Result<TransferId>>;

    /// Cancels an unfinished transfer or, if it is resumable, pauses it.
    fn halt(&self, transfer: Transfer, halt: Halt) -> BoxFuture<'_, Result<()>>;

    fn resume(&self, _transfer: Transfer) -> BoxFuture<'_, Result<()>> {
        Box::pin(async { Err(cannot_resume()) })
    }

    /// Has it run, whatever its setting, for a user who has asked for it by name.
    fn wake(&self) -> BoxFuture<'_, Result<Awake>> {
        Box::pin(async { Ok(Box::new(()) as Awake) })
    }

    /// How long a device that is there may take to be listed, once this is awake.
    fn patience(&self) -> Duration {
        DISCOVERY_WAIT
    }

    /// Asks a typed `HOST[:PORT]` for a guest, and lists it. `None` if this protocol cannot ask.
    fn probe<'a>(&'a self, _host: &'a str, _: Choice) -> BoxFuture<'a, Option<Result<Peer>>> {
        Box::pin(async { None })
    }

    /// A sentence for a user whose device was not found, and may speak this protocol.
    fn not_found_hint(&self) -> Option<&'static str> {
        None
    }

    /// For a user who has asked for this protocol in vain, if opening its app there is not all.
    fn how_to_be_found(&self) -> Option<&'static str> {
        None
    }

    /// A sentence for `doctor` on the ports that it needs now.
    fn ports(&self) -> Option<String> {
        None
    }
}

/// Keeps a protocol running until it is dropped.
pub(crate) type Awake = Box<dyn Send + Sync>;

pub(super) fn cannot_resume() -> Error {
    Error::new(
        ErrorCode::Invalid,
        "This transfer cannot be resumed. Send it again.",
    )
}
