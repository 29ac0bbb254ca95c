//! What this device's user has offered, kept in the state folder until the transfer ends.
//!
//! The receiver can ask for a transfer to go on, and must then get nothing beyond that.

use std::fs::DirBuilder;
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use nearwave_transfer::{Control, Error as Cause, Listing, on_thread};

use super::record::Sending;
use crate::api::TransferId;
use crate::base::text::harmless;
use crate::ledger::Tracker;
use crate::sharing::request::filter;

/// The folder that holds them.
#[derive(Clone)]
pub(super) struct Listings(PathBuf);

/// Which listing a transfer goes by.
pub(super) enum Basis {
    /// The files as they are now, for a user who has just named them.
    Current,
    /// As they were offered, unless they have changed by more than growing.
    Offered,
    Exactly(Listing),
}

impl Listings {
    pub(super) fn new(state_dir: &Path) -> Self {
        Self(state_dir.join("offers"))
    }

    pub(super) async fn list(
        &self,
        tracker: &Tracker,
        record: &Sending,
        basis: Basis,
    ) -> Result<Listing, Cause> {
        let may_have_grown = match basis {
            Basis::Exactly(listing) => return Ok(listing),
            Basis::Offered => true,
            Basis::Current => false,
        };
        let (file, control) = (self.file(tracker), tracker.control().clone());
        let record = record.clone();
        let listed = on_thread(move || {
            let fresh = scan(&record, &control)?;
            Ok(match Listing::load(&file) {
                Ok(earlier) if record.options.update => earlier.or_touched(fresh),
                Ok(earlier) if may_have_grown || is_as_large(&earlier, &fresh) => {
                    earlier.or_changed(fresh)
                }
                _ => fresh,
            })
        });
        tracker.control().unless_halted(listed).await.flatten()
    }

    /// Whether its paths hold just what that transfer has offered.
    pub(super) async fn is_current(&self, id: &TransferId, record: &Sending) -> bool {
        let (file, record) = (self.0.join(&id.0), record.clone());
        let compared = on_thread(move || {
            let fresh = scan(&record, &Control::default())?;
            let earlier = Listing::load(&file);
            Ok(earlier
                .is_ok_and(|earlier| is_as_large(&earlier, &fresh) && earlier.holds_in(&fresh)))
        });
        compared.await.unwrap_or(false)
    }

    /// What was offered before, if it was kept or its paths are evidently as they were then.
    pub(super) async fn recall(&self, tracker: &Tracker, record: &Sending) -> Option<Listing> {
        let record = record.clone();
        let (file, transfer, control) = (
            self.file(tracker),
            tracker.transfer(),
            tracker.control().clone(),
        );
        let recalled = on_thread(move || {
            if let Ok(listing) = Listing::load(&file) {
                return Ok(Some(listing));
            }
            let listing = scan(&record, &control)?;
            let summary = listing.summary();
            let started = SystemTime::UNIX_EPOCH + Duration::from_millis(transfer.started_ms);
            let same = (summary.files, summary.bytes) == (transfer.files, transfer.bytes)
                && summary
                    .names
                    .iter()
                    .map(|name| harmless(name))
                    .eq(transfer.names)
                && record
                    .paths()
                    .iter()
                    .all(|path| !is_link_since(path, started))
                && listing.predates(started);
            Ok(same.then_some(listing))
        });
        recalled.await.ok().flatten()
    }

    /// A listing that cannot be kept stops nothing: at worst, only this side can resume.
    pub(super) async fn keep(&self, tracker: &Tracker, listing: Arc<Listing>) {
        if tracker.transfer().demo {
            return;
        }
        let (folder, file) = (self.0.clone(), self.file(tracker));
        let kept = tokio::task::spawn_blocking(move || {
            DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(folder)?;
            listing.store(&file)
        });
        if let Ok(Err(error)) = kept.await {
            tracing::warn!(%error, "the list of offered files was not kept");
        }
    }

    pub(super) async fn forget(&self, tracker: &Tracker) {
        match tokio::fs::remove_file(self.file(tracker)).await {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                tracing::warn!(%error, "the list of offered files was left behind");
            }
            _ => {}
        }
    }

    fn file(&self, tracker: &Tracker) -> PathBuf {
        self.0.join(tracker.id().0)
    }
}

fn scan(record: &Sending, control: &Control) -> Result<Listing, Cause> {
    Listing::scan_filtered(&record.paths(), &filter(&record.options)?, control)
}

fn is_as_large(earlier: &Listing, fresh: &Listing) -> bool {
    earlier.summary().bytes == fresh.summary().bytes
}

/// A listing knows only where a chosen link leads, not when it came to lead there.
fn is_link_since(path: &Path, time: SystemTime) -> bool {
    // A trailing slash would follow the link.
    let link = path.components().as_path().symlink_metadata();
    link.is_ok_and(|it| it.is_symlink() && it.modified().is_ok_and(|made| made > time))
}
