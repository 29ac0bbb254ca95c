//! One table, whose first column says what each row is. An empty cell means "not reported".

use chrono::SecondsFormat;

use super::{Report, local, mark_label};

const COLUMNS: [&str; 14] = [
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
];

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
