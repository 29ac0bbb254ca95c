//! Follows what the kernel and the daemons say about the card whose path is measured.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use nearwave_proto::ieee80211::{Band, Channel};
use nearwave_radio::daemons::{Daemons, Managed, Outcome};
use nearwave_radio::stats::{CardEvent, CardEvents, card_settings};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout};

use super::absences::Absences;
use super::log::PathMonitor;
use super::{country, routes};
use crate::model::{Away, Event, EventKind};
use crate::radio::Link;
use crate::{Monitor, now_ms};

/// How often settings are read while someone looks, and otherwise.
const READ_LOOKED_AT: Duration = Duration::from_secs(2);
const READ_IN_BACKGROUND: Duration = Duration::from_secs(60);
const DAEMON_TIMEOUT: Duration = Duration::from_secs(2);
/// Time for DHCP to ask three times.
const ADDRESS_PATIENCE: Duration = Duration::from_secs(10);
/// A failure that nobody has tried to mend for this long is not what the user came about.
const FAILURE_KEPT_MS: u64 = 600_000;
/// In waking time. Longer than the pause between rounds on battery.
const SLEEP_FOLLOWS_WITHIN: Duration = Duration::from_secs(60);
const NO_COUNTRY: &str = "00";

pub(super) struct Card {
    pub(super) interface: String,
    pub(super) path: Arc<PathMonitor>,
    monitor: Arc<Monitor>,
    pub(super) absences: Absences,
    /// Running counts.
    pub(super) scans: AtomicU32,
    pub(super) probes: AtomicU64,
    pub(super) conditions: Mutex<Conditions>,
    disconnected: Mutex<Option<(Instant, Event)>>,
    /// Asks for the settings to be read at once.
    pub(super) stale: Notify,
}

/// The settings that are noted with every sample.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Conditions {
    pub(super) power_save: Option<bool>,
    pub(super) bluetooth_audio: bool,
    pub(super) sign_in_page: bool,
}

impl Card {
    pub(super) fn new(interface: String, path: Arc<PathMonitor>, monitor: Arc<Monitor>) -> Self {
        Self {
            interface,
            path,
            monitor,
            absences: Absences::default(),
            scans: AtomicU32::default(),
            probes: AtomicU64::default(),
            conditions: Mutex::default(),
            disconnected: Mutex::default(),
            stale: Notify::new(),
        }
    }

    pub(super) fn link(&self) -> Option<Link> {
        self.monitor.link(&self.interface)
    }

    /// Keeps a probe from passing for the user's traffic.
    pub(super) async fn count_probe<T>(
        &self,
        probe: impl Future<Output = io::Result<T>>,
    ) -> io::Result<T> {
        self.probes.fetch_add(1, Relaxed);
        probe
            .await
            .inspect_err(|_| _ = self.probes.fetch_sub(1, Relaxed))
    }

    /// Never ends.
    pub(super) async fn follow(self: Arc<Self>) {
        let daemons = timeout(DAEMON_TIMEOUT, Daemons::connect()).await;
        let daemons = daemons.ok().and_then(Result::ok);
        tokio::join!(
            self.follow_kernel(),
            self.follow_joining(daemons.as_ref()),
            self.follow_settings(daemons.as_ref())
        );
    }

    async fn follow_kernel(&self) {
        loop {
            if let Ok(mut events) = CardEvents::open(&self.interface).await {
                while let Ok(event) = events.next().await {
                    self.hear(event);
                }
            }
            self.absences.end();
            sleep(READ_LOOKED_AT).await;
        }
    }

    fn hear(&self, event: CardEvent) {
        match event {
            CardEvent::Scanning => {
                // With no link a scan disturbs nothing, and our own is no program's habit.
                let counts = self.link().is_some() && !self.monitor.is_scanning(&self.interface);
                self.scans.fetch_add(counts.into(), Relaxed);
                self.absences.begin(Away::Scan, None);
            }
            CardEvent::AwayForDirect(length) => self.absences.begin(Away::Direct, length),
            CardEvent::Back => self.absences.end(),
            CardEvent::Disconnected {
                reason,
                by_access_point,
            } => {
                let event = now(EventKind::Disconnect {
                    reason,
                    by_access_point,
                });
                *self.disconnected.lock() = Some((Instant::now(), event));
                self.path.note(event);
            }
        }
    }

    /// Samples from just before a sleep are timed by counting back from after it. The disconnection
    /// that came with the sleep is noted again among them, so that it explains their drop-out.
    pub(super) fn allow_for_sleep(&self) {
        let mut latest = self.disconnected.lock();
        latest.take_if(|(heard, _)| heard.elapsed() > SLEEP_FOLLOWS_WITHIN);
        if let Some((heard, event)) = &mut *latest {
            let counted_back_ms = now_ms().saturating_sub(heard.elapsed().as_millis() as u64);
            if counted_back_ms > event.time_ms + 1000 {
                event.time_ms = counted_back_ms;
                self.path.note(*event);
            }
        }
    }

    async fn follow_joining(&self, daemons: Option<&Daemons>) {
        let Some(daemons) = daemons else { return };
        loop {
            if let Ok(mut outcomes) = daemons.outcomes(&self.interface).await {
                while let Some(outcome) = outcomes.next().await {
                    let show = |failure| self.path.set_up(|setup| setup.failure = failure);
                    match outcome {
                        Outcome::Joined | Outcome::Abandoned => show(None),
                        // The next try may work, so it is not for the history yet.
                        Outcome::PasswordDoubted => show(Some(now(EventKind::WrongPassword))),
                        Outcome::PasswordRefused => self.fail(EventKind::WrongPassword),
                        Outcome::NoAddress => self.fail(EventKind::NoAddress),
                    }
                    self.stale.notify_one();
                }
            }
            sleep(ADDRESS_PATIENCE).await;
        }
    }

    fn fail(&self, kind: EventKind) {
        let event = now(kind);
        self.path.set_up(|setup| setup.failure = Some(event));
        self.path.note(event);
    }

    async fn follow_settings(&self, daemons: Option<&Daemons>) {
        let mut demand = self.path.demand.subscribe();
        let (mut waiting_since, mut has_failed) = (None, false);
        loop {
            let link = self.link();
            let managed = self.read_settings(link.as_ref(), daemons).await;

            // NetworkManager gives up on a lease after 45 s, and may never report a lapsed one.
            let has_address = routes::has_address(&self.interface);
            let is_waiting = link.is_some() && managed.expects_address && !has_address;
            waiting_since = is_waiting.then(|| waiting_since.unwrap_or_else(Instant::now));
            if waiting_since.is_some_and(|it| it.elapsed() >= ADDRESS_PATIENCE) && !has_failed {
                self.fail(EventKind::NoAddress);
                has_failed = true;
            }
            has_failed &= is_waiting;
            self.path.set_up(|setup| {
                setup.awaits_address = is_waiting;
                setup.failure.take_if(|it| {
                    let is_old = !is_waiting && it.time_ms + FAILURE_KEPT_MS < now_ms();
                    is_old || it.kind == EventKind::NoAddress && has_address
                });
            });

            let is_looked_at = demand.borrow_and_update().is_looked_at();
            let is_urgent = is_looked_at || is_waiting && !has_failed;
            tokio::select! {
                () = sleep(if is_urgent { READ_LOOKED_AT } else { READ_IN_BACKGROUND }) => {}
                () = self.stale.notified() => {}
                _ = demand.changed() => {}
            }
        }
    }

    async fn read_settings(&self, link: Option<&Link>, daemons: Option<&Daemons>) -> Managed {
        let details = link.map(|link| link.details).unwrap_or_default();
        let band = details
            .frequency_mhz
            .and_then(Channel::from_frequency)
            .map(Channel::band);
        let interface = self.interface.clone();
        let settings = spawn_blocking(move || card_settings(&interface, band)).await;
        let settings = settings.ok().and_then(Result::ok).unwrap_or_default();
        let ask = async {
            let daemons = daemons?;
            let managed = daemons.managed(&self.interface).await.unwrap_or_default();
            Some((
                managed,
                band == Some(Band::Ghz2) && daemons.bluetooth_audio().await,
            ))
        };
        let answers = timeout(DAEMON_TIMEOUT, ask).await;
        let (managed, bluetooth_audio) = answers.ok().flatten().unwrap_or_default();

        *self.conditions.lock() = Conditions {
            power_save: settings.power_save,
            bluetooth_audio,
            sign_in_page: managed.sign_in_page,
        };
        let lacks_country = settings.country.as_deref() == Some(NO_COUNTRY);
        let likely_country = lacks_country.then(country::of_time_zone).flatten();
        self.path.set_up(|setup| {
            setup.interface = Some(self.interface.clone());
            setup.profile = managed.profile.clone();
            setup.country = settings.country;
            setup.firmware_sets_country = settings.firmware_sets_country;
            setup.likely_country = likely_country;
            setup.link = details.in_use.into();
            setup.card = settings.shape.into();
            setup.access_point = details.access_point.into();
        });
        managed
    }
}

fn now(kind: EventKind) -> Event {
    Event {
        time_ms: now_ms(),
        kind,
    }
}
