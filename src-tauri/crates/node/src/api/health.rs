use std::net::SocketAddr;

pub use nearwave_health::model::{
    Away, Band, BssLoad, Diagnosis, Event, EventKind, Finding, FindingId, Grade, Incident, Mark,
    MarkKind, Network, Part, PathSample, Probing, Sample, Security, Setup, Severity, Shape, Stage,
    Trips, Verdict,
};
use nearwave_health::path::PathMonitor;
pub use nearwave_health::report::{clock, when};
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;
use ts_rs::TS;

use super::declare::commands;
use super::error::Error;
use super::local_path::LocalPath;

commands! {
    HealthCommand, HealthReplies, HealthHandler;

    /// Measures the Wi-Fi of a paired device, of the MS-QDP sink at `HOST[:PORT]` or, with no
    /// target, of this machine. A device that cannot be reached is an error.
    fn health(target: Option<String>) -> HealthReport;
    /// What is stored of a device for that time, as up to 1,200 averages and with no networks.
    fn health_history(target: Option<String>, range: TimeRange) -> HealthReport;
    fn erase_health_history() -> ();
    /// Writes a measurement or, with a range, stored history to an absolute path that ends in
    /// `.html`, `.svg`, `.png`, `.csv` or `.json`. `mask` replaces names and addresses.
    fn write_health_report(target: Option<String>, range: Option<TimeRange>, path: LocalPath, mask: bool) -> HealthReport;
    /// Says which of two devices has the problem.
    fn compare_health(first: Judged, second: Judged) -> Verdict;
    /// This machine's wireless interfaces. `@NAME` is the target for one of them.
    fn wifi_interfaces() -> Vec<String>;
    fn health_limits() -> HealthLimits;
}

/// A plain MS-QDP sink for this machine, which needs no node and no state folder.
#[derive(Debug)]
pub struct OpenSink {
    pub(crate) socket: TcpListener,
    pub(crate) address: SocketAddr,
}

/// Milliseconds since the Unix epoch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct TimeRange {
    pub from_ms: u64,
    pub to_ms: u64,
}

/// The part of a [`HealthReport`] that a comparison needs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct Judged {
    pub device: String,
    /// Devices on different networks say nothing about each other's router.
    #[serde(default)]
    pub ssid: Option<String>,
    pub findings: Vec<Finding>,
    pub verdict: Verdict,
}

/// The diagnosis's thresholds, for drawing good and bad bands. Rates run from 0 to 1.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, TS)]
pub struct HealthLimits {
    pub good_signal_dbm: i32,
    pub weak_signal_dbm: i32,
    pub bad_signal_dbm: i32,
    pub retry_warning: f64,
    pub retry_problem: f64,
    pub fcs_warning: f64,
    pub fcs_problem: f64,
    #[serde(default)]
    pub delay_warning_ms: f64,
    #[serde(default)]
    pub delay_problem_ms: f64,
}

/// All that is known about one device's Wi-Fi.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct HealthReport {
    #[serde(flatten)]
    pub overview: HealthOverview,
    /// Oldest first, 250 ms apart. A sample with nothing reported stands for a gap.
    pub samples: Vec<Sample>,
    pub marks: Vec<Mark>,
    /// Oldest first. Empty, and with no `setup`, for a device that gives only MS-QDP.
    #[serde(default)]
    pub path: Vec<PathSample>,
    #[serde(default)]
    pub events: Vec<Event>,
    #[serde(default)]
    pub setup: Option<Setup>,
    /// Of stored history only, the latest first.
    #[serde(default)]
    pub incidents: Vec<Incident>,
    /// The joined network first, then the strongest.
    pub networks: Vec<Network>,
    /// The most severe first.
    pub findings: Vec<Finding>,
    pub verdict: Verdict,
}

/// Which device is measured, and what it is connected to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct HealthOverview {
    /// The device's name, or the address that was asked for. Harmless text.
    pub device: String,
    pub source: HealthSource,
    /// The readings are made up by the demo device, to be labelled wherever they show.
    pub simulated: bool,
    pub status: HealthStatus,
    /// The status in plain words, unless it is `live`.
    pub explanation: Option<String>,
    pub wireless: bool,
    /// Harmless text; empty for a hidden network.
    pub ssid: Option<String>,
    pub bssid: Option<String>,
    pub channel: Option<u8>,
    pub band: Option<Band>,
    /// The device says that its network is congested. One that cannot tell says nothing.
    #[serde(default)]
    pub congested: bool,
    /// Whether its link speed follows the link, if it says.
    #[serde(default)]
    pub reports_link_speed: Option<bool>,
}

/// How the readings get here.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
pub enum HealthSource {
    /// From this machine's own card.
    Local,
    /// By MS-QDP inside TLS.
    Paired,
    /// By MS-QDP on plain TCP, from a device that is not authenticated.
    Sink,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum HealthStatus {
    /// The first answer has not come yet.
    Connecting,
    /// Samples are arriving.
    Live,
    /// The samples are averages from the stored history.
    Stored,
    /// The device is not using Wi-Fi: it is on a cable, or its card has joined no network.
    Wired,
    /// The device lists its networks but keeps no samples.
    NoHistory,
    /// The device is on Wi-Fi but gives no readings.
    NoDiagnostics,
    /// This machine has no Wi-Fi card.
    NoCard,
    /// The last query failed. A subscription keeps what it has and tries again.
    Unreachable { error: Error },
}

/// One item of [`Topic::Health`](super::Topic::Health): a snapshot, then changes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum HealthUpdate {
    Snapshot {
        report: HealthReport,
    },
    /// A part that is `None` is unchanged.
    Delta {
        overview: Option<HealthOverview>,
        /// Each is later than all that came before.
        samples: Vec<Sample>,
        marks: Vec<Mark>,
        #[serde(default)]
        path: Vec<PathSample>,
        #[serde(default)]
        events: Vec<Event>,
        #[serde(default)]
        setup: Option<Setup>,
        networks: Option<Vec<Network>>,
        findings: Option<Vec<Finding>>,
        verdict: Option<Verdict>,
    },
}

impl HealthReport {
    /// How many samples a report holds at most: five minutes.
    pub const MAX_SAMPLES: usize = 1200;
    /// How many marks a report holds at most.
    pub const MAX_MARKS: usize = 200;

    /// A report with no readings.
    pub(crate) fn blank(overview: HealthOverview, verdict: Verdict) -> Self {
        Self {
            overview,
            samples: Vec::new(),
            marks: Vec::new(),
            path: Vec::new(),
            events: Vec::new(),
            setup: None,
            incidents: Vec::new(),
            networks: Vec::new(),
            findings: Vec::new(),
            verdict,
        }
    }

    /// Brings the report up to date, and forgets the oldest samples and marks past the limits.
    pub fn apply(&mut self, update: HealthUpdate) {
        fn replace<T>(old: &mut T, new: Option<T>) {
            if let Some(new) = new {
                *old = new;
            }
        }
        fn append<T>(old: &mut Vec<T>, new: Vec<T>, limit: usize) {
            old.extend(new);
            old.drain(..old.len().saturating_sub(limit));
        }
        match update {
            HealthUpdate::Snapshot { report } => *self = report,
            HealthUpdate::Delta {
                overview,
                samples,
                marks,
                path,
                events,
                setup,
                networks,
                findings,
                verdict,
            } => {
                replace(&mut self.overview, overview);
                append(&mut self.samples, samples, Self::MAX_SAMPLES);
                append(&mut self.marks, marks, Self::MAX_MARKS);
                append(&mut self.path, path, PathMonitor::MAX_SAMPLES);
                append(&mut self.events, events, PathMonitor::MAX_EVENTS);
                replace(&mut self.setup, setup.map(Some));
                replace(&mut self.networks, networks);
                replace(&mut self.findings, findings);
                replace(&mut self.verdict, verdict);
            }
        }
    }
}
