//! The state of each part of the way, for the picture at the top.

use super::case::Case;
use super::leg::Leg;
use super::recording::{signal, speed};
use super::{mbit, millis, percent};
use crate::model::{Finding, FindingId, Grade, Part, PathSample, Probing, Stage, Trips};

const PARTS: [Part; 4] = [Part::Device, Part::Wifi, Part::Router, Part::Internet];
const NOT_MEASURED: &str = "Not measured";

/// `overall` is the verdict's grade.
pub(super) fn stages(case: &Case, findings: &[Finding], overall: Grade) -> Vec<Stage> {
    if case.recording.samples.is_empty() && case.path.is_empty() {
        return Vec::new();
    }
    let has_radio =
        case.recording.figure(signal).is_some() || case.recording.figure(speed).is_some();
    let look_up = || {
        let ms = case.leg(|it| it.dns_a).shown_ms();
        Some(format!(
            "Names in {}",
            millis(ms.filter(|_| case.setup.beyond != Probing::Elsewhere)?)
        ))
    };
    let figures = [
        device(case, findings),
        has_radio.then(|| radio(case)),
        trips(case, PathSample::router),
        blamed_on_names(findings)
            .or_else(|| trips(case, |it| it.beyond))
            .or_else(look_up),
    ];
    let absences = [
        Probing::Off,
        Probing::Off,
        case.setup.router,
        case.setup.beyond,
    ];
    let mut is_hidden = false;
    let stage = |((part, figure), absence): ((Part, Option<String>), Probing)| {
        let is_effect = findings
            .iter()
            .any(|it| it.part == part && it.caused_by.is_some());
        let is_known = figure.is_some() && !is_effect && !is_hidden && overall != Grade::Unknown;
        let blamed = blame(findings, part);
        // What is lost or delayed before a hop is lost or delayed there too.
        is_hidden |= blamed.is_some() && part != Part::Device;
        is_hidden |= part == Part::Wifi && blame(findings, Part::Device).is_some();
        Stage {
            part,
            grade: blamed.unwrap_or(if is_known {
                Grade::Good
            } else {
                Grade::Unknown
            }),
            figure: figure.unwrap_or_else(|| {
                match absence {
                    Probing::Elsewhere => "Through a VPN or cable",
                    Probing::Silent => "No answer to probes",
                    Probing::Off if matches!(part, Part::Device | Part::Wifi) => "Not reported",
                    Probing::Off => NOT_MEASURED,
                    _ => "Measuring…",
                }
                .into()
            }),
        }
    };
    PARTS
        .into_iter()
        .zip(figures)
        .zip(absences)
        .map(stage)
        .collect()
}

pub(super) fn unjoined(findings: &[Finding]) -> Vec<Stage> {
    let stage = |part| Stage {
        part,
        grade: blame(findings, part).unwrap_or(Grade::Unknown),
        figure: match (part, named(findings, part)) {
            (_, Some(figure)) => figure,
            (Part::Wifi, _) => "Not connected",
            _ => NOT_MEASURED,
        }
        .into(),
    };
    PARTS.map(stage).into()
}

/// Such as "-52 dBm and 144 Mbit/s".
pub(super) fn radio(case: &Case) -> String {
    let rssi = case
        .recording
        .figure(signal)
        .map(|dbm| format!("{dbm} dBm"));
    let parts: Vec<_> = rssi
        .into_iter()
        .chain(case.recording.figure(speed).map(mbit))
        .collect();
    parts.join(", ")
}

fn blame(findings: &[Finding], part: Part) -> Option<Grade> {
    causes(findings, part)
        .map(|it| it.severity)
        .max()
        .map(Grade::from)
}

fn causes(findings: &[Finding], part: Part) -> impl Iterator<Item = &Finding> {
    findings
        .iter()
        .filter(move |it| it.part == part && it.is_alarm() && it.caused_by.is_none())
}

/// A cause that no figure shows.
fn named(findings: &[Finding], part: Part) -> Option<&'static str> {
    causes(findings, part).find_map(|it| match it.id {
        FindingId::WrongPassword => Some("Wrong password"),
        FindingId::NoAddress => Some("Gives no address"),
        FindingId::FrequentScans => Some("Keeps scanning"),
        FindingId::BluetoothCoexistence => Some("Bluetooth audio on"),
        FindingId::DnsTrouble => Some("Trouble with names"),
        _ => None,
    })
}

fn blamed_on_names(findings: &[Finding]) -> Option<String> {
    named(findings, Part::Internet).map(Into::into)
}

fn device(case: &Case, findings: &[Finding]) -> Option<String> {
    let power_save = || match case.path.last()?.power_save? {
        true => Some("Power saving on"),
        false => Some("Power saving off"),
    };
    named(findings, Part::Device)
        .or_else(power_save)
        .map(Into::into)
}

/// Of all probes, as the chart shows them.
fn trips(case: &Case, of: fn(&PathSample) -> Option<Trips>) -> Option<String> {
    let leg = Leg::new(case.path, of, case.recording.is_live).lately();
    let total = Some(leg.total()).filter(|it| it.sent > 0)?;
    Some(
        match (leg.shown_ms().filter(|_| !leg.is_dead()), total.lost) {
            (None, _) => "No answer".into(),
            (Some(ms), 0) => format!("{}, no loss", millis(ms)),
            (Some(ms), _) if total.loss() < 0.01 => format!("{}, under 1 % lost", millis(ms)),
            (Some(ms), _) => format!("{}, {} lost", millis(ms), percent(total.loss())),
        },
    )
}
