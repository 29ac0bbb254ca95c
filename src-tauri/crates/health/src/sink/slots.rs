//! The limits on a sink's sessions.
//!
//! A newcomer is never turned away, or whoever came first could lock everyone out. The address
//! that holds the most slots gives up its oldest instead.

use std::collections::HashMap;
use std::net::IpAddr;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

/// Leaves most of the usual 1,024 file descriptors to the rest of the process.
const MAX_SESSIONS: usize = 384;
const MAX_SESSIONS_PER_ADDRESS: usize = 256;

/// Oldest first. A cancelled token is a slot that is free again.
#[derive(Debug, Default)]
pub(super) struct SessionSlots(Mutex<Vec<(IpAddr, CancellationToken)>>);

/// Given back when dropped.
#[derive(Debug)]
pub(super) struct SessionSlot(CancellationToken);

impl SessionSlots {
    pub(super) fn take(&self, by: IpAddr) -> SessionSlot {
        let mut slots = self.0.lock();
        slots.retain(|(_, token)| !token.is_cancelled());
        let token = CancellationToken::new();
        slots.push((by, token.clone()));

        let mut held = HashMap::<_, usize>::new();
        for (holder, _) in slots.iter() {
            *held.entry(holder).or_default() += 1;
        }
        let most = held.values().copied().max().unwrap_or(0);
        if (slots.len() > MAX_SESSIONS || most > MAX_SESSIONS_PER_ADDRESS)
            && let Some((_, oldest)) = slots.iter().find(|(holder, _)| held[holder] == most)
        {
            oldest.cancel();
        }
        SessionSlot(token)
    }
}

impl SessionSlot {
    pub(super) async fn displaced(&self) {
        self.0.cancelled().await;
    }
}

impl Drop for SessionSlot {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn displaced(slots: &[SessionSlot]) -> Vec<usize> {
        (0..slots.len())
            .filter(|&at| slots[at].0.is_cancelled())
            .collect()
    }

    fn take(slots: &SessionSlots, hosts: &[(u8, usize)]) -> Vec<SessionSlot> {
        let takers = hosts.iter().flat_map(|&(host, count)| vec![host; count]);
        takers
            .map(|host| slots.take([192, 0, 2, host].into()))
            .collect()
    }

    #[test]
    fn an_address_over_its_limit_loses_its_own_oldest_slot() {
        assert_eq!(
            displaced(&take(&SessionSlots::default(), &[(1, 1), (2, 258)])),
            [1, 2]
        );
    }

    #[test]
    fn a_full_sink_takes_a_slot_from_whoever_has_most() {
        let taken = take(&SessionSlots::default(), &[(1, 184), (2, 200), (3, 1)]);
        assert_eq!(displaced(&taken), [184]);
    }

    #[test]
    fn a_slot_that_was_left_is_free() {
        let slots = SessionSlots::default();
        let first = take(&slots, &[(1, 1)]);
        drop(take(&slots, &[(1, 255)]));
        let _again = take(&slots, &[(1, 255)]);
        assert!(displaced(&first).is_empty());
    }
}
