//! The phones that have been found, and the QR codes that they may have scanned. No I/O.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;

use nearwave_guests::quick_share::{Endpoint, Kind, QrKey};

use crate::api::{Link, Peer, PeerId};
use crate::base::text::device_name;

const MAX_RECORDS: usize = 64;
const MAX_KEYS: usize = 4;

#[derive(Default)]
pub(super) struct Found {
    /// In the order in which they were first heard.
    records: Vec<Record>,
    /// A hidden phone keeps its name for as long as the key that it scanned is here.
    keys: VecDeque<Arc<QrKey>>,
}

pub(super) struct Record {
    /// In mDNS.
    pub(super) name: String,
    pub(super) endpoint: Endpoint,
    pub(super) addresses: Vec<SocketAddr>,
}

impl Found {
    pub(super) fn add(&mut self, record: Record) {
        let has_room = self.records.len() < MAX_RECORDS;
        match self.records.iter_mut().find(|it| it.name == record.name) {
            Some(known) => *known = record,
            None if has_room => self.records.push(record),
            None => {}
        }
    }

    pub(super) fn remove(&mut self, name: &str) {
        self.records.retain(|it| it.name != name);
    }

    pub(super) fn forget_records(&mut self) {
        self.records.clear();
    }

    pub(super) fn add_key(&mut self, key: Arc<QrKey>) {
        self.keys.push_front(key);
        self.keys.truncate(MAX_KEYS);
    }

    pub(super) fn peers(&self) -> Vec<Peer> {
        let named = |record: &Record| {
            let recognised = self
                .keys
                .iter()
                .find_map(|key| key.recognise(&record.endpoint));
            record.peer(recognised.as_ref().unwrap_or(&record.endpoint))
        };
        self.current().map(named).collect()
    }

    pub(super) fn scanner_of(&self, key: &QrKey) -> Option<Peer> {
        self.current()
            .find_map(|it| Some(it.peer(&key.recognise(&it.endpoint)?)))
    }

    pub(super) fn key_scanned_by(&self, id: &PeerId) -> Option<Arc<QrKey>> {
        let phone = self
            .current()
            .find(|it| peer_id(&it.endpoint.id()) == *id)?;
        let mut keys = self.keys.iter();
        keys.find(|key| key.recognise(&phone.endpoint).is_some())
            .cloned()
    }

    /// A phone that has restarted Quick Share may have said no goodbye under its earlier name.
    fn current(&self) -> impl Iterator<Item = &Record> {
        let is_latest = |(index, record): &(usize, &Record)| {
            let is_same = |later: &Record| {
                let hosts = |it: &Record| Vec::from_iter(it.addresses.iter().map(SocketAddr::ip));
                later.endpoint.id() == record.endpoint.id()
                    || later.addresses == record.addresses
                    || later.endpoint.name == record.endpoint.name && hosts(later) == hosts(record)
            };
            !self.records[index + 1..].iter().any(is_same)
        };
        self.records
            .iter()
            .enumerate()
            .filter(is_latest)
            .map(|(_, record)| record)
    }
}

impl Record {
    fn peer(&self, endpoint: &Endpoint) -> Peer {
        let addresses = self.addresses.iter().map(ToString::to_string).collect();
        Peer {
            addresses,
            ..peer(endpoint)
        }
    }
}

/// A device as the list shows it.
pub(super) fn peer(endpoint: &Endpoint) -> Peer {
    let hidden = match endpoint.kind {
        Kind::Phone => "Hidden phone",
        Kind::Tablet => "Hidden tablet",
        Kind::Laptop => "Hidden computer",
        Kind::Other => "Hidden device",
    };
    let name = device_name(endpoint.name.as_deref().unwrap_or(hidden));
    Peer::guest(peer_id(&endpoint.id()), name, Link::QuickShare)
}

/// No node's id has a hyphen, so this one can be no node's.
pub(super) fn peer_id(digits: &str) -> PeerId {
    PeerId(format!("quick-share-{digits}"))
}

#[test]
fn a_record_that_is_heard_again_does_not_displace_its_successor() {
    let record = |name: &str| Record {
        name: name.to_owned(),
        endpoint: Endpoint::own(name),
        addresses: vec![([192, 0, 2, 1], 1).into()],
    };
    let mut found = Found::default();
    for name in ["old", "new", "old"] {
        found.add(record(name));
    }
    assert_eq!(
        Vec::from_iter(found.peers().into_iter().map(|it| it.name)),
        ["new"]
    );
}
