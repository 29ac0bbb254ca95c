//! The page for whoever runs the network.

use super::{Report, name};
use crate::model::{Finding, Grade, Network};

const STYLE: &str = "
body { max-width: 1000px; margin: 2em auto; padding: 0 1em; color: #15232a; font: 15px/1.5 system-ui, sans-serif }
h1 { margin: 0; font-size: 1.5em } h2 { margin: 1.6em 0 .4em; font-size: 1.1em } h3 { margin: 1em 0 0; font-size: 1em }
p { margin: .2em 0; overflow-wrap: anywhere } .muted, th { color: #52636b; font-weight: 400 }
header { margin: .6em 0; padding: 1em 1.2em; border-radius: 12px; background: #e9eef0 }
.good { background: #e2f4e8 } .warning { background: #fcf0d6 } .problem { background: #fce9e7 }
svg { width: 100%; height: auto; margin-top: 1em } table { width: 100%; border-collapse: collapse }
th, td { padding: .35em .6em .35em 0; border-bottom: 1px solid #dce3e6; text-align: left } footer { margin-top: 2em }";

pub(super) fn page(report: &Report<'_>, charts: &str) -> String {
    let Report {
        verdict,
        findings,
        networks,
        ..
    } = report;
    let tone = match verdict.grade {
        Grade::Good => "good",
        Grade::Unknown => "",
        Grade::Warning => "warning",
        Grade::Problem => "problem",
    };
    let (subtitle, summary) = (escape(&report.subtitle()), escape(&verdict.summary));
    let advice = escape(verdict.advice.as_deref().unwrap_or_default());
    let findings = section("Findings", findings.iter().map(finding).collect());
    let heading = "<tr><th>Name<th>Address<th>Signal<th>Channel<th>Width<th>Wi-Fi<th>Security";
    let rows: String = networks.iter().map(network).collect();
    let networks = section(
        "Networks",
        if rows.is_empty() {
            rows
        } else {
            format!("<table>{heading}{rows}</table>")
        },
    );
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{subtitle}</title>
<style>{STYLE}</style>
<p class="muted">{subtitle}</p>
<header class="{tone}"><h1>{summary}</h1><p>{advice}</p></header>
{findings}
{charts}
{networks}
<footer class="muted">Made by Nearwave. A gap or a dash means that nothing was reported.</footer>
</html>
"#
    )
}

fn section(title: &str, body: String) -> String {
    if body.is_empty() {
        body
    } else {
        format!("<h2>{title}</h2>{body}")
    }
}

fn finding(finding: &Finding) -> String {
    let [summary, advice, evidence] =
        [&finding.summary, &finding.advice, &finding.evidence].map(|text| escape(text));
    format!(
        r#"<h3>{summary} <span class="muted">({})</span></h3><p>{evidence}</p><p>{advice}</p>"#,
        finding.severity
    )
}

fn network(network: &Network) -> String {
    let cells = [
        network.rssi_dbm.map(|dbm| format!("{dbm} dBm")),
        network
            .channel
            .zip(network.band)
            .map(|(channel, band)| format!("{channel} ({band})")),
        network.width_mhz.map(|mhz| format!("{mhz} MHz")),
        network.generation.map(|generation| generation.to_string()),
        network.security.map(|security| security.to_string()),
    ];
    let cells: String = cells
        .iter()
        .map(|cell| format!("<td>{}", cell.as_deref().unwrap_or("–")))
        .collect();
    let joined = if network.joined {
        " <b>(joined)</b>"
    } else {
        ""
    };
    format!(
        "<tr><td><bdi>{}</bdi>{joined}<td>{}{cells}",
        escape(name(network)),
        network.bssid
    )
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
