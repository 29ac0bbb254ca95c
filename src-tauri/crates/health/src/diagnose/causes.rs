//! Says which finding explains which, and lets severity follow the effect.

use std::cmp::Reverse;

use super::RETRY_LIMITS;
use super::case::Case;
use super::leg::Leg;
use super::recording::{ErrorCounter, speed};
use crate::model::FindingId::{self, *};
use crate::model::{Finding, Part, PathSample, Probing, Severity};

/// What may be wrong with the air, the most telling first. None is felt by itself.
const IN_THE_AIR: [FindingId; 5] = [
    WeakSignal,
    PeriodicInterference,
    BluetoothCoexistence,
    CrowdedChannel,
    Interference,
];
/// What people feel of the link to the router.
const FELT: [FindingId; 3] = [PacketLoss, HighLatency, SlowLink];

/// Less than this seldom fails three look-ups in four.
const LOSS_THAT_STOPS_LOOK_UPS: f64 = 0.25;

/// Each rule gives the severity that its own figures would have. This corrects them, and sorts.
pub(super) fn weigh(case: &Case, findings: &mut [Finding]) {
    blame(findings, WrongPassword, &[Dropouts]);
    blame(findings, NoAddress, &[Dropouts]);
    blame(findings, CaptivePortal, &[UpstreamTrouble, DnsTrouble]);
    blame(findings, RoamFlapping, &[PacketLoss, HighLatency, Dropouts]);
    if get(findings, Bufferbloat).is_some_and(|it| it.part == Part::Wifi) {
        blame(findings, Bufferbloat, &[PacketLoss]);
    }
    // Stored averages mix the probes that a scan disturbed with the others.
    if !case.recording.is_live {
        blame(findings, FrequentScans, &[HighLatency]);
    }
    blame(findings, Bufferbloat, &[DnsTrouble]);
    let loses_much = |leg: Leg| leg.lately().total().loss() >= LOSS_THAT_STOPS_LOOK_UPS;
    if loses_much(case.leg(|it| it.beyond)) || case.setup.beyond == Probing::Silent {
        blame(findings, UpstreamTrouble, &[DnsTrouble]);
    }
    if loses_much(case.leg(PathSample::router))
        && get(findings, PacketLoss).is_some_and(Finding::is_alarm)
    {
        blame(findings, PacketLoss, &[DnsTrouble]);
    }

    let cause = IN_THE_AIR
        .into_iter()
        .find(|&id| get(findings, id).is_some_and(|it| could_be_felt(case, it, findings)));
    let is_measured = case.path.iter().any(|it| PathSample::router(it).is_some());
    let has_rate = case.recording.figure(speed).is_some();
    for finding in findings.iter_mut().filter(|it| IN_THE_AIR.contains(&it.id)) {
        let is_heavy = matches!(finding.id, Interference | PeriodicInterference)
            && finding.severity == Severity::Problem;
        finding.severity = match finding.id {
            _ if is_measured => Severity::Info,
            // With no effect to go by, the readings are all there is.
            WeakSignal | Interference | PeriodicInterference if !has_rate => finding.severity,
            _ if is_heavy => Severity::Warning,
            _ => Severity::Info,
        };
    }
    match cause {
        Some(cause) => blame(findings, cause, &FELT),
        None => blame(findings, SlowLink, &[PacketLoss, HighLatency]),
    }
    sort(findings);
}

pub(super) fn sort(findings: &mut [Finding]) {
    findings.sort_by_key(|it| (Reverse(it.severity), it.caused_by.is_some(), it.id));
}

/// Working links have a weakish signal, some retries and neighbours too, so those explain nothing.
fn could_be_felt(case: &Case, finding: &Finding, findings: &[Finding]) -> bool {
    let is_felt = |id| get(findings, id).is_some_and(Finding::is_alarm);
    let is_retrying = || {
        let tallies = case
            .recording
            .stretches
            .iter()
            .filter_map(|it| it.tally(ErrorCounter::Retries));
        tallies
            .map(|it| it.rate())
            .any(|rate| rate >= RETRY_LIMITS.problem)
    };
    match finding.id {
        WeakSignal => {
            is_felt(SlowLink)
                || is_retrying()
                || finding.severity == Severity::Problem && is_felt(PacketLoss)
        }
        Interference => finding.severity == Severity::Problem || is_felt(SlowLink),
        _ => finding.is_alarm(),
    }
}

/// Makes `cause`, if it was found, explain those alarms that nothing explains yet.
fn blame(findings: &mut [Finding], cause: FindingId, effects: &[FindingId]) {
    let Some(at) = findings.iter().position(|it| it.id == cause) else {
        return;
    };
    for index in 0..findings.len() {
        let effect = &mut findings[index];
        if effects.contains(&effect.id) && effect.is_alarm() && effect.caused_by.is_none() {
            effect.caused_by = Some(cause);
            findings[at].severity = findings[index].severity.max(findings[at].severity);
        }
    }
}

fn get(findings: &[Finding], id: FindingId) -> Option<&Finding> {
    findings.iter().find(|it| it.id == id)
}
