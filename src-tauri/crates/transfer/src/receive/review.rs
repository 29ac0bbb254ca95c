//! Reading an offer's manifest, and holding it against what its sender has sent before.

use std::path::Path;
use std::sync::Arc;

use super::Incoming;
use crate::channel::Stream;
use crate::control::on_thread;
use crate::disk::Survey;
use crate::manifest::Manifest;
use crate::plan::Plan;
use crate::provenance::Provenance;
use crate::wire::{self, Attachment, Extension, Frame, Message};
use crate::{Content, Control, Digest, Offer, Outline, Result, Violation};

/// The most that one entry adds to an attachment: an origin and a stamp, or its index.
const PROVENANCE_BYTES: u64 = 24;
const SAME_BYTES: u64 = 3;

/// All that is known of an offer of files. It has passed every check.
pub(super) struct Review {
    pub(super) manifest: Manifest,
    /// `None` from an older sender.
    pub(super) provenance: Option<Provenance>,
    pub(super) survey: Survey,
}

impl<S: Stream> Incoming<S> {
    /// Whether the sender can list its files before the answer, and leave some out.
    pub fn can_review(&self, offer: &Offer) -> bool {
        offer.summary.content == Content::Files && self.channel.peer_has(wire::UPDATES)
    }

    /// Fetches the list of what is offered, unless the sender [cannot](Self::can_review) give it.
    /// For an update it also finds the earlier copy: in `pinned`, or else wherever that was saved.
    pub async fn review(
        &mut self,
        offer: &Offer,
        pinned: Option<&Path>,
        control: &Control,
    ) -> Result<Option<Outline>> {
        if !self.can_review(offer) {
            return Ok(None);
        }
        let review = control.unless_halted(self.examine(offer, pinned, control));
        let review = review.await.flatten();
        let review = self.channel.conclude(review).await?;
        Ok(Some(Outline {
            manifest: review.manifest.clone(),
            plan: self.plan(&review),
            earlier_folder: review.survey.folder().map(Path::to_owned),
        }))
    }

    /// What would happen if the user wanted everything.
    pub(super) fn plan(&self, review: &Review) -> Plan {
        match self.is_update() {
            true => review.survey.plan(&review.manifest),
            false => Plan::default(),
        }
    }

    pub(super) async fn examine(
        &mut self,
        offer: &Offer,
        pinned: Option<&Path>,
        control: &Control,
    ) -> Result<Arc<Review>> {
        if let Some(review) = &self.review {
            return Ok(review.clone());
        }
        self.channel.queue(Message::Show);
        let mut review = self.manifest(offer).await?;
        if let Some(copies) = self.copies.clone().filter(|_| self.is_update()) {
            let (pinned, control) = (pinned.map(Path::to_owned), control.clone());
            let surveyed = on_thread(move || {
                if let Some(provenance) = &review.provenance {
                    let offered = (&review.manifest, provenance);
                    review.survey = Survey::take(&copies, offered, pinned.as_deref(), &control)?;
                }
                Ok(review)
            });
            review = self.channel.during(surveyed).await??;
            self.compare(&mut review.survey).await?;
        }
        Ok(self.review.insert(review.into()).clone())
    }

    /// Reads the manifest that the sender has been asked for.
    pub(super) async fn manifest(&mut self, offer: &Offer) -> Result<Review> {
        let (body, withheld) = self.body(offer).await?;
        let provenance = match self.can_review(offer) {
            true => match self
                .channel
                .next_attachment(offer.summary.entries * PROVENANCE_BYTES)
                .await?
            {
                Attachment::Provenance(provenance) => Some(provenance),
                _ => return Err(Violation::OutOfOrder.into()),
            },
            false => None,
        };
        let (offered, top_level) = (offer.summary.clone(), self.top_level);
        let checked = on_thread(move || {
            let (manifest, summary) = Manifest::parse(body)?;
            if summary != offered || top_level.is_some_and(|it| it != manifest.top_level()) {
                return Err(Violation::NotAsOffered.into());
            }
            provenance.iter().try_for_each(|it| it.check(&manifest))?;
            Ok(Review {
                manifest: manifest.withholding(withheld),
                provenance,
                survey: Survey::default(),
            })
        });
        self.channel.writing_during(checked).await
    }

    /// The body, and the permissions that its entries lack.
    pub(super) async fn body(&mut self, offer: &Offer) -> Result<(Vec<u8>, Vec<u8>)> {
        let (mut body, mut withheld) = (Vec::new(), Vec::new());
        while (body.len() as u64) < offer.body_len {
            let unsaid = offer.summary.entries - withheld.len() as u64;
            match self.channel.frame().await? {
                Frame::Body(piece) => body.extend(piece),
                Frame::Extension(Extension::Withheld(piece))
                    if (1..=unsaid).contains(&(piece.len() as u64)) =>
                {
                    withheld.extend(piece)
                }
                _ => return Err(Violation::OutOfOrder.into()),
            }
        }
        let as_offered = body.len() as u64 == offer.body_len && Digest::of(&body) == offer.digest;
        Ok(as_offered
            .then_some((body, withheld))
            .ok_or(Violation::NotAsOffered)?)
    }

    /// Has the sender read the files whose stamps do not say whether they have changed.
    async fn compare(&mut self, survey: &mut Survey) -> Result<()> {
        let (files, pieces) = survey.doubts();
        if files.is_empty() {
            return Ok(());
        }
        let most = files.len() as u64 * SAME_BYTES;
        self.channel.attach(&Attachment::Compare { files, pieces });
        let Attachment::Same(same) = self.channel.next_attachment(most).await? else {
            return Err(Violation::OutOfOrder.into());
        };
        same.into_iter().for_each(|index| survey.dispel(index));
        Ok(())
    }
}
