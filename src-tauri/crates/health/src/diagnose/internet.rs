//! Trouble past the router, and with names.

use super::case::Case;
use super::leg::{Leg, MIN_COUNT};
use super::{Limits, delay, millis, percent};
use crate::model::{Finding, FindingId, PathSample, Probing, Severity, Trips};

/// What is lost past the router, on top of what is lost before it. Routers answer probes last.
const LOSS_LIMITS: Limits = Limits {
    warning: 0.05,
    problem: 0.1,
};
/// What the first hops add, in ms. Mobile lines add about half the first.
const DELAY_LIMITS: Limits = Limits {
    warning: 100.0,
    problem: 250.0,
};
/// Where the router loses packets too, this much more must be lost past it.
const CLEAR_EXCESS: f64 = 0.3;
/// What a look-up adds to the round trip, in ms, before pages are felt to hesitate.
const SLOW_LOOK_UP_MS: f32 = 400.0;
/// The latest look-ups, which a live link is judged by.
const LOOK_UPS: usize = 4;

pub(super) fn captive_portal(case: &Case) -> Option<Finding> {
    let asked = match case.recording.is_live {
        true => case.path.last()?.sign_in_page,
        false => case.path.iter().any(|it| it.sign_in_page),
    };
    asked.then(|| Finding {
        severity: Severity::Problem,
        summary: format!(
            "This network {} you to sign in.",
            case.tense(true, "wants", "wanted")
        ),
        evidence: "NetworkManager's connectivity check was sent to another page.".into(),
        advice: "Open any plain http:// address in a browser, and sign in there.".into(),
        ..Finding::of(FindingId::CaptivePortal)
    })
}

pub(super) fn upstream_trouble(case: &Case) -> Option<Finding> {
    let beyond = case.leg(|it| it.beyond);
    let router = case.leg(|it| it.beyond.and(it.router()));
    let hop = case
        .setup
        .hop
        .map_or("a hop past the router".into(), |it| format!("hop {it}"));
    let near = match router.usual_ms() {
        Some(ms) => format!(
            "The router answered in {}, and lost {} of {}.",
            millis(ms),
            router.total().lost,
            router.total().sent
        ),
        None => "The router itself gave no answer.".into(),
    };
    let finding = |severity, summary: String, evidence: String| Finding {
        severity,
        summary,
        evidence,
        advice: delay::pause_load(&beyond).unwrap_or_else(|| {
            "Restart the modem or router, and look for big uploads on other devices. If it goes \
             on, tell the provider."
                .into()
        }),
        ..Finding::of(FindingId::UpstreamTrouble)
    };
    // With few figures for the router, loss and delay could be the Wi-Fi's.
    let is_router_known = 3 * router.total().sent > beyond.total().sent;
    let place = match is_router_known {
        true => "past the router",
        false => "on the Wi-Fi or the line",
    };

    let near_loss = router.total().loss().max(router.lately().total().loss());
    let margin = match router.loss(super::LOSS_LIMITS.warning) {
        Some(_) => CLEAR_EXCESS,
        None if is_router_known => chance(router.total(), beyond.total()).max(LOSS_LIMITS.warning),
        None => LOSS_LIMITS.warning,
    };
    let lossy = beyond.loss(near_loss + margin).map(|loss| {
        let Trips { lost, sent, .. } = loss.shown;
        let summary = match beyond.is_dead() {
            true => format!(
                "Nothing {} past the router.",
                case.tense(true, "answers", "answered")
            ),
            false => format!(
                "{} of packets {} lost {place}.",
                percent(loss.shown.loss()),
                case.tense(loss.is_current, "are", "were")
            ),
        };
        let evidence = format!("{lost} of {sent} probes to {hop} got no answer. {near}");
        finding(LOSS_LIMITS.severity(loss.trips.loss()), summary, evidence)
    });
    let slow = case
        .leg(added_by_the_line)
        .steady_delay(DELAY_LIMITS.warning as f32);
    let slow = slow.and_then(|delay| {
        let ms = delay.usual_ms?;
        let summary = format!(
            "Packets {} delayed by {} {place}.",
            case.tense(delay.is_current, "are", "were"),
            millis(ms)
        );
        let evidence = format!(
            "A round trip to {hop} took {}. {near}",
            millis(beyond.shown_ms()?)
        );
        Some(finding(DELAY_LIMITS.severity(ms.into()), summary, evidence))
    });
    let is_cut_off = || {
        let router = case.leg(PathSample::router);
        let is_router_well = router.usual_ms().is_some() && router.loss(CLEAR_EXCESS).is_none();
        case.setup.beyond == Probing::Silent
            && is_router_well
            && has_failed(&look_ups(case, |it| it.dns_a))
    };
    let worst = slow.into_iter().chain(lossy).max_by_key(|it| it.severity);
    worst.or_else(|| {
        let evidence =
            "The router answers, but no hop behind it does, and no name can be looked up.";
        is_cut_off().then(|| {
            finding(
                Severity::Problem,
                "Nothing answers past the router.".into(),
                evidence.into(),
            )
        })
    })
}

pub(super) fn dns_trouble(case: &Case) -> Option<Finding> {
    let [a, aaaa] = [
        look_ups(case, |it| it.dns_a),
        look_ups(case, |it| it.dns_aaaa),
    ];
    let way = [case.leg(|it| it.beyond), case.leg(PathSample::router)];
    let way_ms = way
        .iter()
        .find_map(|it| it.last(LOOK_UPS).usual_ms())
        .unwrap_or(0.0);
    let is_elsewhere = case.setup.beyond == Probing::Elsewhere;
    let unanswered = |leg: &Leg| format!("{} of {}", leg.total().lost, leg.total().sent);
    let (severity, summary, evidence) = if has_failed(&a) {
        let is_current = a.last(1).total().lost > 0;
        (
            Severity::Problem,
            format!(
                "Names {} be looked up.",
                case.tense(is_current, "cannot", "could not")
            ),
            format!(
                "The resolver failed {} look-ups, or took over 2 s.",
                unanswered(&a)
            ),
        )
    } else if has_failed(&aaaa) {
        (
            Severity::Warning,
            format!(
                "Look-ups of IPv6 addresses {} unanswered, which stalls new connections.",
                case.tense(true, "go", "went")
            ),
            format!(
                "The resolver failed {} AAAA look-ups, and answered those for IPv4.",
                unanswered(&aaaa)
            ),
        )
    } else if is_elsewhere {
        return None;
    } else {
        let slow = [&a, &aaaa]
            .into_iter()
            .find_map(|it| it.steady_delay(way_ms + SLOW_LOOK_UP_MS))?;
        (
            Severity::Warning,
            format!(
                "Looking up a name {} {}.",
                case.tense(slow.is_current, "takes", "took"),
                millis(slow.usual_ms?)
            ),
            format!(
                "The way there accounts for about {} of that.",
                millis(way_ms)
            ),
        )
    };
    Some(Finding {
        severity,
        summary,
        evidence,
        advice: match is_elsewhere {
            true => "Reconnect the VPN or the cable, through which look-ups go.",
            false => "Restart the router. If it goes on, choose another DNS server in this connection's settings.",
        }
        .into(),
        ..Finding::of(FindingId::DnsTrouble)
    })
}

/// How far two shares of loss may differ with one cause: two standard errors.
fn chance(first: Trips, second: Trips) -> f64 {
    let loss = (first + second).loss();
    let rarity = 1.0 / f64::from(first.sent.max(1)) + 1.0 / f64::from(second.sent.max(1));
    2.0 * (loss * (1.0 - loss) * rarity).sqrt()
}

fn added_by_the_line(sample: &PathSample) -> Option<Trips> {
    let beyond = sample.beyond?;
    let near_ms = sample.router().map_or(Some(0.0), |it| it.mean_ms)?;
    Some(Trips {
        mean_ms: Some(beyond.mean_ms? - near_ms),
        ..beyond
    })
}

fn look_ups<'a>(case: &Case<'a>, of: fn(&PathSample) -> Option<Trips>) -> Leg<'a> {
    case.leg(of).last(case.tense(true, LOOK_UPS, usize::MAX))
}

fn has_failed(look_ups: &Leg) -> bool {
    look_ups.total().lost >= MIN_COUNT && look_ups.total().loss() > 0.5
}
