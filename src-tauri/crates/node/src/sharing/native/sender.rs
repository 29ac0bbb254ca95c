//! Starts, resumes and stops outgoing transfers.

use nearwave_transfer::{Halt, Id};

use super::delivery::Delivery;
use super::listings::{Basis, Listings};
use super::record::{Record, Sending};
use crate::api::{Error, ErrorCode, Link, Peer, Result, Transfer, TransferId, TransferStage};
use crate::base::crypto::random;
use crate::base::tasks::Tasks;
use crate::ledger::{Ledger, Tracker, no_such_transfer};
use crate::sharing::request::SendRequest;
use crate::trust::Sessions;

#[derive(Clone)]
pub(super) struct Sender {
    pub(super) ledger: Ledger,
    pub(super) sessions: Sessions,
    pub(super) listings: Listings,
    pub(super) tasks: Tasks,
}

impl Sender {
    /// Goes on with an unfinished transfer of the same things to that device, if there is one.
    pub(super) async fn send(&self, to: Peer, request: SendRequest) -> Result<TransferId> {
        self.sessions.directory.device(&to.id)?;
        let SendRequest {
            paths,
            text,
            via,
            options,
            ..
        } = &request;
        let unfinished =
            |it: &Transfer| it.peer == to.id && it.text == *text && !it.stage.is_over();
        for earlier in self.ledger.select(unfinished) {
            let Some(Record::Outgoing(known)) = self.ledger.resume_record(&earlier.id) else {
                continue;
            };
            // Someone may be waiting for one that is under way, so it is joined only if it brings the
            // very same files. The same words twice in a row are two messages.
            let is_same = || self.listings.is_current(&earlier.id, &known);
            if known.paths() == *paths
                && (earlier.stage.is_stopped()
                    || text.is_none() && known.options == *options && is_same().await)
            {
                let tracker = Tracker::claim(&self.ledger, &earlier.id, Halt::Leave).await?;
                if !tracker.transfer().stage.is_over() {
                    return Ok(self.launch(
                        tracker,
                        Sending {
                            via: *via,
                            options: options.clone(),
                            ..known
                        },
                        Basis::Current,
                    ));
                }
            }
        }
        let record = Sending {
            wire: Id(random()),
            paths: paths.iter().cloned().map(Into::into).collect(),
            via: *via,
            accepted: false,
            held: false,
            options: options.clone(),
        };
        let tracker = request
            .register(&self.ledger, &to, via.unwrap_or(Link::Lan))
            .await;
        Ok(self.launch(tracker, record, Basis::Current))
    }

    pub(super) async fn resume(&self, id: &TransferId) -> Result<()> {
        let tracker = Tracker::claim(&self.ledger, id, Halt::Leave).await?;
        self.ledger.unfinished(id)?;
        if let Some(Record::Outgoing(record)) = tracker.resume_record() {
            self.launch(tracker, record, Basis::Offered);
        }
        Ok(())
    }

    /// Goes on with what was offered and accepted, and with nothing else. Errors are for the receiver.
    pub(super) async fn resume_for_receiver(&self, id: &TransferId) -> Result<()> {
        let refusal =
            |cause: &str| Error::new(ErrorCode::Invalid, format!("{cause} Resume it there."));
        let resumable = || match self.ledger.resume_record(id) {
            Some(Record::Outgoing(record)) if record.held => {
                Err(refusal("The sender paused this transfer."))
            }
            Some(Record::Outgoing(record)) if record.accepted => Ok(record),
            _ => Err(refusal("The sender has not seen this offer accepted.")),
        };
        // A claim halts whatever is under way, so a request that is refused anyway makes none.
        resumable()?;
        let tracker = Tracker::claim(&self.ledger, id, Halt::Leave).await?;
        let (record, transfer) = (resumable()?, tracker.transfer());
        if transfer.stage.is_over() {
            return Err(no_such_transfer());
        }
        let basis = match transfer.is_text {
            true => Some(Basis::Offered),
            false => self
                .listings
                .recall(&tracker, &record)
                .await
                .map(Basis::Exactly),
        };
        let Some(basis) = basis else {
            let cause = "The files may have changed since they were offered.";
            if !transfer.stage.is_stopped() {
                let error = Error::new(ErrorCode::File, cause);
                tracker.settle(TransferStage::Interrupted { error }).await;
            }
            return Err(refusal(cause));
        };
        self.launch(tracker, record, basis);
        Ok(())
    }

    /// Notes that this side's user has stopped a transfer, if it is an outgoing one.
    pub(super) fn hold(tracker: &Tracker) {
        if let Some(Record::Outgoing(record)) = tracker.resume_record() {
            tracker.set_resume_record(&Record::Outgoing(Sending {
                held: true,
                ..record
            }));
        }
    }

    /// Leaves a transfer in `stage` unless it has ended meanwhile. An ended one keeps no listing.
    pub(super) async fn stop(&self, tracker: &Tracker, stage: TransferStage) {
        if tracker.transfer().stage.is_over() {
            return;
        }
        if stage.is_over() {
            self.listings.forget(tracker).await;
        }
        tracker.settle(stage).await;
    }

    fn launch(&self, tracker: Tracker, mut record: Sending, basis: Basis) -> TransferId {
        record.held = false;
        tracker.set_resume_record(&Record::Outgoing(record.clone()));
        tracker.edit(|transfer| (transfer.bytes_sent, transfer.seconds) = (0, 0.0));
        tracker.show(TransferStage::Connecting);
        drop(tracker.save(TransferStage::Connecting));
        let (id, sender) = (tracker.id(), self.clone());
        self.tasks.spawn(async move {
            let mut delivery = Delivery::new(&tracker, &sender.sessions, &sender.listings, record);
            if let Some(stage) = delivery.run(basis).await {
                sender.stop(&tracker, stage).await;
            }
        });
        id
    }
}
