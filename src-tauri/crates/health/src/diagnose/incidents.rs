//! Cuts stored readings into spells of trouble.

use std::cmp::Reverse;

use super::case::{Case, Observed};
use super::{causes, device, dropouts, rules, verdict, way};
use crate::model::{Diagnosis, Finding, FindingId, Incident, PathSample, Severity};

/// Each minute is judged by itself, or as many samples as the rules need if those take longer.
const WINDOW_MS: u64 = 60_000;
const WINDOW_SAMPLES: u64 = 4;
/// What came before a window, to compare it with.
const LEAD_UP_MS: u64 = 300_000;
/// Trouble of one kind that pauses for less than this is one incident.
const PAUSE_MS: u64 = 120_000;
const MAX_INCIDENTS: usize = 100;

/// Judges stored readings, and lists their incidents, the latest first.
pub fn diagnose_past(observed: Observed<'_>) -> (Diagnosis, Vec<Incident>) {
    let whole = Case::new(observed, false);
    let (mut incidents, worst) = lasting(observed, whole.recording.interval_ms);
    incidents.extend(outages(&whole).chain(failures(&whole)));
    let mut incidents = join(incidents);
    incidents.sort_by_key(|it| Reverse((it.severity, it.to_ms - it.from_ms)));
    incidents.truncate(MAX_INCIDENTS);
    incidents.sort_by_key(|it| Reverse(it.from_ms));

    // Averages over the whole time hide a bad minute, so its findings take their place.
    let mut diagnosis = rules::apply(&whole);
    if let Some(worst) = worst.filter(|it| it.verdict.grade > diagnosis.verdict.grade) {
        let findings = &mut diagnosis.findings;
        findings.retain(|it| worst.findings.iter().all(|other| other.id != it.id));
        findings.extend(worst.findings);
        causes::sort(findings);
        diagnosis.verdict = verdict::of_alarm(findings).unwrap_or(worst.verdict);
        diagnosis.verdict.way = way::stages(&whole, findings, diagnosis.verdict.grade);
    }
    (diagnosis, incidents)
}

/// One incident for each bad window, and the diagnosis of the latest of the worst.
fn lasting(all: Observed<'_>, interval_ms: u64) -> (Vec<Incident>, Option<Diagnosis>) {
    let window_ms = WINDOW_MS.max(WINDOW_SAMPLES * interval_ms);
    let (mut incidents, mut worst) = (Vec::new(), None::<Diagnosis>);
    for samples in all
        .samples
        .chunk_by(|a, b| a.time_ms / window_ms == b.time_ms / window_ms)
    {
        let from_ms = samples[0].time_ms;
        let to_ms = samples[samples.len() - 1].time_ms + interval_ms;
        let since_ms = from_ms.saturating_sub(LEAD_UP_MS);
        let observed = Observed {
            samples,
            marks: between(all.marks, since_ms, to_ms, |it| it.time_ms),
            path: between(all.path, since_ms, to_ms, |it| it.time_ms),
            ..Observed::default()
        };
        let case = Case::new(observed, false);
        let mut findings = rules::lasting(&case);
        causes::weigh(&case, &mut findings);
        let (Some(verdict), Some(main)) = (verdict::of_alarm(&findings), findings.first()) else {
            continue;
        };
        let mut felt = case
            .path
            .iter()
            .filter(|it| is_probed(main) && is_bad(it))
            .map(|it| it.time_ms);
        let (first_ms, last_ms) = (felt.next(), felt.next_back());
        incidents.push(Incident {
            from_ms: first_ms.unwrap_or(from_ms),
            to_ms: last_ms.map_or(to_ms, |it| it + interval_ms),
            cause: main.id,
            severity: main.severity,
            summary: verdict.summary.clone(),
        });
        if worst
            .as_ref()
            .is_none_or(|it| verdict.grade >= it.verdict.grade)
        {
            worst = Some(Diagnosis { verdict, findings });
        }
    }
    (incidents, worst)
}

fn outages(whole: &Case) -> impl Iterator<Item = Incident> {
    let samples = whole.recording.samples;
    dropouts::outages(whole).into_iter().map(move |outage| {
        // Nothing is stored while a link is down, or while no node runs to see it come back.
        let after_ms = outage.start_ms + whole.recording.interval_ms;
        let next = samples.get(samples.partition_point(|it| it.time_ms <= after_ms));
        let back_ms = outage
            .end_ms
            .into_iter()
            .chain(next.map(|it| it.time_ms))
            .min();
        Incident {
            from_ms: outage.start_ms,
            to_ms: back_ms.unwrap_or(whole.end_ms).max(outage.start_ms),
            cause: FindingId::Dropouts,
            severity: Severity::Warning,
            summary: outage.explain("The connection dropped"),
        }
    })
}

fn failures(whole: &Case) -> impl Iterator<Item = Incident> {
    whole.events.iter().filter_map(|event| {
        let finding = device::explain_failure(whole, event.kind)?;
        Some(Incident {
            from_ms: event.time_ms,
            to_ms: event.time_ms,
            cause: finding.id,
            severity: finding.severity,
            summary: finding.summary,
        })
    })
}

/// Each drop-out stays an incident of its own, since each has its own length and reason.
fn join(mut incidents: Vec<Incident>) -> Vec<Incident> {
    incidents.sort_by_key(|it| (it.cause, it.from_ms));
    incidents.dedup_by(|next, first| {
        let goes_on = next.cause == first.cause
            && next.cause != FindingId::Dropouts
            && next.from_ms <= first.to_ms + PAUSE_MS;
        if goes_on {
            let length = |it: &Incident| (it.to_ms - it.from_ms).min(WINDOW_MS / 2);
            if (next.severity, length(next)) > (first.severity, length(first)) {
                (first.severity, first.summary) =
                    (next.severity, std::mem::take(&mut next.summary));
            }
            first.to_ms = first.to_ms.max(next.to_ms);
        }
        goes_on
    });
    incidents
}

/// Whether single probes show when it began and ended.
fn is_probed(finding: &Finding) -> bool {
    use FindingId::*;
    matches!(
        finding.id,
        PacketLoss | HighLatency | Bufferbloat | UpstreamTrouble | DnsTrouble | FrequentScans
    )
}

fn is_bad(sample: &PathSample) -> bool {
    sample
        .trips()
        .iter()
        .flatten()
        .any(|it| it.lost > 0 || it.slow > 0)
}

fn between<T>(all: &[T], from_ms: u64, to_ms: u64, time: fn(&T) -> u64) -> &[T] {
    let all = &all[..all.partition_point(|it| time(it) < to_ms)];
    &all[all.partition_point(|it| time(it) < from_ms)..]
}
