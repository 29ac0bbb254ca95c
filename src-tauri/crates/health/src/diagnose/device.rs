//! Findings about how the device is set up, and why it cannot join.

use super::case::Case;
use super::commands;
use crate::model::{EventKind, Finding, FindingId, Severity};

pub(super) fn failed_joining(case: &Case) -> Option<Finding> {
    // In the past, one that a working link followed is only an incident.
    let last_reading_ms = case.recording.samples.last().map_or(0, |it| it.time_ms);
    let failure = match case.recording.is_live {
        true => case.setup.failure?,
        false => *case
            .events
            .last()
            .filter(|it| it.time_ms >= last_reading_ms)?,
    };
    explain_failure(case, failure.kind)
}

pub(super) fn explain_failure(case: &Case, kind: EventKind) -> Option<Finding> {
    let severity = Severity::Problem;
    match kind {
        EventKind::WrongPassword => Some(Finding {
            severity,
            summary: format!(
                "The Wi-Fi password {} to be wrong or missing.",
                case.tense(true, "seems", "seemed")
            ),
            evidence:
                "NetworkManager could not join, and asked for another password. At the edge of \
                       range that can happen with the right one too."
                    .into(),
            advice: "Choose the network again, and type its password afresh.".into(),
            ..Finding::of(FindingId::WrongPassword)
        }),
        EventKind::NoAddress => Some(Finding {
            severity,
            summary: format!(
                "The router {} this device no address.",
                case.tense(true, "gives", "gave")
            ),
            evidence:
                "The device joined the network, but got no lease by DHCP, or its lease ran out."
                    .into(),
            advice:
                "Restart the router, and check that its DHCP server is on and has addresses left."
                    .into(),
            ..Finding::of(FindingId::NoAddress)
        }),
        EventKind::Disconnect { .. } => None,
    }
}

pub(super) fn bluetooth_coexistence(case: &Case) -> Option<Finding> {
    let playing = case.path.iter().filter(|it| it.bluetooth_audio).count();
    let is_current = case.path.last()?.bluetooth_audio;
    (case.tense(is_current, true, 2 * playing > case.path.len())).then(|| Finding {
        severity: Severity::Warning,
        summary: format!(
            "Bluetooth audio {} 2.4 GHz with the Wi-Fi.",
            case.tense(is_current, "shares", "shared")
        ),
        evidence: "Sound was going over Bluetooth, and most cards have one antenna for both."
            .into(),
        advice: "Use 5 GHz for the Wi-Fi, or a cable for the headset.".into(),
        command: commands::keep_to_5_ghz(case.setup).filter(|_| case.has_5_ghz()),
        ..Finding::of(FindingId::BluetoothCoexistence)
    })
}

pub(super) fn regulatory_domain(case: &Case) -> Option<Finding> {
    let setup = case.setup;
    // Firmware finds its country by itself, and takes no orders.
    (setup.country.as_deref() == Some("00") && !setup.firmware_sets_country).then(|| {
        let command = commands::set_country(setup);
        Finding {
            summary: "No country is set, so the card goes without some channels and power.".into(),
            evidence: "The regulatory domain is 00, which allows only what every country does."
                .into(),
            advice: match command {
                Some(_) => {
                    "Set the country, here that of the time zone. It holds until the next restart."
                }
                None => "Set the country with `sudo iw reg set` and its two letters.",
            }
            .into(),
            command,
            ..Finding::of(FindingId::RegulatoryDomain)
        }
    })
}
