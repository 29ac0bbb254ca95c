//! The sheet that every pictorial format shares: the verdict, the charts, and a map of each band.

use std::ops::Range;
use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::measures::{self, Measure};
use super::{Report, local, mark_label, name, when};
use crate::model::{Band, Grade, MarkKind, Network};

const WIDTH: u32 = 1000;
const ROW: u32 = 210;
const LINE: u32 = 22;
const LETTERS_PER_LINE: usize = 112;
const MAX_INCIDENTS: usize = 12;
const FONT: &str = "sans-serif";

const INK: RGBColor = RGBColor(0x15, 0x23, 0x2a);
const MUTED: RGBColor = RGBColor(0x52, 0x63, 0x6b);
const GRID: RGBColor = RGBColor(0xdc, 0xe3, 0xe6);
const ACCENT: RGBColor = RGBColor(0x0a, 0x6f, 0x7d);
const ALARM: RGBColor = RGBColor(0xb3, 0x26, 0x1e);
const GOOD: RGBColor = RGBColor(0xee, 0xf8, 0xf1);
const WARNING: RGBColor = RGBColor(0xfd, 0xf6, 0xe6);
const PROBLEM: RGBColor = RGBColor(0xfd, 0xf1, 0xf0);

type Area<B> = DrawingArea<B, Shift>;
type DrawResult<B> = Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;

pub(super) struct Sheet<'a> {
    report: &'a Report<'a>,
    heading: Vec<(String, u32, RGBColor)>,
    measures: Vec<Measure>,
    bands: Vec<Band>,
}

impl<'a> Sheet<'a> {
    pub(super) fn new(report: &'a Report<'a>, with_verdict: bool) -> Self {
        static REGISTERED: Once = Once::new();
        // The font is built in, and so is known to be valid.
        REGISTERED.call_once(|| {
            _ = plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        });
        let mut heading = Vec::new();
        if with_verdict {
            let verdict = report.verdict;
            let mut parts = vec![
                (report.subtitle(), 15, MUTED),
                (verdict.summary.clone(), 20, INK),
            ];
            parts.extend(
                verdict
                    .advice
                    .iter()
                    .chain(&verdict.command)
                    .map(|it| (it.clone(), 15, INK)),
            );
            parts.extend(verdict.way.iter().map(|it| {
                let colour = if it.grade >= Grade::Warning {
                    ALARM
                } else {
                    MUTED
                };
                (format!("{}: {}", it.part, it.figure), 15, colour)
            }));
            parts.extend(
                report
                    .findings
                    .iter()
                    .map(|it| (format!("{} {}", it.summary, it.evidence), 15, MUTED)),
            );
            parts.extend(
                report
                    .incidents
                    .first()
                    .map(|_| ("Incidents".to_owned(), 18, INK)),
            );
            parts.extend(report.incidents.iter().take(MAX_INCIDENTS).map(|it| {
                let [start, length] = when(it);
                (format!("{start}, for {length}: {}", it.summary), 15, INK)
            }));
            let more = report.incidents.len().saturating_sub(MAX_INCIDENTS);
            parts.extend((more > 0).then(|| (format!("And {more} earlier incidents."), 15, MUTED)));
            for (text, size, colour) in parts {
                heading.extend(
                    wrap(&text, size)
                        .into_iter()
                        .map(|line| (line, size, colour)),
                );
            }
        }
        let all = (report.samples.len() >= 2).then(|| measures::of(report));
        let (measures, empty): (Vec<_>, Vec<_>) = all
            .into_iter()
            .flatten()
            .partition(|it| it.values().next().is_some());
        heading.extend(
            empty
                .iter()
                .map(|it| (format!("{}: {}", it.title, it.absence), 15, MUTED)),
        );
        let heard = |band: &Band| {
            report
                .networks
                .iter()
                .any(|network| network.band == Some(*band))
        };
        Self {
            report,
            heading,
            measures,
            bands: [Band::Ghz2, Band::Ghz5, Band::Ghz6]
                .into_iter()
                .filter(heard)
                .collect(),
        }
    }

    pub(super) fn size(&self) -> (u32, u32) {
        (
            WIDTH,
            self.heading_height() + self.charts_height() + self.bands.len() as u32 * ROW,
        )
    }

    pub(super) fn draw<B: DrawingBackend>(&self, sheet: &Area<B>) -> DrawResult<B> {
        sheet.fill(&WHITE)?;
        for (line, (text, size, colour)) in (0..).zip(&self.heading) {
            sheet.draw_text(
                text,
                &(FONT, *size).into_font().color(colour),
                (16, 14 + line * LINE as i32),
            )?;
        }
        let (_, rest) = sheet.split_vertically(self.heading_height());
        let (charts, maps) = rest.split_vertically(self.charts_height());
        let rows = self.measures.len().div_ceil(2).max(1);
        for (area, measure) in charts.split_evenly((rows, 2)).iter().zip(&self.measures) {
            self.chart(area, measure)?;
        }
        for (area, band) in maps
            .split_evenly((self.bands.len().max(1), 1))
            .iter()
            .zip(&self.bands)
        {
            self.map(area, *band)?;
        }
        sheet.present()
    }

    fn heading_height(&self) -> u32 {
        self.heading.len() as u32 * LINE + if self.heading.is_empty() { 1 } else { 24 }
    }

    fn charts_height(&self) -> u32 {
        self.measures.len().div_ceil(2) as u32 * ROW
    }

    fn chart<B: DrawingBackend>(&self, area: &Area<B>, measure: &Measure) -> DrawResult<B> {
        let times: Vec<_> = self
            .report
            .samples
            .iter()
            .map(|sample| sample.time_ms as f64)
            .collect();
        let span = times[0]..times[times.len() - 1].max(times[0] + 1.0);
        let known = || measure.values();
        let scale = known().fold(measure.scale.start, f64::min)
            ..known()
                .map(|value| value + value.abs() / 20.0)
                .fold(measure.scale.end, f64::max);
        let has_beyond = measure.beyond.iter().any(|point| point.1.is_some());
        let key = if has_beyond { " (grey: past it)" } else { "" };
        let mut chart = frame(area, &format!("{}{key}", measure.title))?
            .build_cartesian_2d(span.clone(), scale.clone())?;
        let clip = |value: f64| value.clamp(scale.start, scale.end);
        chart.draw_series(measure.zones.iter().map(|(zone, grade)| {
            let colour = match grade {
                Grade::Problem => PROBLEM,
                Grade::Warning => WARNING,
                _ => GOOD,
            };
            Rectangle::new(
                [(span.start, clip(zone.start)), (span.end, clip(zone.end))],
                colour.filled(),
            )
        }))?;
        let clock = match (span.end - span.start) / 1000.0 {
            ..900.0 => "%H:%M:%S",
            ..130_000.0 => "%H:%M",
            _ => "%a %H:%M",
        };
        chart
            .configure_mesh()
            .disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(GRID)
            .label_style((FONT, 12).into_font().color(&MUTED))
            .x_labels(5)
            .y_labels(6)
            .x_label_formatter(&|time| local(*time as u64).format(clock).to_string())
            .y_label_formatter(&|value| format!("{value:.0}"))
            .draw()?;

        // Thicker lines get spikes at sharp corners.
        for (points, colour) in [(&measure.beyond, MUTED), (&measure.line, ACCENT)] {
            for run in points
                .split(|(_, value)| value.is_none())
                .filter(|run| !run.is_empty())
            {
                let line = run
                    .iter()
                    .filter_map(|(time, value)| Some((*time, (*value)?)));
                chart.draw_series(
                    LineSeries::new(line, colour.filled()).point_size(u32::from(run.len() == 1)),
                )?;
            }
        }
        let scans = self
            .report
            .path
            .iter()
            .filter(|it| it.scans > 0)
            .map(|it| it.time_ms as f64);
        let tick = |time| {
            EmptyElement::at((time, scale.start)) + PathElement::new([(0, 0), (0, -6)], MUTED)
        };
        chart.draw_series(scans.filter(|time| span.contains(time)).map(tick))?;
        let (mut free, room) = (span.start, (span.end - span.start) / 9.0);
        for mark in self
            .report
            .marks
            .iter()
            .filter(|mark| span.contains(&(mark.time_ms as f64)))
        {
            let (time, colour) = (
                mark.time_ms as f64,
                if mark.kind == MarkKind::Dropout {
                    ALARM
                } else {
                    MUTED
                },
            );
            chart.draw_series([PathElement::new(
                [(time, scale.start), (time, scale.end)],
                colour.mix(0.6),
            )])?;
            if time >= free && time + room < span.end {
                chart.draw_series([EmptyElement::at((time, scale.end))
                    + Text::new(
                        mark_label(mark),
                        (3, 2),
                        (FONT, 11).into_font().color(&colour),
                    )])?;
                free = time + room;
            }
        }
        Ok(())
    }

    fn map<B: DrawingBackend>(&self, area: &Area<B>, band: Band) -> DrawResult<B> {
        let (edges, base, channels): (Range<f64>, f64, Vec<u8>) = match band {
            Band::Ghz2 => (2400.0..2496.0, 2407.0, (1..=13).collect()),
            Band::Ghz5 => (
                5165.0..5900.0,
                5000.0,
                [36..=64, 100..=144, 149..=177]
                    .into_iter()
                    .flat_map(|run| run.step_by(8))
                    .collect(),
            ),
            Band::Ghz6 => (5920.0..7130.0, 5950.0, (1..=225).step_by(16).collect()),
        };
        let (floor, ceiling) = (-100.0, -20.0);
        let mut chart = frame(area, &format!("{band}: signal in dBm by channel"))?
            .build_cartesian_2d(edges.clone(), floor..ceiling)?;
        let label = |colour: &RGBColor, place| {
            (FONT, 12)
                .into_font()
                .color(colour)
                .pos(Pos::new(HPos::Center, place))
        };
        let mut mesh = chart.configure_mesh();
        mesh.disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(GRID)
            .x_labels(0)
            .y_labels(5);
        mesh.label_style((FONT, 12).into_font().color(&MUTED))
            .y_label_formatter(&|dbm| format!("{dbm:.0}"))
            .draw()?;
        let number = |channel: &u8| {
            EmptyElement::at((base + 5.0 * f64::from(*channel), floor))
                + Text::new(channel.to_string(), (0, 6), label(&MUTED, VPos::Top))
        };
        chart.draw_series(channels.iter().map(number))?;

        let mut named: Vec<(f64, f64)> = Vec::new();
        for network in self
            .report
            .networks
            .iter()
            .filter(|network| network.band == Some(band))
        {
            let top =
                f64::from(network.rssi_dbm.unwrap_or(i32::MIN)).clamp(floor + 2.0, ceiling - 8.0);
            let (colour, stroke) = if network.joined {
                (ACCENT, 2)
            } else {
                (MUTED, 1)
            };
            for Range { start, end } in segments(network) {
                let (slope, middle) = ((edges.end - edges.start) / 250.0, (start + end) / 2.0);
                let outline = vec![
                    (start, floor),
                    (start + slope, top),
                    (end - slope, top),
                    (end, floor),
                ];
                chart.draw_series([Polygon::new(outline.clone(), colour.mix(0.1))])?;
                chart.draw_series([PathElement::new(outline, colour.stroke_width(stroke))])?;
                if named.iter().all(|(mhz, dbm)| {
                    (mhz - middle).abs() > (edges.end - edges.start) / 8.0
                        || (dbm - top).abs() > 7.0
                }) {
                    let short: String = name(network).chars().take(20).collect();
                    chart.draw_series([EmptyElement::at((middle, top))
                        + Text::new(short, (0, -3), label(&colour, VPos::Bottom))])?;
                    named.push((middle, top));
                }
            }
        }
        Ok(())
    }
}

fn frame<'a, B: DrawingBackend>(
    area: &'a Area<B>,
    title: &str,
) -> Result<ChartBuilder<'a, 'a, B>, DrawingAreaErrorKind<B::ErrorType>> {
    area.draw_text(title, &(FONT, 15).into_font().color(&INK), (16, 10))?;
    let mut builder = ChartBuilder::on(area);
    builder
        .margin_top(36)
        .margin_right(32)
        .x_label_area_size(28)
        .y_label_area_size(52);
    Ok(builder)
}

fn segments(network: &Network) -> impl Iterator<Item = Range<f64>> {
    let half = f64::from(network.width_mhz.unwrap_or(20)) / 2.0;
    let centres = [
        network.center_mhz.or(Some(network.frequency_mhz)),
        network.second_center_mhz,
    ];
    centres
        .into_iter()
        .flatten()
        .map(move |mhz| f64::from(mhz) - half..f64::from(mhz) + half)
}

fn wrap(text: &str, size: u32) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line)
                if (line.chars().count() + word.chars().count()) * (size as usize)
                    < LETTERS_PER_LINE * 15 =>
            {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}
