//! A device's path as a stream: this machine's, or a paired device's in a service beside MS-QDP.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use nearwave_health::path::{Cursor, News, PathMonitor};
use nearwave_health::{Monitor, now_ms};
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncRead, AsyncReadExt, split};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use crate::api::{Event, Link, PathSample, PeerId, Setup};
use crate::base::net;
use crate::base::text::harmless;
use crate::base::wire::{self, Fault, step};
use crate::trust::{Service, Session, Sessions, service};

const VERSION: u32 = 1;
const BATCH: Duration = Duration::from_millis(250);
/// The set-up is sent at least this often, so that silence means a lost connection.
const HEARTBEAT: Duration = Duration::from_secs(4);
/// Longer than a close look takes.
const SETTLE_LIMIT: Duration = Duration::from_secs(20);
/// Room for all that a device remembers. One that sends more waits for the next poll.
const QUEUE: usize = PathMonitor::MAX_SAMPLES + PathMonitor::MAX_EVENTS + 16;

#[derive(Serialize, Deserialize)]
struct Request {
    /// The highest that the asker speaks.
    version: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Item {
    /// Comes first, with the version that follows and the sender's clock.
    Begin {
        version: u32,
        now_ms: u64,
    },
    Sample(PathSample),
    Event(Event),
    Setup(Setup),
    /// There is now enough to judge by.
    Settled,
    #[serde(other)]
    Unknown,
}

/// This machine's own path. Whoever follows it is looking at it.
#[derive(Clone)]
pub(super) struct OwnPath {
    pub(super) path: Arc<PathMonitor>,
    pub(super) monitor: Arc<Monitor>,
    pub(super) simulated: bool,
}

pub(super) struct PathFeed {
    items: mpsc::Receiver<Item>,
    /// Taken from `items`, and not yet handed on.
    news: News,
    is_settled: bool,
    _task: AbortOnDropHandle<()>,
}

impl OwnPath {
    /// The interface that another device is told about: the one on which it asks. With none to go
    /// by, as for the demo device on loopback, the main card answers.
    pub(super) fn interface_for(&self, session: &Session) -> Option<String> {
        let ends = session.route.ip().filter(|_| !self.simulated)?;
        Some(net::interface_of(ends.local).unwrap_or_default())
    }

    /// Ends at once for an interface whose path is not measured, such as a direct link's.
    async fn pour(&self, interface: Option<&str>, items: &mpsc::Sender<Item>) -> Option<()> {
        self.monitor.is_station(interface).then_some(())?;
        let (_look, mut cursor) = (self.path.look(), Cursor::default());
        let mut settling = Box::pin(async {
            if self.monitor.is_joined(interface) && !self.simulated {
                self.path.look_closely().await;
            }
        });
        let (mut is_settled, mut told) = (false, (None, Instant::now()));
        loop {
            let has_settled = tokio::select! {
                () = &mut settling, if !is_settled => true,
                () = sleep(BATCH) => false,
            };
            let News {
                samples,
                events,
                setup,
            } = self.path.news(&mut cursor);
            let setup =
                setup.filter(|it| told.0.as_ref() != Some(it) || told.1.elapsed() >= HEARTBEAT);
            if setup.is_some() {
                told = (setup.clone(), Instant::now());
            }
            let samples = samples.into_iter().map(Item::Sample);
            let news = samples
                .chain(events.into_iter().map(Item::Event))
                .chain(setup.map(Item::Setup));
            for item in news.chain(has_settled.then_some(Item::Settled)) {
                items.send(item).await.ok()?;
            }
            is_settled |= has_settled;
        }
    }

    async fn answer(&self, session: Session) -> Result<(), Fault> {
        let interface = self.interface_for(&session);
        let (mut reader, mut writer) = split(session);
        let Request { version } = step(wire::receive(&mut reader)).await?;
        let (version, now_ms) = (version.min(VERSION), now_ms());
        wire::send(&mut writer, &Item::Begin { version, now_ms }).await?;
        let (sender, mut items) = mpsc::channel(QUEUE);
        let relay = async {
            while let Some(item) = items.recv().await {
                wire::send(&mut writer, &item).await?;
            }
            Ok(())
        };
        tokio::select! {
            _ = self.pour(interface.as_deref(), &sender) => Ok(()),
            _ = reader.read_u8() => Ok(()),
            failed = relay => failed,
        }
    }
}

impl Service for OwnPath {
    fn name(&self) -> &'static str {
        service::PATH
    }

    fn serve(&self, session: Session) -> BoxFuture<'_, ()> {
        Box::pin(async {
            let remote = session.route.remote();
            if let Err(fault) = self.answer(session).await {
                fault.log(remote);
            }
        })
    }
}

impl PathFeed {
    pub(super) fn own(own: OwnPath, interface: Option<String>) -> Self {
        Self::new(async move |items| _ = own.pour(interface.as_deref(), &items).await)
    }

    /// Gives only what is later than `after_ms`, and nothing from a release without the service.
    pub(super) fn paired(sessions: Sessions, peer: PeerId, via: Link, after_ms: u64) -> Self {
        Self::new(async move |items| {
            let Ok(mut session) = sessions.connect(&peer, service::PATH, Some(via)).await else {
                return;
            };
            let followed = async {
                wire::send(&mut session, &Request { version: VERSION }).await?;
                follow(&mut session, after_ms, &items).await
            };
            if let Err(fault) = followed.await {
                tracing::debug!("the path of {} is not followed: {fault}", session.peer.name);
            }
        })
    }

    fn new<F: Future<Output = ()> + Send + 'static>(
        fill: impl FnOnce(mpsc::Sender<Item>) -> F,
    ) -> Self {
        let (sender, items) = mpsc::channel(QUEUE);
        Self {
            items,
            news: News::default(),
            is_settled: false,
            _task: AbortOnDropHandle::new(tokio::spawn(fill(sender))),
        }
    }

    /// Whether probes have had their first undisturbed seconds, or there will be none.
    pub(super) fn is_settled(&self) -> bool {
        self.is_settled || self.has_ended()
    }

    pub(super) fn has_ended(&self) -> bool {
        self.items.is_closed() && self.items.is_empty()
    }

    pub(super) async fn settle(&mut self) {
        let settled = async {
            while !self.is_settled
                && let Some(item) = self.items.recv().await
            {
                self.keep(item);
            }
        };
        _ = timeout(SETTLE_LIMIT, settled).await;
    }

    pub(super) fn news(&mut self) -> News {
        for _ in 0..self.items.len() {
            self.items
                .try_recv()
                .into_iter()
                .for_each(|item| self.keep(item));
        }
        std::mem::take(&mut self.news)
    }

    fn keep(&mut self, item: Item) {
        let News {
            samples,
            events,
            setup,
        } = &mut self.news;
        match item {
            Item::Sample(sample) if samples.len() < QUEUE => samples.push(sample),
            Item::Event(event) if events.len() < QUEUE => events.push(event),
            Item::Setup(now) => *setup = Some(now),
            Item::Settled => self.is_settled = true,
            _ => {}
        }
    }
}

/// Passes on what could be true, by this machine's clock.
async fn follow(
    stream: &mut (impl AsyncRead + Unpin),
    after_ms: u64,
    items: &mpsc::Sender<Item>,
) -> Result<(), Fault> {
    /// Rounds are a second apart, and two looks at the other clock differ by less than this.
    const LEAST_STEP_MS: u64 = 500;
    const MAX_REFUSED: u32 = 3;
    let Item::Begin {
        version: VERSION,
        now_ms: theirs_ms,
    } = step(wire::receive(stream)).await?
    else {
        return Err(Fault::Unsupported);
    };
    let offset = now_ms().wrapping_sub(theirs_ms);
    let (mut sample_ms, mut event_ms) = (after_ms, after_ms);
    let admit = |time_ms: &mut u64, latest_ms: &mut u64, step_ms: u64| {
        *time_ms = time_ms.wrapping_add(offset);
        let oldest_ms = (*latest_ms + step_ms).max(now_ms().saturating_sub(PathMonitor::KEPT_MS));
        let fits = (oldest_ms..now_ms() + 2 * LEAST_STEP_MS).contains(time_ms);
        *latest_ms = if fits { *time_ms } else { *latest_ms };
        fits
    };
    // What the peer remembers comes before its first set-up, and may be known already.
    let mut refused = None;
    loop {
        let mut item = step(wire::receive(stream)).await?;
        let is_wanted = match &mut item {
            Item::Sample(it) => {
                it.is_plausible() && admit(&mut it.time_ms, &mut sample_ms, LEAST_STEP_MS)
            }
            Item::Event(it) => admit(&mut it.time_ms, &mut event_ms, 1),
            Item::Setup(it) => {
                for text in [
                    &mut it.interface,
                    &mut it.profile,
                    &mut it.country,
                    &mut it.likely_country,
                ] {
                    *text = text.as_deref().filter(|it| it.len() <= 64).map(harmless);
                }
                it.failure
                    .iter_mut()
                    .for_each(|it| it.time_ms = it.time_ms.wrapping_add(offset));
                true
            }
            _ => true,
        };
        refused = match item {
            Item::Sample(_) if !is_wanted => refused.map(|count| count + 1),
            Item::Sample(_) => refused.and(Some(0)),
            Item::Setup(_) => refused.or(Some(0)),
            _ => refused,
        };
        // One of the clocks has been set, and a new feed compares them afresh.
        if refused >= Some(MAX_REFUSED) {
            return Err(Fault::malformed("samples out of time"));
        }
        if is_wanted && items.send(item).await.is_err() {
            return Ok(());
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    async fn heard(messages: &[Value]) -> News {
        let mut bytes = Vec::new();
        for message in messages {
            wire::send(&mut bytes, message).await.unwrap();
        }
        let mut feed =
            PathFeed::new(async move |items| _ = follow(&mut &bytes[..], 0, &items).await);
        feed.settle().await;
        feed.news()
    }

    #[tokio::test]
    async fn a_peers_path_is_put_on_our_clock_and_what_cannot_be_true_is_dropped() {
        let sample = |time_ms: u64, lost: u32| json!({ "type": "sample", "time_ms": time_ms, "later": 1, "router_ipv4": { "sent": 4, "lost": lost, "slow": 0 } });
        let began_ms = now_ms();
        let news = heard(&[
            json!({ "type": "begin", "version": 1, "now_ms": 1_000_000 }),
            sample(1, 0),
            sample(990_000, 1),
            sample(990_001, 2),
            sample(992_000, 5),
            sample(5_000_000, 3),
            json!({ "type": "of_a_later_release", "x": [] }),
            json!({ "type": "event", "time_ms": 995_000, "kind": "disconnect", "reason": 5, "by_access_point": true }),
            json!({ "type": "setup", "country": "\u{1b}[2J", "router": "echo" }),
        ])
        .await;
        let [sample] = news.samples[..] else {
            panic!("{news:?}")
        };
        assert_eq!(sample.router().unwrap().lost, 1);
        assert!((began_ms - 10_000..=now_ms() - 10_000).contains(&sample.time_ms));
        assert_eq!(news.events[0].time_ms, sample.time_ms + 5000);
        assert!(!news.setup.unwrap().country.unwrap().contains('\u{1b}'));
    }

    #[tokio::test]
    async fn another_version_is_not_read() {
        let begin = json!({ "type": "begin", "version": 2, "now_ms": 0 });
        assert_eq!(
            heard(&[begin, json!({ "type": "setup" })]).await,
            News::default()
        );
    }
}
