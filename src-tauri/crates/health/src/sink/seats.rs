//! The limits on a sink's sessions.
//!
//! A newcomer is never turned away, or whoever came first could lock everyone out. The address
//! that holds the most seats gives up its oldest instead.

use std::collections::HashMap;
use std::net::IpAddr;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

/// Leaves most of the usual 1,024 file descriptors to the rest of the process.
const MAX_SEATS: usize = 384;
const MAX_SEATS_PER_ADDRESS: usize = 256;

/// Oldest first. A cancelled token is a seat that is free again.
#[derive(Debug, Default)]
pub(super) struct Seats(Mutex<Vec<(IpAddr, CancellationToken)>>);

/// Given back when dropped.
#[derive(Debug)]
pub(super) struct Seat(CancellationToken);

impl Seats {
    pub(super) fn take(&self, by: IpAddr) -> Seat {
        let mut seats = self.0.lock();
        seats.retain(|(_, token)| !token.is_cancelled());
        let token = CancellationToken::new();
        seats.push((by, token.clone()));

        let mut held = HashMap::<_, usize>::new();
        for (holder, _) in seats.iter() {
            *held.entry(holder).or_default() += 1;
        }
        let most = held.values().copied().max().unwrap_or(0);
        if (seats.len() > MAX_SEATS || most > MAX_SEATS_PER_ADDRESS)
            && let Some((_, oldest)) = seats.iter().find(|(holder, _)| held[holder] == most)
        {
            oldest.cancel();
        }
        Seat(token)
    }
}

impl Seat {
    pub(super) async fn lost(&self) {
        self.0.cancelled().await;
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lost(seats: &[Seat]) -> Vec<usize> {
        (0..seats.len())
            .filter(|&at| seats[at].0.is_cancelled())
            .collect()
    }

    fn take(seats: &Seats, hosts: &[(u8, usize)]) -> Vec<Seat> {
        let takers = hosts.iter().flat_map(|&(host, count)| vec![host; count]);
        takers
            .map(|host| seats.take([192, 0, 2, host].into()))
            .collect()
    }

    #[test]
    fn an_address_over_its_limit_loses_its_own_oldest_seat() {
        assert_eq!(lost(&take(&Seats::default(), &[(1, 1), (2, 258)])), [1, 2]);
    }

    #[test]
    fn a_full_sink_takes_a_seat_from_whoever_has_most() {
        let taken = take(&Seats::default(), &[(1, 184), (2, 200), (3, 1)]);
        assert_eq!(lost(&taken), [184]);
    }

    #[test]
    fn a_seat_that_was_left_is_free() {
        let seats = Seats::default();
        let first = take(&seats, &[(1, 1)]);
        drop(take(&seats, &[(1, 255)]));
        let _again = take(&seats, &[(1, 255)]);
        assert!(lost(&first).is_empty());
    }
}
