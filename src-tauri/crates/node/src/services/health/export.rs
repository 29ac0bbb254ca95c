//! Writes a report to a file, with names and addresses masked if asked.

use std::path::PathBuf;

use nearwave_health::report::Report;
use nearwave_proto::MacAddress;

use crate::api::{Error, ErrorCode, HealthReport, Result};
use crate::base::paths;
use crate::base::text::harmless;

#[derive(Clone, Copy)]
enum Format {
    Html,
    Svg,
    Png,
    Csv,
    Json,
}

pub(crate) struct ReportFile {
    path: PathBuf,
    format: Format,
}

impl ReportFile {
    pub(crate) fn new(path: PathBuf) -> Result<Self> {
        paths::ensure_shared(&path)?;
        let shown = harmless(&path.to_string_lossy());
        let format = match path
            .extension()
            .unwrap_or_default()
            .to_ascii_lowercase()
            .to_str()
        {
            Some("html") => Format::Html,
            Some("svg") => Format::Svg,
            Some("png") => Format::Png,
            Some("csv") => Format::Csv,
            Some("json") => Format::Json,
            _ => {
                return Err(Error::new(
                    ErrorCode::Invalid,
                    format!("{shown} names no format. End it in .html, .svg, .png, .csv or .json."),
                ));
            }
        };
        Ok(Self { path, format })
    }

    pub(super) async fn write(self, report: HealthReport) -> Result<HealthReport> {
        let Self { path, format } = self;
        let shown = harmless(&path.to_string_lossy());
        let written = tokio::task::spawn_blocking(move || {
            let file = render(&report, format)
                .map_err(|error| Error::new(ErrorCode::Internal, format!("{shown}: {error}.")))?;
            std::fs::write(path, file).map_err(|error| {
                Error::new(
                    ErrorCode::File,
                    format!("{shown} cannot be written: {error}. Choose another place."),
                )
            })?;
            Ok(report)
        });
        written
            .await
            .map_err(|error| Error::new(ErrorCode::Internal, error.to_string()))?
    }
}

fn render(whole: &HealthReport, format: Format) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let HealthReport {
        overview,
        samples,
        marks,
        path,
        events,
        incidents,
        networks,
        findings,
        verdict,
        ..
    } = whole;
    let report = Report {
        device: &overview.device,
        simulated: overview.simulated,
        samples,
        marks,
        path,
        events,
        incidents,
        networks,
        findings,
        verdict,
    };
    Ok(match format {
        Format::Html => report.html()?.into(),
        Format::Svg => report.svg()?.into(),
        Format::Png => report.png()?,
        Format::Csv => report.csv().into(),
        Format::Json => serde_json::to_vec_pretty(whole)?,
    })
}

/// Comes after the diagnosis, which needs the real addresses to tell whose radios are whose.
pub(super) fn mask_addresses(report: &mut HealthReport) {
    let HealthReport {
        overview,
        networks,
        findings,
        verdict,
        ..
    } = report;
    let joined = overview.bssid.take();
    for (number, network) in (1u16..).zip(networks) {
        let [high, low] = number.to_be_bytes();
        let real = std::mem::replace(&mut network.bssid, MacAddress([2, 0, 0, 0xff, high, low]))
            .to_string();
        let made_up = network.bssid.to_string();
        let findings = findings
            .iter_mut()
            .flat_map(|it| [&mut it.summary, &mut it.evidence, &mut it.advice]);
        for sentence in findings
            .chain([&mut verdict.summary])
            .chain(&mut verdict.advice)
        {
            *sentence = sentence.replace(&real, &made_up);
        }
        if joined.as_ref() == Some(&real) {
            overview.bssid = Some(made_up);
        }
    }
}
