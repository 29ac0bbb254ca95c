use std::net::Ipv4Addr;
use std::path::Path;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use nearwave_health::history::{LOCAL, Period};
use nearwave_health::radio::{SimulatedRadio, SystemRadio};
use nearwave_health::{Monitor, Sink, diagnose};
use nearwave_proto::qwave::{Dialect, Scope};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};

use super::export::{ReportFile, mask_addresses};
use super::open_sink;
use super::probe::{Probe, Subject};
use super::recorder::Recorder;
use super::report::Reporter;
use super::schedule::{POLL_INTERVAL, RETRY_INTERVAL, Schedule, is_quiet};
use crate::api::{
    Diagnosis, Grade, HealthLimits, HealthOverview, HealthReport, HealthStatus, HealthUpdate,
    Judged, Link, Result, TimeRange, Verdict,
};
use crate::base::net;
use crate::base::notices::Notices;
use crate::base::settings::SettingsStore;
use crate::base::tasks::Tasks;
use crate::trust::{Service, Session, Sessions, service};

/// A sink may begin to sample only when first asked (MS-QDP 3.2.5.2), so a single measurement
/// asks up to this many times more.
const WARM_UP_POLLS: usize = 4;

pub(crate) struct Health {
    monitor: Arc<Monitor>,
    simulated: bool,
    /// Apart from the open sink, so that strangers cannot take paired devices' places.
    paired: Sink,
    recorder: Arc<Recorder>,
    sessions: Sessions,
}

/// Reads a device's latest samples now and then. It never scans, and records nothing. It dials
/// only once, since a second call would bring back a link that the user has closed.
pub(crate) struct Sampler(Probe, Reporter);

impl Health {
    pub(crate) fn new(sessions: Sessions, state_dir: &Path, simulated: bool) -> Arc<Self> {
        let monitor = match simulated {
            true => Monitor::new(SimulatedRadio::default()),
            false => Monitor::new(SystemRadio::default()),
        };
        Arc::new(Self {
            paired: Sink::new(monitor.clone(), Dialect::Extended),
            recorder: Recorder::new(state_dir, monitor.clone()),
            monitor,
            simulated,
            sessions,
        })
    }

    pub(crate) fn start(&self, settings: &SettingsStore, notices: &Notices, tasks: &Tasks) {
        tasks.spawn(self.monitor.clone().run());
        if !self.simulated {
            tasks.spawn(open_sink::follow_setting(
                settings.watch(),
                self.monitor.clone(),
                notices.clone(),
            ));
            tasks.spawn_graceful(self.recorder.clone().run(notices.clone(), tasks.clone()));
        }
    }

    pub(crate) async fn measure(&self, subject: Subject) -> Result<HealthReport> {
        Ok(measure(&mut self.probe(subject, None))
            .await?
            .report()
            .clone())
    }

    pub(crate) async fn history(&self, subject: Subject, range: TimeRange) -> Result<HealthReport> {
        let probe = self.probe(subject, None);
        let blank = Reporter::new(probe.overview()).report().clone();
        self.with_stored_readings(&probe, blank, range).await
    }

    pub(crate) async fn erase_history(&self) -> Result<()> {
        self.recorder.erase().await
    }

    pub(crate) async fn write_report(
        &self,
        subject: Subject,
        range: Option<TimeRange>,
        file: ReportFile,
        mask: bool,
    ) -> Result<HealthReport> {
        let mut probe = self.probe(subject, None);
        // The past can be reported on without the device, though then with no list of networks.
        let mut reporter = match measure(&mut probe).await {
            Err(_) if range.is_some() => Reporter::new(probe.overview()),
            measured => measured?,
        };
        if mask {
            reporter.mask_names();
        }
        let mut report = reporter.report().clone();
        if let Some(range) = range {
            report = self.with_stored_readings(&probe, report, range).await?;
        }
        if mask {
            mask_addresses(&mut report);
        }
        file.write(report).await
    }

    /// Sends a snapshot and then changes, until the receiver is dropped.
    pub(crate) async fn subscribe(&self, subject: Subject, updates: mpsc::Sender<HealthUpdate>) {
        tokio::select! {
            () = self.watch(self.probe(subject, None), &updates) => {}
            () = updates.closed() => {}
        }
    }

    pub(in crate::services) fn sampler(&self, subject: Subject, via: Option<Link>) -> Sampler {
        let probe = self.probe(subject, via);
        let reporter = Reporter::new(probe.overview());
        Sampler(probe, reporter)
    }

    fn probe(&self, subject: Subject, via: Option<Link>) -> Probe {
        Probe {
            subject,
            via,
            monitor: self.monitor.clone(),
            simulated: self.simulated,
            sessions: self.sessions.clone(),
            open: None,
            may_dial: true,
        }
    }

    async fn watch(&self, mut probe: Probe, updates: &mpsc::Sender<HealthUpdate>) {
        let mut reporter = Reporter::new(probe.overview());
        let report = reporter.report().clone();
        _ = updates.send(HealthUpdate::Snapshot { report }).await;
        let (mut schedule, mut gives_readings) = (Schedule::new(Instant::now()), false);
        loop {
            // A simulated scan disturbs nothing, and whoever names a sink has asked for its scan.
            let report = reporter.report();
            let may_scan = report.overview.simulated
                || matches!(probe.subject, Subject::Sink { .. })
                || is_quiet(&report.samples);
            let scope = match gives_readings {
                true => schedule.next(Instant::now(), may_scan),
                false => Scope::Samples,
            };
            let outcome = probe.query(scope).await;
            gives_readings = matches!(&outcome, Ok(Some(answer)) if answer.statistics.is_some());
            let update = match outcome {
                Ok(answer) => reporter.answered(answer),
                Err(error) => reporter.failed(error),
            };
            // This machine's own link is recorded whether or not it is watched.
            if let Some(HealthUpdate::Delta { samples, marks, .. }) = &update
                && let Some(key) = probe.key().filter(|key| key != LOCAL)
            {
                self.recorder.record(&key, samples, marks);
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

    /// Puts what is stored in place of a report's readings, and keeps its names and networks.
    async fn with_stored_readings(
        &self,
        probe: &Probe,
        now: HealthReport,
        range: TimeRange,
    ) -> Result<HealthReport> {
        let period = match probe.key() {
            Some(key) => Some(self.recorder.period(key, range).await?)
                .filter(|period| !period.samples.is_empty()),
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
}

impl Service for Health {
    fn name(&self) -> &'static str {
        service::HEALTH
    }

    fn serve(&self, session: Session) -> BoxFuture<'_, ()> {
        Box::pin(async {
            let (ends, remote) = (session.route.ip(), session.route.remote());
            // With no interface to go by, as for the demo device on loopback, the main card answers.
            let local = ends.filter(|_| !self.simulated).map(|ends| ends.local);
            let interface = local.map(|local| net::interface_of(local).unwrap_or_default());
            let from = ends.map_or(Ipv4Addr::UNSPECIFIED.into(), |ends| ends.remote.ip());
            open_sink::log_end(
                remote,
                self.paired.serve(session, from, interface.as_deref()).await,
            );
        })
    }
}

impl Sampler {
    /// `None` if the device does not answer.
    pub(in crate::services) async fn sample(&mut self) -> Option<&HealthReport> {
        let Self(probe, reporter) = self;
        let answer = probe.query(Scope::Samples).await;
        probe.may_dial = false;
        reporter.answered(answer.ok()?);
        Some(reporter.report())
    }
}

/// Says which of two devices has the problem.
pub(crate) fn compare(first: Judged, second: Judged) -> Verdict {
    let split = |Judged {
                     device,
                     findings,
                     verdict,
                 }| (device, Diagnosis { verdict, findings });
    let (first, second) = (split(first), split(second));
    diagnose::compare((&first.0, &first.1), (&second.0, &second.1))
}

pub(crate) fn limits() -> HealthLimits {
    HealthLimits {
        good_signal_dbm: diagnose::GOOD_SIGNAL_DBM,
        weak_signal_dbm: diagnose::WEAK_SIGNAL_DBM,
        bad_signal_dbm: diagnose::BAD_SIGNAL_DBM,
        retry_warning: diagnose::RETRY_LIMITS.warning,
        retry_problem: diagnose::RETRY_LIMITS.problem,
        fcs_warning: diagnose::FCS_LIMITS.warning,
        fcs_problem: diagnose::FCS_LIMITS.problem,
    }
}

async fn measure(probe: &mut Probe) -> Result<Reporter> {
    let mut reporter = Reporter::new(probe.overview());
    reporter.answered(probe.query(Scope::Scan).await?);
    if probe.finish_scan().await {
        reporter.answered(probe.query(Scope::Networks).await?);
    }
    for _ in 0..WARM_UP_POLLS {
        if !reporter.is_warming_up() {
            break;
        }
        sleep(POLL_INTERVAL).await;
        let Ok(answer) = probe.query(Scope::Samples).await else {
            break;
        };
        reporter.answered(answer);
    }
    Ok(reporter)
}
