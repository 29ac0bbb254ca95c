//! Two devices' views, which settle whether trouble is one's or everyone's.

use crate::model::{Diagnosis, Finding, FindingId, Grade, Part, Verdict};

type Named<'a> = (&'a str, &'a Diagnosis);

/// Says which of two named devices on one network has the problem.
pub fn compare(first: Named<'_>, second: Named<'_>) -> Verdict {
    conclude(first, second, true)
}

/// The same for two that are on different networks, and so can clear or blame no router.
pub fn compare_apart(first: Named<'_>, second: Named<'_>) -> Verdict {
    conclude(first, second, false)
}

fn conclude(first: Named<'_>, second: Named<'_>, share_a_network: bool) -> Verdict {
    let [(name, worse), (other_name, other)] = match second.1.verdict.grade > first.1.verdict.grade
    {
        true => [second, first],
        false => [first, second],
    };
    let (main, trouble) = (worse.findings.first(), &worse.verdict.summary);
    let mut verdict = Verdict {
        way: Vec::new(),
        ..worse.verdict.clone()
    };
    let is_on_the_way =
        main.is_some_and(|it| matches!(it.id, FindingId::PacketLoss | FindingId::HighLatency));
    let is_shared =
        |it: &Finding| share_a_network && it.part != Part::Device && it.id != FindingId::WeakSignal;
    let has_too = |it: &Finding| {
        other
            .findings
            .iter()
            .any(|theirs| theirs.id == it.id && theirs.is_alarm())
    };
    let is_blind = |it: &Finding| {
        let is_probed =
            matches!(it.part, Part::Router | Part::Internet) && it.id != FindingId::Dropouts;
        is_probed
            && !other
                .verdict
                .way
                .iter()
                .any(|stage| stage.part == it.part && stage.grade == Grade::Good)
    };
    verdict.summary = match (worse.verdict.grade, other.verdict.grade) {
        (Grade::Good, _) => "Both links are good.".into(),
        (Grade::Unknown, Grade::Good) => {
            format!(
                "The link of {other_name} is good, and there is too little data to judge {name}."
            )
        }
        (Grade::Unknown, _) => "There is too little data to judge either link.".into(),
        (_, Grade::Good) if !main.is_some_and(is_blind) => {
            if is_on_the_way && share_a_network {
                verdict.advice = Some(format!(
                    "The router serves {other_name} well. Move {name} to where {other_name} is; if that does not help, reconnect it and update its driver."
                ));
            }
            format!("The problem is at {name}, not at {other_name}. {trouble}")
        }
        (_, Grade::Good | Grade::Unknown) => {
            format!(
                "{name} has a problem, and there is too little data to judge {other_name}. {trouble}"
            )
        }
        _ if main.is_some_and(|it| is_shared(it) && has_too(it)) => {
            if is_on_the_way {
                verdict.advice =
                    Some("Restart the router. If it goes on, move it to another channel.".into());
            }
            format!("Both devices have the same problem, which points to the network. {trouble}")
        }
        _ => format!(
            "Both devices have a problem. {name}: {trouble} {other_name}: {}",
            other.verdict.summary
        ),
    };
    verdict
}
