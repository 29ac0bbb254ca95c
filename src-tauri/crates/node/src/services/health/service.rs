use std::net::Ipv4Addr;
use std::path::Path;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use nearwave_health::path::PathMonitor;
use nearwave_health::radio::{SimulatedRadio, SystemRadio};
use nearwave_health::{Monitor, Sink, diagnose};
use nearwave_proto::qwave::{Dialect, Scope};
use tokio::sync::{mpsc, watch};

use super::export::{ReportFile, mask_addresses};
use super::measure::{self, measure};
use super::open_sink;
use super::path_feed::OwnPath;
use super::probe::{Probe, Subject};
use super::recorder::Recorder;
use super::report::Reporter;
use crate::api::{
    Diagnosis, Grade, HealthLimits, HealthOverview, HealthReport, HealthStatus, HealthUpdate,
    Judged, Link, Result, Settings, TimeRange, Verdict,
};
use crate::base::notices::Notices;
use crate::base::power;
use crate::base::settings::SettingsStore;
use crate::base::tasks::Tasks;
use crate::trust::{Service, Session, Sessions, service};

pub(crate) struct Health {
    own: OwnPath,
    /// Apart from the open sink, so that strangers cannot take paired devices' places.
    paired: Sink,
    recorder: Arc<Recorder>,
    /// The demo device's readings never reach the disk.
    demo_recorder: Arc<Recorder>,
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
        let own = OwnPath {
            path: Arc::default(),
            monitor,
            simulated,
        };
        Arc::new(Self {
            paired: Sink::new(own.monitor.clone(), Dialect::Extended),
            recorder: Recorder::new(Some(state_dir), own.clone()),
            demo_recorder: Recorder::new(None, own.clone()),
            own,
            sessions,
        })
    }

    pub(crate) fn start(&self, settings: &SettingsStore, notices: &Notices, tasks: &Tasks) {
        let OwnPath {
            path,
            monitor,
            simulated,
        } = self.own.clone();
        tasks.spawn(monitor.clone().run());
        if simulated {
            tasks.spawn(path.simulate(monitor));
        } else {
            tasks.spawn(follow_internet_setting(settings.watch(), path.clone()));
            tasks.spawn(path.run(monitor.clone(), power::on_battery));
            tasks.spawn(open_sink::follow_setting(
                settings.watch(),
                monitor,
                notices.clone(),
            ));
            tasks.spawn_graceful(self.recorder.clone().run(notices.clone(), tasks.clone()));
        }
    }

    /// What paired devices ask for beside MS-QDP.
    pub(crate) fn path_service(&self) -> Arc<dyn Service> {
        Arc::new(self.own.clone())
    }

    pub(crate) async fn measure(&self, subject: Subject) -> Result<HealthReport> {
        Ok(measure(&mut self.probe(subject, None), true)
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
        let mut reporter = match measure(&mut probe, range.is_none()).await {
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
    pub(crate) async fn subscribe(
        &self,
        subject: Subject,
        with_path: bool,
        updates: mpsc::Sender<HealthUpdate>,
    ) {
        let probe = self.probe(subject, None);
        let recorder = self.recorder_of(&probe);
        tokio::select! {
            () = measure::watch(probe, with_path, recorder, &updates) => {}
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
            own: self.own.clone(),
            sessions: self.sessions.clone(),
            open: None,
            link: None,
            may_dial: true,
        }
    }

    fn recorder_of(&self, probe: &Probe) -> &Arc<Recorder> {
        match probe.overview().simulated {
            true => &self.demo_recorder,
            false => &self.recorder,
        }
    }

    /// Puts what is stored in place of a report's readings, and keeps its names and networks.
    async fn with_stored_readings(
        &self,
        probe: &Probe,
        now: HealthReport,
        range: TimeRange,
    ) -> Result<HealthReport> {
        let period = self.recorder_of(probe).period(probe.key(), range).await?;
        if period.samples.is_empty() && period.incidents.is_empty() {
            let summary = "Nothing is stored for that time.".to_owned();
            let advice = "This machine's Wi-Fi is recorded while Nearwave runs, and another device's while it is watched.".to_owned();
            let overview = HealthOverview {
                status: HealthStatus::NoHistory,
                explanation: Some(format!("{summary} {advice}")),
                ..now.overview
            };
            return Ok(HealthReport {
                networks: now.networks,
                ..HealthReport::blank(
                    overview,
                    Verdict::new(Grade::Unknown, summary, Some(advice)),
                )
            });
        }
        Ok(HealthReport {
            overview: HealthOverview {
                status: HealthStatus::Stored,
                congested: false,
                explanation: None,
                ..now.overview
            },
            samples: period.samples,
            marks: period.marks,
            path: period.path,
            events: period.events,
            setup: None,
            incidents: period.incidents,
            networks: now.networks,
            findings: period.diagnosis.findings,
            verdict: period.diagnosis.verdict,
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
            let interface = self.own.interface_for(&session);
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
    let compare = match (&first.ssid, &second.ssid) {
        (Some(one), Some(other)) if one != other => diagnose::compare_apart,
        _ => diagnose::compare,
    };
    let split = |Judged {
                     device,
                     findings,
                     verdict,
                     ..
                 }| (device, Diagnosis { verdict, findings });
    let (first, second) = (split(first), split(second));
    compare((&first.0, &first.1), (&second.0, &second.1))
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
        delay_warning_ms: diagnose::DELAY_LIMITS.warning,
        delay_problem_ms: diagnose::DELAY_LIMITS.problem,
    }
}

async fn follow_internet_setting(mut settings: watch::Receiver<Settings>, path: Arc<PathMonitor>) {
    loop {
        path.set_always_beyond(settings.borrow_and_update().watch_internet);
        if settings.changed().await.is_err() {
            return;
        }
    }
}
