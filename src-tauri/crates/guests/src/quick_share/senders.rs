//! How many senders may be past the key exchange, from where frames can be large.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use crate::limits::quick_share::{SENDERS_AT_ONCE, SENDERS_PER_ADDRESS};

#[derive(Default)]
pub(super) struct Senders(Mutex<Vec<Weak<str>>>);

/// A place among them, given back when this is dropped.
pub(super) struct Permit {
    _address: Arc<str>,
}

impl Senders {
    pub(super) fn admit(&self, address: &str) -> Option<Permit> {
        let mut all = self.0.lock();
        all.retain(|it| it.strong_count() > 0);
        let own = all
            .iter()
            .filter_map(Weak::upgrade)
            .filter(|it| **it == *address);
        (own.count() < SENDERS_PER_ADDRESS && all.len() < SENDERS_AT_ONCE).then(|| {
            let _address = Arc::from(address);
            all.push(Arc::downgrade(&_address));
            Permit { _address }
        })
    }
}

#[test]
fn one_address_leaves_room_for_others_and_gets_its_places_back() {
    let senders = Senders::default();
    let fill = |address| Vec::from_iter(std::iter::from_fn(|| senders.admit(address)));
    let held = ["a", "b", "c", "d"].map(fill);
    assert_eq!(held.each_ref().map(Vec::len), [4, 4, 4, 0]);
    drop(held);
    assert_eq!(fill("a").len(), 4);
}
