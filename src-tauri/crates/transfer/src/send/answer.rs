//! From an offer to its answer. A receiver may first ask to see the files, and have some compared.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, timeout};

use super::{Outgoing, Source};
use crate::channel::Stream;
use crate::control::on_thread;
use crate::limits::{BLOCK, CONSENT, PATIENCE, STALL};
use crate::piece::Pieces;
use crate::wire::{self, Attachment, Extension, Frame, Message};
use crate::{Error, Listing, Result, Violation};

/// A receiver that does not say when it asks its user is taken to be asking after this long.
const HESITATION: Duration = Duration::from_millis(500);

impl<S: Stream> Outgoing<S> {
    /// Ends well if the offer is accepted, or has been delivered before.
    pub(super) async fn await_answer(&mut self, asking: impl FnOnce()) -> Result<()> {
        let (mut asking, mut compared) = (Some(asking), false);
        let mut deadline = Instant::now() + CONSENT + STALL;
        while Instant::now() < deadline {
            let frame = timeout(HESITATION, self.channel.frame()).await.ok();
            let is_mute = self.channel.has_greeted() && !self.channel.peer_has(wire::EXTENSIONS);
            match (frame.transpose()?, self.source.clone()) {
                (None, _) => asking.take_if(|_| is_mute).map_or((), |asking| asking()),
                (Some(Frame::Extension(Extension::Asking)), _) => {
                    asking.take().ok_or(Violation::OutOfOrder)?();
                    deadline = Instant::now() + CONSENT + STALL;
                }
                (Some(Frame::Message(Message::Accept)), _) => return Ok(()),
                (Some(Frame::Message(Message::Done(outcome))), _) => {
                    self.delivered = Some(outcome);
                    return Ok(());
                }
                (Some(Frame::Message(Message::Show)), Source::Files(_)) if !self.is_shown => {
                    self.show().await?;
                    deadline = Instant::now() + PATIENCE;
                }
                (Some(Frame::Message(Message::Attached { len })), Source::Files(listing))
                    if self.is_shown && self.plan.is_default() =>
                {
                    match self.channel.attachment(len).await? {
                        Attachment::Compare { files, pieces } if !compared => {
                            self.compare(listing, files, pieces).await?;
                            (compared, deadline) = (true, Instant::now() + PATIENCE);
                        }
                        Attachment::Plan(plan) => {
                            plan.check(listing.summary().entries)?;
                            self.plan = plan;
                        }
                        _ => return Err(Violation::OutOfOrder.into()),
                    }
                }
                (Some(_), _) => return Err(Violation::OutOfOrder.into()),
            }
        }
        Err(Error::Unanswered)
    }

    /// Sends the body, with whatever the receiver understands of what goes with it.
    pub(super) async fn show(&mut self) -> Result<()> {
        self.is_shown = true;
        if let Source::Files(listing) = &self.source
            && self.channel.peer_has(wire::EXTENSIONS)
        {
            for piece in listing.manifest.withheld().chunks(BLOCK) {
                self.channel.queue(Extension::Withheld(piece.to_vec()));
            }
        }
        for piece in self.source.body().chunks(BLOCK) {
            while !self.channel.is_drained() {
                if self.channel.frame_or_drained().await?.is_some() {
                    return Err(Violation::OutOfOrder.into());
                }
            }
            self.channel.queue(Frame::Body(piece.to_vec()));
        }
        if let Source::Files(listing) = &self.source
            && self.channel.peer_has(wire::UPDATES)
        {
            let provenance = listing.provenance.clone();
            self.channel.attach(&Attachment::Provenance(provenance));
        }
        Ok(())
    }

    async fn compare(
        &mut self,
        listing: Arc<Listing>,
        files: Vec<u32>,
        pieces: Pieces,
    ) -> Result<()> {
        pieces.check()?;
        let control = self.control.clone();
        let same = on_thread(move || Ok(listing.described_by(&files, &pieces, &control)));
        let same = self.channel.during(same).await??;
        self.channel.attach(&Attachment::Same(same));
        Ok(())
    }
}
