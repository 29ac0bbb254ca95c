//! A bit rate that is too low to use, or far below what the two ends and the signal allow.

use super::case::Case;
use super::leg::Leg;
use super::link::MOVE_CLOSER;
use super::recording::{ErrorCounter, Stretch, is_weak, signal, speed};
use super::{RETRY_LIMITS, commands, mbit, median};
use crate::model::{Finding, FindingId, PathSample, Severity, Shape};

/// At the edge of range, or with many retries, under half of a rate arrives. Half of this is
/// what a line must give to be called broadband.
const SLOW_WHEN_STRAINED_BPS: u64 = 50_000_000;
/// Otherwise only a rate below all but the oldest cards' is slow.
const SLOW_BPS: u64 = 24_000_000;
/// Too little for one video call and anything else.
const VERY_SLOW_BPS: u64 = 12_000_000;
/// From this signal up, rate control should be near the top.
const STRONG_DBM: i32 = -60;
/// The top rate of Wi-Fi 4, for one stream and 20 MHz. Later ones are faster.
const BPS_PER_STREAM: u64 = 72_000_000;
/// The slowest rate of a shape is a tenth of its fastest.
const FAR_BELOW: u64 = 8;

pub(super) fn is_slow(bps: u64, is_strained: bool) -> bool {
    bps < if is_strained {
        SLOW_WHEN_STRAINED_BPS
    } else {
        SLOW_BPS
    }
}

pub(super) fn slow_link(case: &Case) -> Option<Finding> {
    let found = [sending(case), receiving(case), below_its_means(case)];
    let (severity, summary, mut evidence) =
        found.into_iter().flatten().rev().max_by_key(|it| it.0)?;
    let setup = case.setup;
    for (whose, shape) in [
        ("The link uses", setup.link),
        ("The card can do", setup.card),
        ("The access point can do", setup.access_point),
    ] {
        if shape != Shape::default() {
            evidence += &format!(" {whose} {shape}.");
        }
    }
    let is_strong = case.recording.figure(signal) >= Some(STRONG_DBM);
    Some(Finding {
        severity,
        summary,
        evidence,
        advice: match is_strong {
            true => {
                "Reconnect. If the rate stays low with so good a signal, check that the router has \
                     WMM and its newer Wi-Fi modes on, and update the card's driver."
            }
            false => MOVE_CLOSER,
        }
        .into(),
        command: commands::reconnect(setup).filter(|_| is_strong),
        ..Finding::of(FindingId::SlowLink)
    })
}

fn sending(case: &Case) -> Option<(Severity, String, String)> {
    // Under probes alone, a rate may just be finding its level after joining.
    let has_traffic = case.path.is_empty() || case.path.iter().any(PathSample::is_in_use);
    let fastest = case.recording.samples.iter().filter_map(speed).max()?;
    let is_tried = has_traffic || is_slow(fastest, false);
    let trouble = case.recording.trouble(|stretch: &Stretch| {
        let is_far = stretch.rssi_dbm.is_some_and(is_weak);
        let retries = stretch
            .tally(ErrorCounter::Retries)
            .map_or(0.0, |it| it.rate());
        let bps = stretch
            .speed_bps
            .filter(|_| is_far || stretch.is_sending && is_tried)?;
        Some(
            is_slow(bps, is_far)
                || retries >= RETRY_LIMITS.problem
                    && is_slow((bps as f64 / (1.0 + retries)) as u64, true),
        )
    })?;
    let usual = median(trouble.stretches.iter().filter_map(|it| it.speed_bps))?;
    let latest = case
        .recording
        .figure(speed)
        .filter(|&bps| trouble.current && bps <= 2 * usual.min(u64::MAX / 2));
    let severity = match usual < VERY_SLOW_BPS && trouble.prevailing {
        true => Severity::Problem,
        false => Severity::Warning,
    };
    let summary = match latest {
        Some(bps) => format!("The link runs at only {}.", mbit(bps)),
        None => format!("The link ran at only {}.", mbit(usual)),
    };
    let evidence = format!(
        "It sent at about {} {}. Real speeds are about half of the rate.",
        mbit(usual),
        trouble.extent()
    );
    Some((severity, summary, evidence))
}

/// The rate of the last frame is often that of a stray one, so it counts only while downloads come
/// close to it, and a rate that they exceed is a placeholder.
fn receiving(case: &Case) -> Option<(Severity, String, String)> {
    let is_full = |it: &PathSample| {
        let (bps, rate) = (
            it.received_bps.unwrap_or(0),
            it.receive_speed_bps.unwrap_or(u64::MAX),
        );
        is_slow(rate, false) && (rate / 3..rate).contains(&bps)
    };
    let full = Leg::new(
        case.path,
        |it| Some(Default::default()).filter(|_| is_full(it)),
        false,
    );
    let rate = median(
        full.rounds
            .iter()
            .filter_map(|(it, _)| it.receive_speed_bps),
    )?;
    (full.rounds.len() >= 4 && 2 * full.rounds.len() > case.path.len()).then(|| {
        let is_current = case.path.last().is_some_and(is_full);
        (
            Severity::Warning,
            format!(
                "The access point {} at only {}.",
                case.tense(is_current, "sends", "sent"),
                mbit(rate)
            ),
            format!(
                "Downloads of {} filled that.",
                mbit(full.usual_load_bps().unwrap_or(0))
            ),
        )
    })
}

fn below_its_means(case: &Case) -> Option<(Severity, String, String)> {
    case.path.iter().find(|it| it.is_in_use())?;
    let (card, access_point) = (case.setup.card, case.setup.access_point);
    let width = card.width_mhz.min(access_point.width_mhz);
    let streams = card.streams.min(access_point.streams);
    let by_shape = width
        .zip(streams)
        .map(|(mhz, streams)| u64::from(mhz / 20) * u64::from(streams) * BPS_PER_STREAM);
    let other_way = median(case.path.iter().filter_map(|it| it.receive_speed_bps));
    let means = by_shape.max(other_way)?;
    let trouble = case.recording.trouble(|stretch| {
        let bps = stretch.speed_bps.filter(|_| stretch.is_sending)?;
        Some(stretch.rssi_dbm >= Some(STRONG_DBM) && bps < means / FAR_BELOW)
    })?;
    let usual = median(trouble.stretches.iter().filter_map(|it| it.speed_bps))?;
    Some((
        Severity::Info,
        format!(
            "The link {} far slower than its signal allows.",
            case.tense(trouble.current, "is", "was")
        ),
        format!(
            "It sent at about {} {}, where {} is possible.",
            mbit(usual),
            trouble.extent(),
            mbit(means)
        ),
    ))
}
