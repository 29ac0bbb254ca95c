//! Who has the card: the node's own radio, or a borrower.

use std::sync::Arc;

use tokio::sync::{Mutex, MutexGuard, OwnedMutexGuard};

use crate::api::{Error, ErrorCode, Result};
use crate::base::holds::{Hold, Holds};

#[derive(Default)]
pub(super) struct Lending {
    card: Arc<Mutex<()>>,
    borrowers: Holds,
}

pub(super) struct Loan {
    _card: OwnedMutexGuard<()>,
    _wanted: Hold,
}

impl Lending {
    /// Waits until the node has let go of the card.
    pub(super) async fn lend(&self) -> Result<Loan> {
        if self.is_wanted() {
            let message = "The Wi-Fi card is busy with a tap or with another `nearwave pipe`. Try again when that ends.";
            return Err(Error::new(ErrorCode::Busy, message));
        }
        let _wanted = self.borrowers.hold();
        let _card = self.card.clone().lock_owned().await;
        Ok(Loan { _card, _wanted })
    }

    /// For the node, which lets go once the card is [`wanted`](Self::wanted).
    pub(super) async fn keep(&self) -> MutexGuard<'_, ()> {
        self.ended().await;
        self.card.lock().await
    }

    pub(super) async fn wanted(&self) {
        self.borrowers.until(true).await;
    }

    pub(super) async fn ended(&self) {
        self.borrowers.until(false).await;
    }

    pub(super) fn is_wanted(&self) -> bool {
        self.borrowers.is_held()
    }
}
