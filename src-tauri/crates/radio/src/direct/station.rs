//! The card's own network, which comes first: what Wi-Fi Direct may do beside it. No I/O.

use std::time::Duration;

use tokio::time::Instant;

use super::Listening;
use crate::bus::network_manager::state;

/// How long to listen and how often, in ms.
pub(super) type Rhythm = (i32, i32);

/// A caller repeats itself within half a second, so a shorter spell could miss it.
const FREELY: Rhythm = (900, 1000);
const BESIDE_LINK: Rhythm = (500, 2000);
const BRIEFLY: Rhythm = (500, 4000);
const RARELY: Rhythm = (500, 5000);
pub(super) const DEAF: Rhythm = (0, 0);
/// How long a card that has lost its network is left to find it again.
const REJOINING: Duration = Duration::from_secs(10);
/// How long a card must have been off networks before it may be taken away for some seconds: for
/// someone who waits, and unasked. After the latter NetworkManager hardly scans any more.
const SETTLED: Duration = Duration::from_secs(4);
const LONG_SETTLED: Duration = Duration::from_secs(120);

pub(super) struct Station {
    /// NetworkManager's state of the card, and since when.
    state: u32,
    since: Instant,
    /// Whether the supplicant is on a network. It knows of a loss long before NetworkManager tells.
    is_joined: bool,
    rejoining_until: Option<Instant>,
}

impl Station {
    pub(super) fn new(state: u32, now: Instant) -> Self {
        Self {
            state,
            since: now,
            is_joined: state == state::ACTIVATED,
            rejoining_until: None,
        }
    }

    pub(super) fn handle_manager_state(&mut self, state: u32, now: Instant) {
        (self.state, self.since) = (state, now);
    }

    pub(super) fn handle_supplicant_state(&mut self, is_joined: bool, now: Instant) {
        if is_joined {
            self.rejoining_until = None;
        } else if self.is_joined {
            self.rejoining_until = Some(now + REJOINING);
        }
        self.is_joined = is_joined;
    }

    /// The supplicant puts off a scan for networks by 5 s if it is listening, and refuses one
    /// during a search, so it must do neither now.
    pub(super) fn is_joining(&self, now: Instant) -> bool {
        match self.state {
            state::PREPARE | state::CONFIG => true,
            // NetworkManager keeps this state through a loss, but not when the user leaves.
            state::ACTIVATED => self.timeout(now).is_some(),
            _ => false,
        }
    }

    /// When [`Self::is_joining`] may change by itself.
    pub(super) fn timeout(&self, now: Instant) -> Option<Instant> {
        self.rejoining_until.filter(|until| now < *until)
    }

    pub(super) fn rhythm(&self, wanted: Listening, has_group: bool, now: Instant) -> Rhythm {
        match wanted {
            _ if self.is_joining(now) => DEAF,
            Listening::Off => DEAF,
            Listening::Rarely => RARELY,
            Listening::Briefly => BRIEFLY,
            Listening::Eagerly if has_group || self.state > state::DISCONNECTED => BESIDE_LINK,
            Listening::Eagerly => FREELY,
        }
    }

    /// From when the card may be taken from NetworkManager for some seconds.
    pub(super) fn dispensable_from(&self, wanted: Listening) -> Option<Instant> {
        match wanted {
            _ if self.state != state::DISCONNECTED => None,
            Listening::Off => None,
            Listening::Rarely | Listening::Briefly => Some(self.since + LONG_SETTLED),
            Listening::Eagerly => Some(self.since + SETTLED),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_is_deaf_while_it_joins_or_rejoins() {
        let now = Instant::now();
        let rhythm = |station: &Station, at| station.rhythm(Listening::Eagerly, false, at);
        let mut station = Station::new(state::CONFIG, now);
        assert_eq!(rhythm(&station, now + 2 * REJOINING), DEAF);

        station.handle_supplicant_state(true, now);
        station.handle_manager_state(state::ACTIVATED, now);
        assert_eq!(rhythm(&station, now), BESIDE_LINK);

        station.handle_supplicant_state(false, now);
        assert_eq!(rhythm(&station, now), DEAF);
        assert_eq!(station.timeout(now), Some(now + REJOINING));
        // The states that it then goes through do not prolong that.
        station.handle_supplicant_state(false, now + REJOINING / 2);
        assert_eq!(rhythm(&station, now + REJOINING), BESIDE_LINK);
        assert_eq!(station.timeout(now + REJOINING), None);

        station.handle_manager_state(state::DISCONNECTED, now);
        assert_eq!(rhythm(&station, now), FREELY);
    }

    #[test]
    fn a_card_that_has_just_left_a_network_is_not_taken_away_unasked() {
        let now = Instant::now();
        let mut station = Station::new(state::ACTIVATED, now);
        assert_eq!(station.dispensable_from(Listening::Eagerly), None);

        let left = now + LONG_SETTLED;
        station.handle_manager_state(state::DISCONNECTED, left);
        let from = [Listening::Off, Listening::Briefly, Listening::Eagerly]
            .map(|wanted| station.dispensable_from(wanted));
        assert_eq!(
            from,
            [None, Some(left + LONG_SETTLED), Some(left + SETTLED)]
        );
    }
}
