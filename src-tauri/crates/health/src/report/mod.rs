//! Reports for handing to someone else: a page, a picture or a table. Names are text in each.

mod charts;
mod csv;
mod html;
mod measures;
#[cfg(test)]
mod tests;

use chrono::{DateTime, Local};
use plotters::prelude::{BitMapBackend, IntoDrawingArea, SVGBackend};

use crate::model::{
    Event, Finding, Incident, Mark, MarkKind, Network, PathSample, Sample, Verdict,
};

/// One device's Wi-Fi over some time. All its text is free of control characters.
#[derive(Debug, Clone, Copy)]
pub struct Report<'a> {
    pub device: &'a str,
    pub simulated: bool,
    /// Evenly spaced, oldest first.
    pub samples: &'a [Sample],
    pub marks: &'a [Mark],
    pub path: &'a [PathSample],
    pub events: &'a [Event],
    pub incidents: &'a [Incident],
    pub networks: &'a [Network],
    pub findings: &'a [Finding],
    pub verdict: &'a Verdict,
}

#[derive(Debug, thiserror::Error)]
#[error("the report could not be drawn: {0}")]
pub struct DrawError(String);

impl Report<'_> {
    /// One page that loads nothing from elsewhere.
    pub fn html(&self) -> Result<String, DrawError> {
        Ok(html::page(self, &self.vector(false)?))
    }

    pub fn svg(&self) -> Result<String, DrawError> {
        self.vector(true)
    }

    pub fn png(&self) -> Result<Vec<u8>, DrawError> {
        let sheet = charts::Sheet::new(self, true);
        let (width, height) = sheet.size();
        let mut pixels = vec![0; (width * height * 3) as usize];
        sheet
            .draw(&BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area())
            .map_err(failed)?;
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, width, height);
        encoder.set_color(png::ColorType::Rgb);
        encoder
            .write_header()
            .and_then(|mut image| image.write_image_data(&pixels))
            .map_err(failed)?;
        Ok(file)
    }

    pub fn csv(&self) -> String {
        csv::table(self)
    }

    fn vector(&self, with_verdict: bool) -> Result<String, DrawError> {
        let sheet = charts::Sheet::new(self, with_verdict);
        let mut svg = String::new();
        sheet
            .draw(&SVGBackend::with_string(&mut svg, sheet.size()).into_drawing_area())
            .map_err(failed)?;
        Ok(svg)
    }

    /// Whose readings these are, and of when.
    fn subtitle(&self) -> String {
        let mut parts = vec![format!("Wi-Fi of {}", self.device)];
        if let [first, .., last] = self.samples {
            let [from, to] = [first, last].map(|sample| local(sample.time_ms));
            let end = if from.date_naive() == to.date_naive() {
                "%H:%M:%S (UTC%:z)"
            } else {
                "%Y-%m-%d %H:%M (UTC%:z)"
            };
            parts.push(format!(
                "{} to {}",
                from.format("%Y-%m-%d %H:%M:%S"),
                to.format(end)
            ));
        }
        parts.extend(
            self.simulated
                .then(|| "Demo: simulated readings".to_owned()),
        );
        parts.join(" · ")
    }
}

fn failed(cause: impl ToString) -> DrawError {
    DrawError(cause.to_string())
}

fn local(time_ms: u64) -> DateTime<Local> {
    DateTime::from_timestamp_millis(time_ms as i64)
        .unwrap_or_default()
        .into()
}

/// When an incident began, in local time, and how long it lasted.
pub fn when(incident: &Incident) -> [String; 2] {
    let length = match incident.to_ms.saturating_sub(incident.from_ms) {
        ..1000 => "a moment".to_owned(),
        ms => crate::diagnose::duration(ms),
    };
    [clock(incident.from_ms), length]
}

/// The day of the week and the local time.
pub fn clock(time_ms: u64) -> String {
    local(time_ms).format("%a %H:%M:%S").to_string()
}

fn name(network: &Network) -> &str {
    if network.hidden {
        "Hidden network"
    } else {
        &network.ssid
    }
}

fn mark_label(mark: &Mark) -> &'static str {
    match mark.kind {
        MarkKind::Roam => "Roam",
        MarkKind::Dropout => "Drop-out",
        MarkKind::Reconnect => "Back",
    }
}
