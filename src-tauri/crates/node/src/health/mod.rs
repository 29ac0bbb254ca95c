//! Wi-Fi health: measuring this machine or another, and answering those who measure this one.

mod open;
mod report;
mod source;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use nearwave_health::radio::{SimulatedRadio, SystemRadio};
use nearwave_health::{Monitor, Sink};
use nearwave_proto::qwave::{Dialect, Scope};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};

pub use self::open::OpenSink;
use self::report::Reporter;
use self::source::Source;
use crate::api::{HealthReport, HealthUpdate, Result};
use crate::core::Core;
use crate::session::Session;
use crate::{Config, net};

/// The time between queries of a device that gives readings, and of one that does not.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
const RETRY_INTERVAL: Duration = Duration::from_secs(2);
/// A scan takes a card off its channel for seconds, which spoils the link that is being watched.
const SCAN_INTERVAL: Duration = Duration::from_secs(300);
/// The list costs the device nothing, and picks up a scan that outlasted its query.
const LIST_INTERVAL: Duration = Duration::from_secs(10);
/// A sink may begin to sample only when first asked (MS-QDP 3.2.5.2), so a single measurement
/// asks up to this many times more.
const WARM_UP_POLLS: usize = 4;

pub(crate) struct Health {
    monitor: Arc<Monitor>,
    /// Apart from the open sink, so that strangers cannot take paired devices' places.
    paired: Sink,
}

impl Health {
    pub(crate) fn new(config: &Config) -> Self {
        let monitor = monitor(config.simulated);
        let paired = Sink::new(monitor.clone(), Dialect::Extended);
        Self { monitor, paired }
    }
}

pub(crate) fn start(core: &Arc<Core>) {
    core.spawn(core.health.monitor.clone().run());
    if !core.config.simulated {
        core.spawn(open::follow_setting(core.clone()));
    }
}

pub(crate) async fn serve(core: &Arc<Core>, session: Session) {
    // The demo device is reached on loopback, and answers as if that were its card.
    let interface = (!core.config.simulated).then(|| net::interface_of(session.local));
    let interface = interface.map(Option::unwrap_or_default);
    let from = session.remote.ip();
    let served = core
        .health
        .paired
        .serve(session, from, interface.as_deref());
    open::log_end(from, served.await);
}

pub(crate) async fn health(core: &Arc<Core>, target: Option<String>) -> Result<HealthReport> {
    let mut source = Source::find(core, target).await?;
    let mut reporter = Reporter::new(source.overview());
    reporter.answered(source.query(Scope::Scan).await?);
    for _ in 0..WARM_UP_POLLS {
        if !reporter.is_warming_up() {
            break;
        }
        sleep(POLL_INTERVAL).await;
        let Ok(answer) = source.query(Scope::Samples).await else {
            break;
        };
        reporter.answered(answer);
    }
    Ok(reporter.report().clone())
}

/// Sends a snapshot and then changes, until the receiver is dropped. Only a target that names no
/// device that may be measured is an error.
pub(crate) async fn subscribe(
    core: &Arc<Core>,
    target: Option<String>,
    updates: mpsc::Sender<HealthUpdate>,
) -> Result<()> {
    tokio::select! {
        outcome = watch(core, target, &updates) => outcome,
        () = updates.closed() => Ok(()),
    }
}

async fn watch(
    core: &Arc<Core>,
    target: Option<String>,
    updates: &mpsc::Sender<HealthUpdate>,
) -> Result<()> {
    let mut source = Source::find(core, target).await?;
    let mut reporter = Reporter::new(source.overview());
    let report = reporter.report().clone();
    _ = updates.send(HealthUpdate::Snapshot { report }).await;
    let mut schedule = Schedule::new(Instant::now());
    let mut gives_readings = false;
    loop {
        let scope = match gives_readings {
            true => schedule.next(Instant::now()),
            false => Scope::Samples,
        };
        let outcome = source.query(scope).await;
        gives_readings = matches!(&outcome, Ok(Some(answer)) if answer.statistics.is_some());
        let update = match outcome {
            Ok(answer) => reporter.answered(answer),
            Err(error) => reporter.failed(error),
        };
        if let Some(update) = update {
            _ = updates.send(update).await;
        }
        sleep(if gives_readings {
            POLL_INTERVAL
        } else {
            RETRY_INTERVAL
        })
        .await;
    }
}

fn monitor(simulated: bool) -> Arc<Monitor> {
    match simulated {
        true => Monitor::new(SimulatedRadio::default()),
        false => Monitor::new(SystemRadio::default()),
    }
}

/// When a watch next asks for more than samples.
struct Schedule {
    scan: Instant,
    list: Instant,
}

impl Schedule {
    fn new(now: Instant) -> Self {
        Self {
            scan: now,
            list: now,
        }
    }

    fn next(&mut self, now: Instant) -> Scope {
        if now < self.list {
            return Scope::Samples;
        }
        self.list = now + LIST_INTERVAL;
        if now < self.scan {
            return Scope::Networks;
        }
        self.scan = now + SCAN_INTERVAL;
        Scope::Scan
    }
}
