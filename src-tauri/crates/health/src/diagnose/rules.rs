//! Runs every rule on a case.

use super::case::Case;
use super::{
    bursts, causes, channels, delay, device, dropouts, internet, link, roaming, speed, verdict,
};
use crate::model::{Diagnosis, Finding, Part};

pub(super) fn apply(case: &Case) -> Diagnosis {
    let once = [device::failed_joining(case), dropouts::dropouts(case)];
    conclude(
        case,
        once.into_iter().flatten().chain(lasting(case)).collect(),
    )
}

/// The findings about a state, rather than about something that happened at one moment.
pub(super) fn lasting(case: &Case) -> Vec<Finding> {
    let (recording, band) = (&case.recording, case.band());
    let alternative = case
        .joined
        .and_then(|joined| roaming::alternative(joined, case.networks));
    // The first hop at which a queue shows is where it is.
    let near_queue = delay::bufferbloat(case, Part::Wifi);
    let far_queue = delay::bufferbloat(case, Part::Internet).filter(|_| near_queue.is_none());
    let findings = [
        link::weak_signal(case, alternative.as_ref()),
        (case.slow_rhythm.clone())
            .or_else(|| bursts::periodic_interference(recording, band))
            .or_else(|| link::interference(recording, band)),
        link::unreported_retries(recording),
        case.joined
            .and_then(|joined| channels::crowded_channel(recording, joined, case.networks)),
        alternative.map(|alternative| alternative.finding(case.setup)),
        roaming::roam_flapping(case),
        speed::slow_link(case),
        delay::packet_loss(case),
        near_queue
            .or_else(|| delay::power_save(case))
            .or_else(|| delay::high_latency(case)),
        delay::frequent_scans(case),
        far_queue.or_else(|| internet::upstream_trouble(case)),
        internet::dns_trouble(case),
        internet::captive_portal(case),
        device::bluetooth_coexistence(case),
        device::regulatory_domain(case),
    ];
    findings.into_iter().flatten().collect()
}

pub(super) fn conclude(case: &Case, mut findings: Vec<Finding>) -> Diagnosis {
    causes::weigh(case, &mut findings);
    let verdict = verdict::verdict(case, &findings);
    Diagnosis { verdict, findings }
}
