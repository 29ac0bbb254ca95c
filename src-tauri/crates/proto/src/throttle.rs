//! The rate limit on what strangers can set off: a dialog, a guess at a code or PIN, or work for
//! the radio.

use std::time::{Duration, Instant};

const WINDOW: Duration = Duration::from_secs(60);
const PER_ADDRESS: usize = 3;
/// Addresses cost nothing, so this is the limit that counts.
const OVERALL: usize = 6;

/// The tries of the last minute that have not been forgiven.
#[derive(Debug)]
pub struct Throttle<A>(Vec<(A, Instant)>);

impl<A> Default for Throttle<A> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<A: PartialEq> Throttle<A> {
    /// Counts a try, unless it is one too many.
    pub fn admit(&mut self, from: A, now: Instant) -> bool {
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
    pub fn forgive(&mut self, from: A) {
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
        let mut admit = |host, now| throttle.admit(host, now);
        assert_eq!((0..9).filter(|_| admit(1, now)).count(), 3);
        assert_eq!((2..99).filter(|host| admit(*host, now)).count(), 3);
        assert!(admit(1, now + WINDOW));
    }
}
