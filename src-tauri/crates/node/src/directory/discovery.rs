//! The seam for a source of sightings: anything that can tell that a device is near.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use futures_util::future::{BoxFuture, join_all};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

use super::advertiser::Advertisement;
use super::handle::Directory;
use super::list::{Sighting, SightingKey};
use crate::api::{Link, PeerId};

/// How long a command waits for a device to announce itself.
pub(crate) const DISCOVERY_WAIT: Duration = Duration::from_secs(5);
const FIRST_ANSWERS: Duration = Duration::from_millis(1200);

/// Announces this device, and reports others through [`Sightings`].
pub(crate) trait Discovery: Send + Sync {
    /// Called once. It goes on until the node stops.
    fn start(self: Arc<Self>);

    /// For a source that finds devices only at some cost: looks, while the result is held.
    fn search(&self) -> BoxFuture<'_, Option<Search>> {
        Box::pin(async { None })
    }
}

pub(crate) struct Search {
    /// How long this source may take to find a device that is there.
    pub(crate) patience: Duration,
    pub(crate) _held: Box<dyn Send + Sync>,
}

/// All sources of sightings.
pub(crate) struct Discoveries {
    sources: Vec<Arc<dyn Discovery>>,
    is_on: watch::Sender<bool>,
    /// Since when other devices have had the chance to answer.
    since: Mutex<Instant>,
}

impl Discoveries {
    pub(crate) fn new(sources: Vec<Arc<dyn Discovery>>) -> Arc<Self> {
        Arc::new(Self {
            sources,
            is_on: watch::Sender::new(false),
            since: Mutex::new(Instant::now()),
        })
    }

    /// Does nothing the second time.
    pub(crate) fn start(&self) {
        if !self.is_on.send_replace(true) {
            *self.since.lock() = Instant::now();
            self.sources.iter().for_each(|it| it.clone().start());
        }
    }

    pub(crate) fn watch(&self) -> watch::Receiver<bool> {
        self.is_on.subscribe()
    }

    /// Waits until everyone's first answer is in, so that the list tells who is in reach.
    pub(crate) async fn first_answers(&self) {
        let since = *self.since.lock();
        sleep_until(since + FIRST_ANSWERS).await;
    }

    pub(crate) async fn search(&self) -> Search {
        let searches = join_all(self.sources.iter().map(|it| it.search())).await;
        let longest = searches.iter().flatten().map(|it| it.patience).max();
        Search {
            patience: longest.unwrap_or_default().max(DISCOVERY_WAIT),
            _held: Box::new(searches),
        }
    }
}

/// One source's share of the directory. Dropping it withdraws all that it has reported.
pub(crate) struct Sightings {
    directory: Directory,
    source: u32,
    link: Link,
}

impl Sightings {
    /// For devices that `link` would reach.
    pub(crate) fn new(directory: &Directory, link: Link) -> Self {
        static SOURCES: AtomicU32 = AtomicU32::new(0);
        Self {
            directory: directory.clone(),
            source: SOURCES.fetch_add(1, Ordering::Relaxed),
            link,
        }
    }

    /// Replaces what was reported under `name`, and says whose it is unless it has this device's key.
    pub(crate) fn report(
        &self,
        name: impl ToString,
        advertisement: Advertisement,
        addresses: Vec<SocketAddr>,
        signal_dbm: Option<i32>,
    ) -> Option<PeerId> {
        let (key, link) = (self.key(name), self.link);
        self.directory.sight(Sighting {
            key,
            link,
            advertisement,
            addresses,
            signal_dbm,
        })
    }

    pub(crate) fn withdraw(&self, name: impl ToString) {
        let key = self.key(name);
        self.directory.forget_sightings(|seen| seen.key == key);
    }

    pub(crate) fn withdraw_all(&self) {
        self.directory
            .forget_sightings(|seen| seen.key.source == self.source);
    }

    fn key(&self, name: impl ToString) -> SightingKey {
        SightingKey {
            source: self.source,
            name: name.to_string(),
        }
    }
}

impl Drop for Sightings {
    fn drop(&mut self) {
        self.withdraw_all();
    }
}
