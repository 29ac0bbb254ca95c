//! A health report for a terminal.

use std::time::Duration;

use console::style;
use indicatif::HumanDuration;
use nearwave_node::api::{
    Grade, HealthReport, Mark, MarkKind, Network, PathSample, Sample, Stage, Trips,
};
use nearwave_node::text::harmless;

use super::bars::{CHART_WIDTH, bar};
use super::path;
use crate::output::table;
use crate::words;

const NOT_REPORTED: &str = "not reported";
/// A ratio over fewer frames says little.
const MIN_FRAMES: u64 = 100;

/// The name of a quantity, its summary in words, and its height in a chart, from 0 to 1.
type Quantity = (&'static str, fn(&[Sample]) -> (String, Option<f64>));

const QUANTITIES: [Quantity; 4] = [
    ("Signal", signal),
    ("Link speed", link_speed),
    ("Retries", |all| {
        ratio(all, |it| it.retries.zip(it.transmitted))
    }),
    ("FCS errors", |all| {
        ratio(all, |it| it.fcs_errors.zip(it.received))
    }),
];

pub(super) fn report(report: &HealthReport) -> String {
    let mut parts = vec![headline(report)];
    if !report.verdict.way.is_empty() {
        parts.push(table(
            ["PART", "STATE", "FIGURE"],
            report.verdict.way.iter().map(stage),
        ));
    }
    if let [first, .., last] = &report.samples[..] {
        let seconds = last.time_ms.saturating_sub(first.time_ms).div_ceil(1000);
        let rows = QUANTITIES.map(|(name, of)| {
            [
                name.to_owned(),
                of(&report.samples).0,
                chart(&report.samples, of),
            ]
        });
        parts.push(table(
            [
                "READING",
                "AVERAGE",
                &format!("LAST {}", HumanDuration(Duration::from_secs(seconds))).to_uppercase(),
            ],
            rows,
        ));
        parts.extend(path::probes(report, first.time_ms..=last.time_ms));
    }
    parts.extend(path::facts(report));
    parts.extend(path::incidents(report));
    parts.extend(report.findings.iter().map(|it| {
        let mut lines =
            Vec::from([&it.summary, &it.evidence, &it.advice].map(|line| harmless(line)));
        lines.extend(it.command.as_deref().map(command));
        format!("{}: {}", style(it.severity).bold(), lines.join("\n  "))
    }));
    if !report.networks.is_empty() {
        let heading = [
            "", "NETWORK", "SIGNAL", "CHANNEL", "WIDTH", "SECURITY", "BSSID",
        ];
        parts.push(table(heading, report.networks.iter().map(network)));
    }
    parts.join("\n\n")
}

/// The verdict, its remedy, and what the device is connected to.
pub(super) fn headline(report: &HealthReport) -> String {
    let HealthReport {
        overview, verdict, ..
    } = report;
    let summary = style(harmless(&verdict.summary)).bold();
    let summary = match verdict.grade {
        Grade::Good => summary.green(),
        Grade::Unknown => summary,
        Grade::Warning => summary.yellow(),
        Grade::Problem => summary.red(),
    };
    let mut lines = vec![summary.to_string()];
    lines.extend(verdict.advice.as_deref().map(harmless));
    lines.extend(verdict.command.as_deref().map(command));
    if let (Some(ssid), Some(bssid)) = (&overview.ssid, &overview.bssid) {
        let device = words::device(&overview.device, overview.simulated);
        let channel = overview.channel.map(|number| format!(", channel {number}"));
        let (ssid, channel) = (name(ssid), channel.unwrap_or_default());
        lines.push(format!("{device} is on {ssid} ({bssid}){channel}."));
    }
    if overview.congested {
        lines.push("It reports that its network is congested.".to_owned());
    }
    if overview.reports_link_speed == Some(false) {
        lines.push("It does not report changes of its link speed.".to_owned());
    }
    if overview.simulated {
        lines.push("These readings are simulated.".to_owned());
    }
    lines.join("\n")
}

/// The latest round of probes, and the four quantities over a few samples.
pub(super) fn line(samples: &[Sample], path: &[PathSample]) -> String {
    let trips = |name: &str, trips: Option<Trips>| {
        let Trips { lost, mean_ms, .. } = trips?;
        let words = [
            mean_ms.map(|ms| format!("{ms:.0} ms")),
            (lost > 0).then(|| format!("{lost} lost")),
        ];
        Some(format!(
            "{name} {:<14}",
            words.into_iter().flatten().collect::<Vec<_>>().join(", ")
        ))
    };
    let round = path.last().copied().unwrap_or_default();
    let probed = [
        trips("Router", round.router()),
        trips("Internet", round.beyond),
    ];
    let radio = QUANTITIES.map(|(name, of)| (name, of(samples).0));
    let reported = radio
        .iter()
        .filter(|(name, figure)| *name == "Signal" || figure != NOT_REPORTED);
    let parts: Vec<_> = reported
        .map(|(name, figure)| format!("{name} {figure:<11}"))
        .chain(probed.into_iter().flatten())
        .collect();
    parts.join("  ").trim_end().to_owned()
}

fn stage(stage: &Stage) -> [String; 3] {
    let state = match stage.grade {
        Grade::Good => "good",
        Grade::Unknown => "-",
        Grade::Warning => "WARNING",
        Grade::Problem => "PROBLEM",
    };
    [
        stage.part.to_string(),
        state.to_owned(),
        harmless(&stage.figure),
    ]
}

fn command(command: &str) -> String {
    format!("  {}", harmless(command))
}

pub(super) fn mark(mark: &Mark) -> &'static str {
    match mark.kind {
        MarkKind::Roam => "Moved to another access point.",
        MarkKind::Dropout => "The link dropped.",
        MarkKind::Reconnect => "The link is back.",
    }
}

fn network(network: &Network) -> [String; 7] {
    let or_dash = |cell: Option<String>| cell.unwrap_or_else(|| "-".to_owned());
    [
        if network.joined { "*" } else { "" }.to_owned(),
        name(&network.ssid),
        or_dash(network.rssi_dbm.map(|dbm| format!("{dbm} dBm"))),
        or_dash(
            network
                .channel
                .zip(network.band)
                .map(|(n, band)| format!("{n} ({band})")),
        ),
        or_dash(network.width_mhz.map(|mhz| format!("{mhz} MHz"))),
        or_dash(network.security.map(|security| security.to_string())),
        network.bssid.to_string(),
    ]
}

fn name(ssid: &str) -> String {
    harmless(if ssid.is_empty() { "(hidden)" } else { ssid })
}

/// Leaves a blank where nothing was reported.
fn chart(samples: &[Sample], of: fn(&[Sample]) -> (String, Option<f64>)) -> String {
    let columns = samples.chunks(samples.len().div_ceil(CHART_WIDTH));
    columns
        .map(|column| of(column).1.map_or(' ', bar))
        .collect()
}

/// Charted from -90 to -30 dBm.
fn signal(samples: &[Sample]) -> (String, Option<f64>) {
    match mean(samples, |it| it.rssi_dbm.map(f64::from)) {
        Some(dbm) => (format!("{dbm:.0} dBm"), Some((dbm + 90.0) / 60.0)),
        None => (NOT_REPORTED.to_owned(), None),
    }
}

/// Charted by its logarithm, from 1 to 1,000 Mbit/s.
fn link_speed(samples: &[Sample]) -> (String, Option<f64>) {
    match mean(samples, |it| it.link_speed_bps.map(|bps| bps as f64 / 1e6)) {
        Some(mbps) => (format!("{mbps:.0} Mbit/s"), Some(mbps.log10() / 3.0)),
        None => (NOT_REPORTED.to_owned(), None),
    }
}

/// Errors over frames, charted from 0 to 50 %.
fn ratio(samples: &[Sample], of: fn(&Sample) -> Option<(u32, u32)>) -> (String, Option<f64>) {
    let counts = samples.iter().filter_map(of);
    let counts = counts.map(|(errors, frames)| (u64::from(errors), u64::from(frames)));
    match counts.reduce(|sum, next| (sum.0 + next.0, sum.1 + next.1)) {
        Some((errors, frames @ MIN_FRAMES..)) => {
            let ratio = errors as f64 / frames as f64;
            (format!("{:.1} %", 100.0 * ratio), Some(2.0 * ratio))
        }
        Some(_) => ("link idle".to_owned(), None),
        None => (NOT_REPORTED.to_owned(), None),
    }
}

fn mean(samples: &[Sample], of: fn(&Sample) -> Option<f64>) -> Option<f64> {
    let values: Vec<_> = samples.iter().filter_map(of).collect();
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}
