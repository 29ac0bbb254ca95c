//! One table, whose first column says what each row is. An empty cell means "not reported".

use chrono::SecondsFormat;

use super::{Report, local, mark_label};
use crate::model::Trips;

const COLUMNS: [&str; 20] = [
    "kind",
    "time",
    "rssi_dbm",
    "link_speed_bps",
    "retries",
    "transmitted",
    "fcs_errors",
    "received",
    "ssid",
    "bssid",
    "frequency_mhz",
    "width_mhz",
    "security",
    "text",
    "probes",
    "lost",
    "mean_ms",
    "worst_ms",
    "jitter_ms",
    "seconds",
];

/// In the order of `PathSample::trips`.
const PROBED: [&str; 5] = ["router_ipv4", "router_ipv6", "beyond", "dns_a", "dns_aaaa"];

pub(super) fn table(report: &Report<'_>) -> String {
    let time = |time_ms| {
        (
            "time",
            local(time_ms).to_rfc3339_opts(SecondsFormat::Millis, false),
        )
    };
    let mut rows = vec![
        COLUMNS.join(","),
        row("about", [("text", text(&report.subtitle()))]),
        row("verdict", [("text", text(&report.verdict.summary))]),
    ];
    rows.extend(report.findings.iter().map(|it| {
        row(
            "finding",
            [(
                "text",
                text(&format!("{} {} {}", it.summary, it.evidence, it.advice)),
            )],
        )
    }));
    let commands = report
        .findings
        .iter()
        .filter_map(|it| it.command.as_deref());
    rows.extend(commands.map(|it| row("command", [("text", text(it))])));
    rows.extend(report.verdict.way.iter().map(|it| {
        row(
            "part",
            [("text", text(&format!("{}: {}", it.part, it.figure)))],
        )
    }));
    rows.extend(report.incidents.iter().map(|it| {
        let seconds = it.to_ms.saturating_sub(it.from_ms) / 1000;
        row(
            "incident",
            [
                time(it.from_ms),
                ("text", text(&it.summary)),
                ("seconds", seconds.to_string()),
            ],
        )
    }));
    rows.extend(report.networks.iter().map(|it| {
        row(
            if it.joined { "joined" } else { "network" },
            [
                ("rssi_dbm", figure(it.rssi_dbm)),
                ("ssid", text(&it.ssid)),
                ("bssid", it.bssid.to_string()),
                ("frequency_mhz", it.frequency_mhz.to_string()),
                ("width_mhz", figure(it.width_mhz)),
                ("security", figure(it.security)),
            ],
        )
    }));
    rows.extend(
        report
            .marks
            .iter()
            .map(|it| row("mark", [time(it.time_ms), ("text", text(mark_label(it)))])),
    );
    rows.extend(report.samples.iter().map(|it| {
        row(
            "sample",
            [
                time(it.time_ms),
                ("rssi_dbm", figure(it.rssi_dbm)),
                ("link_speed_bps", figure(it.link_speed_bps)),
                ("retries", figure(it.retries)),
                ("transmitted", figure(it.transmitted)),
                ("fcs_errors", figure(it.fcs_errors)),
                ("received", figure(it.received)),
            ],
        )
    }));
    rows.extend(report.events.iter().map(|it| {
        row(
            "event",
            [time(it.time_ms), ("text", text(&it.kind.to_string()))],
        )
    }));
    for sample in report.path {
        rows.extend((sample.scans > 0).then(|| row("scan", [time(sample.time_ms)])));
        for (kind, trips) in PROBED.into_iter().zip(sample.trips()) {
            rows.extend(trips.map(|it| {
                let ms = |ms: Option<f32>| figure(ms.map(Trips::in_tenths));
                row(
                    kind,
                    [
                        time(sample.time_ms),
                        ("probes", it.sent.to_string()),
                        ("lost", it.lost.to_string()),
                        ("mean_ms", ms(it.mean_ms)),
                        ("worst_ms", ms(it.worst_ms)),
                        ("jitter_ms", ms(it.jitter_ms)),
                    ],
                )
            }));
        }
    }
    rows.join("\r\n") + "\r\n"
}

fn row<const N: usize>(kind: &str, cells: [(&str, String); N]) -> String {
    let cell = |column: &&str| {
        cells
            .iter()
            .find(|(name, _)| name == column)
            .map_or("", |(_, cell)| cell)
    };
    [kind]
        .into_iter()
        .chain(COLUMNS[1..].iter().map(cell))
        .collect::<Vec<_>>()
        .join(",")
}

fn figure(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// Quotes a cell, and disarms what a spreadsheet would run. One that splits at semicolons or tabs
/// ignores these quotes, so a formula after a semicolon is disarmed too.
fn text(value: &str) -> String {
    let disarm = |part: &str| {
        let formula = part
            .trim_start_matches([' ', '"'])
            .starts_with(['=', '+', '-', '@']);
        format!("{}{part}", if formula { "'" } else { "" })
    };
    format!(
        "\"{}\"",
        value
            .split(';')
            .map(disarm)
            .collect::<Vec<_>>()
            .join(";")
            .replace('"', "\"\"")
    )
}
