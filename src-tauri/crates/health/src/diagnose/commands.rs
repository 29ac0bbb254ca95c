//! Commands that carry out a remedy. A paired device chooses what goes into its own, and people
//! paste them into a shell, so only plain words go in.

use crate::model::Setup;

pub(super) fn reconnect(setup: &Setup) -> Option<String> {
    Some(format!("nmcli connection up {}", word(&setup.profile)?))
}

pub(super) fn stop_power_saving(setup: &Setup) -> Option<String> {
    let until_restart = || {
        Some(format!(
            "sudo iw dev {} set power_save off",
            word(&setup.interface)?
        ))
    };
    change_profile(setup, "wifi.powersave 2").or_else(until_restart)
}

pub(super) fn keep_to_5_ghz(setup: &Setup) -> Option<String> {
    change_profile(setup, "wifi.band a")
}

pub(super) fn set_country(setup: &Setup) -> Option<String> {
    Some(format!("sudo iw reg set {}", word(&setup.likely_country)?))
}

fn change_profile(setup: &Setup, change: &str) -> Option<String> {
    let (profile, reconnect) = (word(&setup.profile)?, reconnect(setup)?);
    Some(format!(
        "nmcli connection modify {profile} {change} && {reconnect}"
    ))
}

fn word(text: &Option<String>) -> Option<&str> {
    let is_plain = |it: char| it.is_ascii_alphanumeric() || "-_.".contains(it);
    let text = text.as_deref()?;
    (text.len() <= 40
        && text.starts_with(|it: char| it.is_ascii_alphanumeric())
        && text.chars().all(is_plain))
    .then_some(text)
}
