//! The devices that were heard from lately.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::device::Device;
use crate::limits::{ADDRESSES_PER_DEVICE, LISTED_ADDRESSES};

/// Three rounds of asking, and a little.
const FORGET_AFTER: Duration = Duration::from_secs(65);

#[derive(Default)]
pub(super) struct Devices {
    /// An address has one device at a time.
    heard: Mutex<HashMap<SocketAddr, (Device, Instant)>>,
    list: watch::Sender<Vec<Device>>,
}

impl Devices {
    pub(super) fn watch(&self) -> watch::Receiver<Vec<Device>> {
        self.list.subscribe()
    }

    /// Each device once for each of its addresses.
    pub(super) fn sightings(&self) -> Vec<Device> {
        self.heard
            .lock()
            .values()
            .map(|(device, _)| device.clone())
            .collect()
    }

    pub(super) fn note(&self, device: Device, now: Instant) {
        let (mut heard, address) = (self.heard.lock(), device.addresses[0]);
        if heard.len() < LISTED_ADDRESSES || heard.contains_key(&address) {
            heard.insert(address, (device, now));
        }
        drop(heard);
        self.expire(now);
    }

    pub(super) fn expire(&self, now: Instant) {
        let mut heard = self.heard.lock();
        heard.retain(|_, (_, at)| now < *at + FORGET_AFTER);
        let mut list: Vec<_> = heard.values().map(|(device, _)| device.clone()).collect();
        list.sort_by(|a, b| (&a.id, &a.addresses).cmp(&(&b.id, &b.addresses)));
        list.dedup_by(|next, first| {
            let same = next.id == first.id;
            if same && first.addresses.len() < ADDRESSES_PER_DEVICE {
                first.addresses.append(&mut next.addresses);
            }
            same
        });
        self.list
            .send_if_modified(|old| std::mem::replace(old, list) != *old);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(host: u8, fingerprint: Option<u8>) -> Device {
        Device::new(
            "phone",
            ([192, 0, 2, host], 1).into(),
            fingerprint.map(|it| [it; 32]),
        )
    }

    #[test]
    fn addresses_merge_by_certificate_but_never_with_a_plain_one() {
        let (devices, now) = (Devices::default(), Instant::now());
        for device in [at(1, Some(7)), at(2, Some(7)), at(3, None), at(4, None)] {
            devices.note(device, now);
        }
        let list = devices.watch().borrow().clone();
        let mut shapes: Vec<_> = list
            .iter()
            .map(|it| (it.is_encrypted(), it.addresses.len()))
            .collect();
        shapes.sort();
        assert_eq!(shapes, [(false, 1), (false, 1), (true, 2)]);
    }

    #[test]
    fn a_crowd_is_bounded_and_the_silent_are_forgotten() {
        let (devices, now) = (Devices::default(), Instant::now());
        (0..200).for_each(|host| devices.note(at(host, Some(host)), now));
        assert_eq!(devices.watch().borrow().len(), LISTED_ADDRESSES);
        devices.note(at(0, Some(0)), now + FORGET_AFTER);
        assert_eq!(*devices.watch().borrow(), [at(0, Some(0))]);
    }
}
