use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use nearwave_transfer::{Halt, Id, Reason, Request, Signal};
use tokio::time::timeout;

use super::copies::Indexes;
use super::listings::Listings;
use super::receiver::{self, Receiver};
use super::record::Record;
use super::sender::Sender;
use super::signal::tell;
use crate::api::{
    Error, ErrorCode, Link, Peer, PeerId, Result, Transfer, TransferId, TransferStage,
};
use crate::base::settings::SettingsStore;
use crate::base::tasks::Tasks;
use crate::ledger::{Ledger, Tracker, explain, no_such_transfer};
use crate::sharing::protocol::{Protocol, cannot_resume};
use crate::sharing::request::SendRequest;
use crate::trust::{Service, Session, Sessions, service};

/// How long a pause or cancel tries to reach the other device.
const SIGNAL_WAIT: Duration = Duration::from_secs(2);

pub(crate) struct Native {
    ledger: Ledger,
    sender: Sender,
    receiver: Receiver,
}

impl Native {
    pub(crate) fn new(
        ledger: Ledger,
        sessions: Sessions,
        settings: SettingsStore,
        state_dir: &Path,
        tasks: Tasks,
    ) -> Self {
        Self {
            sender: Sender {
                ledger: ledger.clone(),
                sessions: sessions.clone(),
                listings: Listings::new(state_dir),
                tasks: tasks.clone(),
            },
            receiver: Receiver {
                ledger: ledger.clone(),
                sessions,
                settings,
                indexes: Indexes::new(state_dir),
                tasks,
            },
            ledger,
        }
    }

    /// Whether this device sends the transfer, and was left to choose its link.
    pub(crate) fn may_change_link(&self, id: &TransferId) -> bool {
        matches!(self.ledger.resume_record(id), Some(Record::Outgoing(record)) if record.via.is_none())
    }

    async fn follow_signal(&self, peer: &PeerId, wire: Id, signal: Signal) -> Result<()> {
        let id = self
            .ledger
            .find(peer, |record: Record| record.wire() == wire);
        let transfer = self.ledger.unfinished(&id.ok_or_else(no_such_transfer)?)?;
        let stage = match signal {
            Signal::Resume if transfer.incoming => return Err(no_such_transfer()),
            Signal::Resume => return self.sender.resume_for_receiver(&transfer.id).await,
            Signal::Pause => TransferStage::Paused,
            Signal::Cancel => TransferStage::Cancelled,
        };
        let tracker = Tracker::claim(&self.ledger, &transfer.id, Halt::Leave).await?;
        match transfer.incoming {
            true => receiver::leave_in(&tracker, stage).await,
            false => self.sender.stop(&tracker, stage).await,
        }
        Ok(())
    }

    fn end_transfers_with(&self, unpaired: &PeerId) {
        let indexes = self.receiver.indexes.clone();
        self.sender.tasks.spawn(indexes.forget(unpaired.clone()));
        for transfer in self
            .ledger
            .select(|it| it.peer == *unpaired && !it.stage.is_over())
        {
            let (claim, sender) = (
                Tracker::claim(&self.ledger, &transfer.id, Halt::Leave),
                self.sender.clone(),
            );
            self.sender.tasks.spawn(async move {
                let message = format!("{} was unpaired.", transfer.peer_name);
                let error = Error::new(ErrorCode::NotPaired, message);
                if let Ok(tracker) = claim.await {
                    stop(&sender, &tracker, TransferStage::Failed { error }).await;
                }
            });
        }
    }
}

impl Protocol for Native {
    fn carries(&self, link: Link) -> bool {
        !link.is_guest()
    }

    fn start(self: Arc<Self>) {
        let mut unpairings = self.sender.sessions.directory.unpairings();
        self.sender.tasks.clone().spawn(async move {
            while let Some(peer) = unpairings.recv().await {
                self.end_transfers_with(&peer);
            }
        });
    }

    fn send(&self, to: Peer, request: SendRequest) -> BoxFuture<'_, Result<TransferId>> {
        Box::pin(self.sender.send(to, request))
    }

    /// Also tells the other device on a second connection: the first may be gone, or hold seconds of
    /// data ahead of the news.
    fn halt(&self, transfer: Transfer, halt: Halt) -> BoxFuture<'_, Result<()>> {
        let (stage, signal) = match halt {
            Halt::Cancel => (TransferStage::Cancelled, Signal::Cancel),
            _ => (TransferStage::Paused, Signal::Pause),
        };
        let record: Option<Record> = self.ledger.resume_record(&transfer.id);
        let (claim, sender) = (
            Tracker::claim(&self.ledger, &transfer.id, halt),
            self.sender.clone(),
        );
        Box::pin(self.sender.tasks.see_through(async move {
            let here = async {
                let tracker = claim.await?;
                Sender::hold(&tracker);
                stop(&sender, &tracker, stage).await;
                Ok(())
            };
            let there = async {
                let Some(record) = record else { return };
                let told = timeout(
                    SIGNAL_WAIT,
                    tell(&sender.sessions, &transfer.peer, record.wire(), signal),
                )
                .await;
                tracing::debug!(?told, ?signal, "signalled the other device");
            };
            tokio::join!(here, there).0
        }))
    }

    fn resume(&self, Transfer { id, .. }: Transfer) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            match self.ledger.resume_record(&id) {
                Some(Record::Outgoing(_)) => self.sender.resume(&id).await,
                Some(Record::Incoming(record)) => self.receiver.resume(&id, record.wire).await,
                None => Err(cannot_resume()),
            }
        })
    }
}

impl Service for Native {
    fn name(&self) -> &'static str {
        service::TRANSFER
    }

    fn serve(&self, session: Session) -> BoxFuture<'_, ()> {
        Box::pin(async move {
            let (peer, link) = (session.peer.clone(), session.route.link());
            match nearwave_transfer::listen(session).await {
                Ok((Request::Offer(offer), connection)) => {
                    self.receiver
                        .answer_offer(&peer, link, offer, connection)
                        .await
                }
                Ok((Request::Signal { id, signal }, connection)) => {
                    match self.follow_signal(&peer.id, id, signal).await {
                        Ok(()) => connection.note().await,
                        Err(error) => connection.refuse(Reason::Unknown, &error.message).await,
                    }
                }
                Err(cause) => tracing::warn!("{}", explain::error(&cause, &peer.name)),
            }
        })
    }
}

async fn stop(sender: &Sender, tracker: &Tracker, stage: TransferStage) {
    match tracker.transfer().incoming {
        true => receiver::stop(tracker, stage).await,
        false => sender.stop(tracker, stage).await,
    }
}
