//! Carries one outgoing transfer through, with one connection after another.

use std::sync::Arc;
use std::time::Duration;

use nearwave_transfer::{Error as Cause, Selection, Source, offer_update, offer_watched};
use tokio::time::{Instant, sleep};

use super::listings::{Basis, Listings};
use super::record::{RECONNECTING, Record, Sending};
use crate::api::{Error, ErrorCode, Transfer, TransferStage};
use crate::ledger::{Tracker, explain};
use crate::trust::{Sessions, service};

/// The pause between attempts grows from the first to the second while reconnecting.
const RETRY: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(2));
/// An interrupted transfer still looks for the other device this often, for this long.
const RETRY_EVERY: Duration = Duration::from_secs(15);
const RETRY_FOR: Duration = Duration::from_secs(24 * 3600);
/// How often an offer is made if the link breaks before it is accepted.
const OFFER_ATTEMPTS: u32 = 3;

pub(super) struct Delivery<'a> {
    tracker: &'a Tracker,
    sessions: &'a Sessions,
    listings: &'a Listings,
    record: Sending,
    /// Attempts since the first that reached the device, and whether one of them got to run.
    attempts: u32,
    running: bool,
}

enum Outcome {
    /// With the stage to settle in, unless it was halted.
    Over(Option<TransferStage>),
    NoLink(Error),
}

impl<'a> Delivery<'a> {
    pub(super) fn new(
        tracker: &'a Tracker,
        sessions: &'a Sessions,
        listings: &'a Listings,
        record: Sending,
    ) -> Self {
        Self {
            tracker,
            sessions,
            listings,
            record,
            attempts: 0,
            running: false,
        }
    }

    /// Gives the stage to settle in, unless it was halted.
    pub(super) async fn run(&mut self, basis: Basis) -> Option<TransferStage> {
        let control = self.tracker.control().clone();
        let source = match self.tracker.transfer().text {
            Some(text) => Source::text(&text),
            None => self.files(basis).await,
        };
        let source = match source {
            Ok(source) => source,
            Err(Cause::Halted(_)) => return None,
            Err(cause) => return Some(self.give_up(explain::error(&cause, ""))),
        };
        self.tracker.describe(&source.summary());
        if let Source::Files(listing) = &source {
            self.tracker.count_names(Some(listing.top_level()));
            self.tracker.count_folders(listing.top_folders());
        }

        let (mut headway, mut pause) = (Instant::now(), RETRY.0);
        loop {
            let before = control.progress().bytes;
            let error = match self.attempt(&source).await {
                Outcome::Over(stage) => return stage,
                Outcome::NoLink(error) => error,
            };
            if control.progress().bytes != before || self.attempts == 1 && pause == RETRY.0 {
                (headway, pause) = (Instant::now(), RETRY.0);
            }
            let hopeful = self.running || (1..OFFER_ATTEMPTS).contains(&self.attempts);
            if !hopeful || headway.elapsed() > RETRY_FOR {
                return Some(self.give_up(error));
            }
            if headway.elapsed() < RECONNECTING {
                pause = (pause * 2).min(RETRY.1);
                self.tracker.show(TransferStage::Reconnecting);
            } else {
                pause = RETRY_EVERY;
                self.tracker.show(TransferStage::Interrupted { error });
            }
            control.unless_halted(sleep(pause)).await.ok()?;
        }
    }

    async fn files(&self, basis: Basis) -> Result<Source, Cause> {
        let listing = self
            .listings
            .list(self.tracker, &self.record, basis)
            .await?;
        let listing = Arc::new(listing);
        self.listings.keep(self.tracker, listing.clone()).await;
        Ok(Source::Files(listing))
    }

    async fn attempt(&mut self, source: &Source) -> Outcome {
        let Transfer {
            peer, peer_name, ..
        } = self.tracker.transfer();
        let (tracker, control) = (self.tracker, self.tracker.control());
        let connect = self
            .sessions
            .connect(&peer, service::TRANSFER, self.record.via);
        let session = match control.unless_halted(connect).await {
            Ok(Ok(session)) => session,
            Ok(Err(error)) if error.code == ErrorCode::NotPaired => {
                return Outcome::Over(Some(TransferStage::Failed { error }));
            }
            Ok(Err(error)) => {
                self.attempts += u32::from(self.attempts > 0);
                return Outcome::NoLink(error);
            }
            Err(_) => return Outcome::Over(None),
        };
        let automatic = self.attempts > 0;
        self.attempts += 1;
        tracker.edit(|transfer| transfer.link = session.route.link());
        let asking = || tracker.show(TransferStage::Offered);
        let sent = async {
            let wire = self.record.wire;
            let accepted = match self.record.options.update {
                true => offer_update(session, wire, source, automatic, control, asking).await?,
                false => offer_watched(session, wire, source, automatic, control, asking).await?,
            };
            (self.running, self.record.accepted) = (true, true);
            tracker.set_resume_record(&Record::Outgoing(self.record.clone()));
            drop(tracker.save(TransferStage::Running));
            let is_plain = !accepted.is_update();
            if let Some(outline) = accepted.outline() {
                tracker.plan(&outline, &Selection::default(), !is_plain);
            }
            Ok((tracker.run(accepted.send()).await?, is_plain))
        };
        match sent.await {
            Ok((outcome, is_plain)) => {
                let stage = tracker.conclude(&outcome);
                if is_plain && self.record.options.update {
                    let note = format!(
                        "{peer_name} runs an older Nearwave, which cannot update an earlier copy. Everything was sent, as a new copy."
                    );
                    tracker.edit(|transfer| transfer.notes.insert(0, note));
                }
                Outcome::Over(Some(stage))
            }
            Err(cause) if Cause::is_link_failure(&cause) => {
                Outcome::NoLink(explain::error(&cause, &peer_name))
            }
            Err(cause) => Outcome::Over(explain::stage(&cause, &peer_name)),
        }
    }

    /// Stays resumable if the other device may hold partial data.
    fn give_up(&self, error: Error) -> TransferStage {
        match self.record.accepted {
            true => TransferStage::Interrupted { error },
            false => TransferStage::Failed { error },
        }
    }
}
