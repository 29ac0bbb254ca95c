//! The sentence that comes first.

use super::case::Case;
use super::leg::Leg;
use super::recording::{is_weak, signal, speed};
use super::speed::is_slow;
use super::{DELAY_LIMITS, GOOD_SIGNAL_DBM, in_lower_case, mbit, millis, way};
use crate::model::{Finding, FindingId, Grade, PathSample, Probing, Verdict};

/// With fewer probes than this, "no loss" says nothing.
const MIN_PROBES: u32 = 5;

/// `findings` run from the most severe.
pub(super) fn verdict(case: &Case, findings: &[Finding]) -> Verdict {
    let verdict = of_alarm(findings).unwrap_or_else(|| without_alarm(case));
    Verdict {
        way: way::stages(case, findings, verdict.grade),
        ..verdict
    }
}

/// Names the main cause, and what is felt of it.
pub(super) fn of_alarm(findings: &[Finding]) -> Option<Verdict> {
    let main = findings.first().filter(|it| it.is_alarm())?;
    use FindingId::{Bufferbloat, CaptivePortal, FrequentScans, NoAddress, WrongPassword};
    // These say by themselves what they do.
    let is_bare = !matches!(
        main.id,
        WrongPassword | NoAddress | CaptivePortal | Bufferbloat | FrequentScans
    );
    let effects = findings
        .iter()
        .filter(|it| is_bare && it.caused_by == Some(main.id));
    let most_felt = effects.min_by_key(|it| (it.id == FindingId::SlowLink, it.id));
    let summary = match most_felt {
        Some(effect) => format!(
            "{}, so {}",
            main.summary.trim_end_matches('.'),
            in_lower_case(&effect.summary)
        ),
        None => main.summary.clone(),
    };
    Some(Verdict {
        command: main.command.clone(),
        ..Verdict::new(main.severity.into(), summary, Some(main.advice.clone()))
    })
}

/// Claims no more than was measured, in the figures that the charts show.
fn without_alarm(case: &Case) -> Verdict {
    let recording = &case.recording;
    let (rssi, rate) = (recording.figure(signal), recording.figure(speed));
    let is = case.tense(true, "is", "was");
    let radio = way::radio(case);
    let has_fallen = rssi.is_some_and(is_weak) && rate.is_none_or(|bps| is_slow(bps, true));
    if has_fallen && !recording.stretches.is_empty() {
        let summary = format!(
            "The link {} down to {radio}.",
            case.tense(true, "has just gone", "went")
        );
        return Verdict::new(Grade::Unknown, summary, None);
    }

    let router = case.leg(PathSample::router);
    if let Some(answers) = answers(case, &router) {
        let link = match (rssi, rate) {
            (Some(..GOOD_SIGNAL_DBM), _) | (Some(_), None) => format!(", at {radio}"),
            (_, Some(bps)) => format!(", at {}", mbit(bps)),
            (None, None) => String::new(),
        };
        let summary = format!("The link {is} good: the router {answers}{link}.");
        return Verdict::new(Grade::Good, summary, past_the_router(case));
    }

    let (Some(rssi), false) = (rssi, recording.stretches.is_empty()) else {
        return Verdict::new(
            Grade::Unknown,
            "There are too few readings to judge the link.".into(),
            None,
        );
    };
    let quality = match rssi {
        GOOD_SIGNAL_DBM.. => "good",
        _ if is_weak(rssi) => "weak",
        _ => "fair",
    };
    let seen = match rate {
        Some(bps) => format!(
            "The signal {is} {quality} ({rssi} dBm) and the link's rate {is} {}",
            mbit(bps)
        ),
        None => format!("The signal {is} {quality} ({rssi} dBm)"),
    };
    let (is_pending, why) = match case.setup.router {
        _ if !recording.is_live => (false, None),
        _ if !case.has_setup => (false, Some("This device gives only its radio's counters.")),
        Probing::Off => (
            false,
            Some("This network has no router, and so no internet."),
        ),
        Probing::Silent | Probing::Elsewhere => (
            false,
            Some("The router answers no kind of probe, or a firewall here stops them."),
        ),
        _ => (true, None),
    };
    let is_tried = recording.stretches.iter().any(|it| it.is_sending);
    let (grade, lacking, why) = match (is_pending, is_tried) {
        (true, _) => (Grade::Unknown, "are being measured".into(), None),
        (_, true) => (
            Grade::Good,
            format!("{} not measured", case.tense(true, "are", "were")),
            why,
        ),
        (_, false) => (
            Grade::Unknown,
            format!(
                "{} not measured, and there {is} too little traffic to judge by",
                case.tense(true, "are", "were")
            ),
            why,
        ),
    };
    Verdict::new(
        grade,
        format!("{seen}; delay and loss {lacking}."),
        why.map(Into::into),
    )
}

/// Such as "answers in 3 ms with no loss".
fn answers(case: &Case, leg: &Leg) -> Option<String> {
    let total = Some(leg.total()).filter(|it| it.sent >= MIN_PROBES)?;
    let (usual_ms, shown_ms) = (leg.usual_ms()?, leg.shown_ms()?);
    let time = match shown_ms >= DELAY_LIMITS.warning as f32 && shown_ms > 2.0 * usual_ms {
        true => format!("{} ({} just now)", millis(usual_ms), millis(shown_ms)),
        false => millis(shown_ms),
    };
    let loss = match total.lost {
        0 => "no loss".to_owned(),
        lost => format!("{lost} of {} probes lost", total.sent),
    };
    Some(format!(
        "{} in {time} with {loss}",
        case.tense(true, "answers", "answered")
    ))
}

fn past_the_router(case: &Case) -> Option<String> {
    if let Some(answers) = answers(case, &case.leg(|it| it.beyond)) {
        return Some(format!("The line beyond it {answers}."));
    }
    match case.setup.beyond {
        Probing::Elsewhere => {
            Some("The internet is reached through a VPN or a cable, which is not measured.".into())
        }
        Probing::Silent if case.path.iter().all(|it| it.dns_a.is_none()) => {
            Some("It seems to have no internet: nothing answers past the router, and no resolver is set.".into())
        }
        Probing::Silent => {
            Some("No hop past the router answers probes, so the line is not measured.".into())
        }
        _ => None,
    }
}
