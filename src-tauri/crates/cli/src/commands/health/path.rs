//! The parts of a health report that MS-QDP has no place for.

use std::ops::RangeInclusive;

use nearwave_node::api::{Away, HealthReport, PathSample, Shape, Trips, clock, when};
use nearwave_node::text::harmless;

use super::bars::{CHART_WIDTH, bar};
use crate::output::table;

type Place = (&'static str, fn(&PathSample) -> Option<Trips>);

const PLACES: [Place; 5] = [
    ("Router, IPv4", |it| it.router_ipv4),
    ("Router, IPv6", |it| it.router_ipv6),
    ("Past the router", |it| it.beyond),
    ("Look-up, A", |it| it.dns_a),
    ("Look-up, AAAA", |it| it.dns_aaaa),
];

/// Its charts span the same time as those of the radio.
pub(super) fn probes(report: &HealthReport, time: RangeInclusive<u64>) -> Option<String> {
    let after = |ms: u64| report.path.partition_point(|it| it.time_ms < ms);
    let step_ms = time.end().saturating_sub(*time.start()) / CHART_WIDTH as u64 + 1;
    let edges = (0..=CHART_WIDTH as u64).map(|column| after(time.start() + column * step_ms));
    let (edges, path) = (Vec::from_iter(edges), &report.path[after(*time.start())..]);
    let ms = |ms: Option<f32>| ms.map_or("-".to_owned(), |ms| format!("{ms:.1} ms"));
    let row = |(name, of): Place| {
        let all = Trips::sum(path.iter().map(of))?;
        let chart = edges.array_windows().map(|&[from, to]| {
            let column = report.path.get(from..to).unwrap_or_default();
            match Trips::sum(column.iter().map(of)) {
                _ if column.iter().any(|it| it.away == Some(Away::Scan)) => 's',
                Some(Trips { lost: 1.., .. }) => '×',
                // From 1 to 1,000 ms, by the logarithm.
                Some(Trips {
                    mean_ms: Some(ms), ..
                }) => bar(f64::from(ms).log10() / 3.0),
                _ => ' ',
            }
        });
        let lost = format!("{} of {}", all.lost, all.sent);
        Some([
            name.to_owned(),
            ms(all.mean_ms),
            ms(all.jitter_ms),
            lost,
            chart.collect(),
        ])
    };
    let rows: Vec<_> = PLACES.into_iter().filter_map(row).collect();
    let heading = ["PROBES", "DELAY", "JITTER", "LOST", "× LOSS, s SCAN"];
    (!rows.is_empty()).then(|| table(heading, rows))
}

pub(super) fn facts(report: &HealthReport) -> Option<String> {
    let (setup, latest) = (report.setup.as_ref()?, report.path.last()?);
    let shape = |shape: Shape| (shape != Shape::default()).then(|| shape.to_string());
    let missed = report
        .path
        .iter()
        .filter_map(|it| it.missed_beacons)
        .reduce(u32::saturating_add);
    let facts = [
        (
            "Receiving at",
            latest
                .receive_speed_bps
                .map(|bps| format!("{:.0} Mbit/s", bps as f64 / 1e6)),
        ),
        ("Link", shape(setup.link)),
        ("Card", shape(setup.card)),
        ("Access point", shape(setup.access_point)),
        ("Missed beacons", missed.map(|it| it.to_string())),
        ("Country", setup.country.as_deref().map(harmless)),
    ];
    let known = facts
        .into_iter()
        .filter_map(|(name, value)| Some([name.to_owned(), value?]));
    let events = report
        .events
        .iter()
        .map(|it| [clock(it.time_ms), it.kind.to_string()]);
    Some(table(["DETAIL", ""], known.chain(events)))
}

pub(super) fn incidents(report: &HealthReport) -> Option<String> {
    let rows = report.incidents.iter().map(|it| {
        let [start, length] = when(it);
        [start, length, harmless(&it.summary)]
    });
    (!report.incidents.is_empty()).then(|| table(["INCIDENT", "FOR", "WHY"], rows))
}
