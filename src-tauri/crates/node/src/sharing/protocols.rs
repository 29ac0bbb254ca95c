//! Hands each request about a transfer to the protocol that carries it.

use std::sync::Arc;

use nearwave_transfer::Halt;

use super::protocol::Protocol;
use super::request::SendRequest;
use crate::api::{Error, ErrorCode, Link, Peer, Result, TransferId, TransferStage};
use crate::ledger::{Ledger, explain};

#[derive(Clone)]
pub(crate) struct Protocols {
    ledger: Ledger,
    all: Arc<[Arc<dyn Protocol>]>,
}

impl Protocols {
    pub(crate) fn new(ledger: Ledger, all: Vec<Arc<dyn Protocol>>) -> Self {
        Self {
            ledger,
            all: all.into(),
        }
    }

    pub(crate) fn all(&self) -> &[Arc<dyn Protocol>] {
        &self.all
    }

    pub(crate) fn on(&self, link: Link) -> Result<&dyn Protocol> {
        let found = self.all.iter().find(|it| it.carries(link)).map(Arc::as_ref);
        found.ok_or_else(explain::unknown_link)
    }

    pub(crate) async fn send(&self, to: Peer, request: SendRequest) -> Result<TransferId> {
        let link = to.links.iter().copied().find(|link| link.is_guest());
        self.on(link.unwrap_or(Link::Lan))?.send(to, request).await
    }

    pub(crate) async fn pause(&self, id: &TransferId) -> Result<()> {
        let transfer = self.ledger.unfinished(id)?;
        let refusal = if transfer.incoming && transfer.stage == TransferStage::Offered {
            "An offer cannot be paused. Accept or decline it."
        } else if transfer.link.is_guest() {
            "Only a transfer between two Nearwave devices can be paused."
        } else if !transfer.resumable {
            "What was read from a pipe cannot be paused."
        } else {
            return self.on(transfer.link)?.halt(transfer, Halt::Pause).await;
        };
        Err(Error::new(ErrorCode::Invalid, refusal))
    }

    pub(crate) async fn resume(&self, id: &TransferId) -> Result<()> {
        let transfer = self.ledger.unfinished(id)?;
        match transfer.stage {
            TransferStage::Offered | TransferStage::Running => Ok(()),
            _ => self.on(transfer.link)?.resume(transfer).await,
        }
    }

    pub(crate) async fn cancel(&self, id: &TransferId) -> Result<()> {
        let transfer = self.ledger.unfinished(id)?;
        self.on(transfer.link)?.halt(transfer, Halt::Cancel).await
    }
}
