//! The page for whoever runs the network.

use super::{Report, clock, name, when};
use crate::model::{Finding, Grade, Incident, Network, Stage};

const STYLE: &str = "
body { max-width: 1000px; margin: 2em auto; padding: 0 1em; color: #15232a; font: 15px/1.5 system-ui, sans-serif }
h1 { margin: 0; font-size: 1.5em } h2 { margin: 1.6em 0 .4em; font-size: 1.1em } h3 { margin: 1em 0 0; font-size: 1em }
p { margin: .2em 0; overflow-wrap: anywhere } .muted, th { color: #52636b; font-weight: 400 }
header { margin: .6em 0; padding: 1em 1.2em; border-radius: 12px; background: #e9eef0 }
.good { background: #e2f4e8 } .warning { background: #fcf0d6 } .problem { background: #fce9e7 }
ol { display: flex; gap: .6em; margin: .6em 0; padding: 0; list-style: none } li { flex: 1; padding: .6em .9em; border-radius: 12px; background: #e9eef0 }
li b { display: block } code { overflow-wrap: anywhere }
svg { width: 100%; height: auto; margin-top: 1em } table { width: 100%; border-collapse: collapse }
th, td { padding: .35em .6em .35em 0; border-bottom: 1px solid #dce3e6; text-align: left } footer { margin-top: 2em }";

pub(super) fn page(report: &Report<'_>, charts: &str) -> String {
    let Report {
        verdict,
        findings,
        networks,
        ..
    } = report;
    let (tone, command) = (tone(verdict.grade), command(&verdict.command));
    let way: String = verdict.way.iter().map(stage).collect();
    let incidents = table(
        "Incidents",
        "<th>When<th>How long<th>Why",
        report.incidents.iter().map(incident),
    );
    let events = report
        .events
        .iter()
        .map(|it| format!("<tr><td>{}<td>{}", clock(it.time_ms), it.kind));
    let events = table("Events", "<th>When<th>What", events);
    let (subtitle, summary) = (escape(&report.subtitle()), escape(&verdict.summary));
    let advice = escape(verdict.advice.as_deref().unwrap_or_default());
    let findings = section("Findings", findings.iter().map(finding).collect());
    let heading = "<th>Name<th>Address<th>Signal<th>Channel<th>Width<th>Wi-Fi<th>Security";
    let networks = table("Networks", heading, networks.iter().map(network));
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{subtitle}</title>
<style>{STYLE}</style>
<p class="muted">{subtitle}</p>
<header class="{tone}"><h1>{summary}</h1><p>{advice}</p>{command}</header>
<ol>{way}</ol>
{findings}
{incidents}
{charts}
{events}
{networks}
<footer class="muted">Made by Nearwave. A gap or a dash means that nothing was reported.</footer>
</html>
"#
    )
}

fn tone(grade: Grade) -> &'static str {
    match grade {
        Grade::Good => "good",
        Grade::Unknown => "",
        Grade::Warning => "warning",
        Grade::Problem => "problem",
    }
}

fn command(command: &Option<String>) -> String {
    let shown = command.as_deref().map(escape);
    shown
        .map(|it| format!("<p><code>{it}</code></p>"))
        .unwrap_or_default()
}

fn stage(stage: &Stage) -> String {
    let blame = if stage.grade >= Grade::Warning {
        ": the trouble is here"
    } else {
        ""
    };
    format!(
        r#"<li class="{}"><b>{}{blame}</b>{}"#,
        tone(stage.grade),
        stage.part,
        escape(&stage.figure)
    )
}

fn incident(incident: &Incident) -> String {
    let [start, length] = when(incident);
    format!(
        "<tr><td>{start}<td>{length}<td>{}",
        escape(&incident.summary)
    )
}

fn table(title: &str, heading: &str, rows: impl Iterator<Item = String>) -> String {
    match rows.collect::<String>() {
        rows if rows.is_empty() => rows,
        rows => section(title, format!("<table><tr>{heading}{rows}</table>")),
    }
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
        r#"<h3>{summary} <span class="muted">({})</span></h3><p>{evidence}</p><p>{advice}</p>{}"#,
        finding.severity,
        command(&finding.command)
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
