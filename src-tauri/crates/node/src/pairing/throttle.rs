//! The rate limit on pairing requests. Each try is one guess at the code, and one dialog.

use std::net::IpAddr;
use std::time::Duration;

use tokio::time::Instant;

const WINDOW: Duration = Duration::from_secs(60);
const PER_ADDRESS: usize = 3;
/// Addresses cost nothing, so this is the limit that counts.
const OVERALL: usize = 6;

/// The tries of the last minute that did not end in a pairing.
#[derive(Default)]
pub(super) struct Throttle(Vec<(IpAddr, Instant)>);

impl Throttle {
    pub(super) fn admit(&mut self, from: IpAddr, now: Instant) -> bool {
        self.0.retain(|(_, at)| now < *at + WINDOW);
        let own = self
            .0
            .iter()
            .filter(|(address, _)| *address == from)
            .count();
        let admitted = own < PER_ADDRESS && self.0.len() < OVERALL;
        if admitted {
            self.0.push((from, now));
        }
        admitted
    }

    /// Takes back an address's latest try.
    pub(super) fn forgive(&mut self, from: IpAddr) {
        if let Some(index) = self.0.iter().rposition(|(address, _)| *address == from) {
            self.0.remove(index);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changing_address_does_not_lift_the_limit_but_waiting_does() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        let mut admit = |host, now| throttle.admit(IpAddr::from([192, 0, 2, host]), now);
        assert_eq!((0..9).filter(|_| admit(1, now)).count(), 3);
        assert_eq!((2..99).filter(|host| admit(*host, now)).count(), 3);
        assert!(admit(1, now + WINDOW));
    }
}
