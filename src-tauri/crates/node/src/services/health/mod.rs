//! Wi-Fi health: measuring this machine or another, and answering those who measure this one.

mod export;
mod open;
mod past;
mod report;
mod source;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use nearwave_health::diagnose;
use nearwave_health::history::{LOCAL, Period};
use nearwave_health::radio::{SimulatedRadio, SystemRadio};
use nearwave_health::{Monitor, Sink};
use nearwave_proto::qwave::{Dialect, Scope};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};

pub(crate) use self::export::write_health_report;
pub use self::open::OpenSink;
use self::past::Past;
pub(crate) use self::past::erase_health_history;
use self::report::Reporter;
use self::source::Source;
use crate::api::{
    Diagnosis, Grade, HealthLimits, HealthOverview, HealthReport, HealthStatus, HealthUpdate,
    Judged, Result, TimeRange, Verdict,
};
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
    past: Past,
}

impl Health {
    pub(crate) fn new(config: &Config) -> Self {
        let monitor = monitor(config.simulated);
        let paired = Sink::new(monitor.clone(), Dialect::Extended);
        Self {
            monitor,
            paired,
            past: Past::default(),
        }
    }
}

pub(crate) fn start(core: &Arc<Core>) {
    core.spawn(core.health.monitor.clone().run());
    if !core.config.simulated {
        core.spawn(open::follow_setting(core.clone()));
        core.spawn_tidy(past::keep(core.clone()));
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
    Ok(measure(&mut source).await?.report().clone())
}

pub(crate) async fn health_history(
    core: &Arc<Core>,
    target: Option<String>,
    range: TimeRange,
) -> Result<HealthReport> {
    let source = Source::find(core, target).await?;
    past_report(
        core,
        &source,
        Reporter::new(source.overview()).report().clone(),
        range,
    )
    .await
}

pub(crate) async fn compare_health(
    _: &Arc<Core>,
    first: Judged,
    second: Judged,
) -> Result<Verdict> {
    let [first, second] = [first, second].map(
        |Judged {
             device,
             findings,
             verdict,
         }| (device, Diagnosis { verdict, findings }),
    );
    Ok(diagnose::compare(
        (&first.0, &first.1),
        (&second.0, &second.1),
    ))
}

pub(crate) async fn wifi_interfaces(_: &Arc<Core>) -> Result<Vec<String>> {
    Ok(source::wireless_interfaces())
}

pub(crate) async fn health_limits(_: &Arc<Core>) -> Result<HealthLimits> {
    Ok(HealthLimits {
        good_signal_dbm: diagnose::GOOD_SIGNAL_DBM,
        weak_signal_dbm: diagnose::WEAK_SIGNAL_DBM,
        bad_signal_dbm: diagnose::BAD_SIGNAL_DBM,
        retry_warning: diagnose::RETRY_LIMITS.warning,
        retry_problem: diagnose::RETRY_LIMITS.problem,
        fcs_warning: diagnose::FCS_LIMITS.warning,
        fcs_problem: diagnose::FCS_LIMITS.problem,
    })
}

/// Puts what is stored in place of a report's readings, and keeps its names and networks.
async fn past_report(
    core: &Arc<Core>,
    source: &Source<'_>,
    now: HealthReport,
    range: TimeRange,
) -> Result<HealthReport> {
    let period = match source.key() {
        Some(key) => {
            Some(past::period(core, key, range).await?).filter(|period| !period.samples.is_empty())
        }
        None => None,
    };
    let Some(Period {
        samples,
        marks,
        diagnosis: Diagnosis { verdict, findings },
    }) = period
    else {
        let summary = "Nothing is stored for that time.".to_owned();
        let advice = "This machine's Wi-Fi is recorded while Nearwave runs, another device's while it is watched, and the demo's never.".to_owned();
        let overview = HealthOverview {
            status: HealthStatus::NoHistory,
            explanation: Some(format!("{summary} {advice}")),
            ..now.overview
        };
        let verdict = Verdict {
            grade: Grade::Unknown,
            summary,
            advice: Some(advice),
        };
        return Ok(HealthReport {
            overview,
            samples: Vec::new(),
            marks: Vec::new(),
            findings: Vec::new(),
            verdict,
            ..now
        });
    };
    let overview = HealthOverview {
        status: HealthStatus::Stored,
        explanation: None,
        ..now.overview
    };
    Ok(HealthReport {
        overview,
        samples,
        marks,
        findings,
        verdict,
        ..now
    })
}

async fn measure(source: &mut Source<'_>) -> Result<Reporter> {
    let mut reporter = Reporter::new(source.overview());
    reporter.answered(source.query(Scope::Scan).await?);
    if source.finish_scan().await {
        reporter.answered(source.query(Scope::Networks).await?);
    }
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
    Ok(reporter)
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
        // This machine's own link is recorded whether or not it is watched.
        if let Some(HealthUpdate::Delta { samples, marks, .. }) = &update
            && let Some(key) = source.key().filter(|key| key != LOCAL)
        {
            past::record(core, &key, samples, marks);
        }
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
