//! When the card may leave its channel for other devices' sake. No I/O.

use std::time::Duration;

use nearwave_radio::direct::Listening;

use crate::api::Listen;
use crate::base::traffic::QUIET_SPELL;

/// How long after a use another is likely, such as a link coming back or an answer being sent.
pub(super) const ALERT: Duration = Duration::from_secs(30);
const HOTSPOT_SCANS: Duration = Duration::from_secs(30);
const HOTSPOT_SCANS_ON_BATTERY: Duration = Duration::from_secs(120);

#[derive(Debug, Clone, Copy)]
pub(super) struct Situation {
    pub(super) setting: Listen,
    /// Someone here looks for devices or waits for one, or a link is being made.
    pub(super) wanted: bool,
    /// A new group is up, and its first packets are on their way. Each that is lost costs a second.
    pub(super) confirming: bool,
    /// Since it was last wanted or had a link.
    pub(super) unused_for: Duration,
    /// Since the card last carried traffic.
    pub(super) quiet_for: Duration,
    pub(super) on_battery: bool,
    /// Every paired device can ask over Bluetooth for it to listen.
    pub(super) can_be_woken: bool,
}

pub(super) fn listening(now: Situation) -> Listening {
    match now.setting {
        _ if now.confirming => Listening::Off,
        Listen::Never => Listening::Off,
        Listen::Always => Listening::Eagerly,
        Listen::Automatic if now.wanted => Listening::Eagerly,
        Listen::Automatic if now.quiet_for < QUIET_SPELL => Listening::Off,
        Listen::Automatic if now.unused_for < ALERT => Listening::Eagerly,
        Listen::Automatic if now.can_be_woken => Listening::Off,
        Listen::Automatic if now.on_battery => Listening::Rarely,
        Listen::Automatic => Listening::Briefly,
    }
}

/// How often a card on no network looks for a paired device's hotspot while nobody waits for one.
pub(super) fn hotspot_scans(setting: Listen, on_battery: bool) -> Option<Duration> {
    match setting {
        Listen::Never => None,
        Listen::Automatic if on_battery => Some(HOTSPOT_SCANS_ON_BATTERY),
        Listen::Automatic | Listen::Always => Some(HOTSPOT_SCANS),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const IDLE: Situation = Situation {
        setting: Listen::Automatic,
        wanted: false,
        confirming: false,
        unused_for: ALERT,
        quiet_for: QUIET_SPELL,
        on_battery: false,
        can_be_woken: false,
    };
    const BUSY: Situation = Situation {
        quiet_for: Duration::ZERO,
        ..IDLE
    };

    fn with(mut situation: Situation, change: impl FnOnce(&mut Situation)) -> Listening {
        change(&mut situation);
        listening(situation)
    }

    #[test]
    fn traffic_stops_listening_unless_someone_wants_it() {
        assert_eq!(listening(BUSY), Listening::Off);
        assert_eq!(
            with(BUSY, |it| it.unused_for = Duration::ZERO),
            Listening::Off
        );
        assert_eq!(with(BUSY, |it| it.wanted = true), Listening::Eagerly);
    }

    #[test]
    fn a_quiet_card_listens_more_after_a_use_and_less_on_battery() {
        assert_eq!(listening(IDLE), Listening::Briefly);
        assert_eq!(
            with(IDLE, |it| it.unused_for = ALERT / 2),
            Listening::Eagerly
        );
        assert_eq!(with(IDLE, |it| it.on_battery = true), Listening::Rarely);
        assert!(hotspot_scans(Listen::Automatic, true) > hotspot_scans(Listen::Automatic, false));
    }

    #[test]
    fn a_device_that_can_be_woken_listens_only_when_wanted() {
        let resting = Situation {
            can_be_woken: true,
            ..IDLE
        };
        assert_eq!(listening(resting), Listening::Off);
        assert_eq!(with(resting, |it| it.wanted = true), Listening::Eagerly);
    }

    #[test]
    fn nothing_takes_a_card_away_from_a_group_that_is_being_confirmed() {
        let confirming = |it: &mut Situation| (it.wanted, it.confirming) = (true, true);
        assert_eq!(with(IDLE, confirming), Listening::Off);
    }

    #[test]
    fn the_setting_overrides_the_rest() {
        assert_eq!(
            with(BUSY, |it| it.setting = Listen::Always),
            Listening::Eagerly
        );
        let never = |it: &mut Situation| (it.setting, it.wanted) = (Listen::Never, true);
        assert_eq!(with(IDLE, never), Listening::Off);
        assert_eq!(hotspot_scans(Listen::Never, false), None);
    }
}
