//! Puts together what shells see from the parts that own it.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch::Receiver;
use tokio::time::{Instant, sleep};

use crate::api::{CheckId, Pairing, Peer, Settings, State, ThisDevice, Transfer};
use crate::base::identity::Identity;
use crate::base::net::{self, DEFAULT_PORT};
use crate::base::notices::Notice;
use crate::links::bluetooth::Status;

/// Nothing tells of a change of this machine's addresses.
const ADDRESS_CHECK: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub(crate) struct StateFeed {
    pub(super) port: u16,
    /// This machine's addresses as last read, and when.
    pub(super) addresses: Option<(Vec<String>, Instant)>,
    pub(super) key: Receiver<Arc<Identity>>,
    pub(super) notices: Receiver<Vec<Notice>>,
    pub(super) bluetooth: Receiver<Status>,
    pub(super) settings: Receiver<Settings>,
    pub(super) peers: Receiver<Vec<Peer>>,
    pub(super) pairings: Receiver<Vec<Pairing>>,
    pub(super) transfers: Receiver<Vec<Transfer>>,
}

impl StateFeed {
    pub(crate) fn snapshot(&mut self) -> State {
        // Before the devices, so that one that has just been paired is listed as such.
        let pairings = self.pairings.borrow_and_update().clone();
        let transfers = self.transfers.borrow_and_update().clone();
        let notices = self.notices.borrow_and_update().clone();
        let addresses = self.addresses();
        let this = ThisDevice {
            id: self.key.borrow_and_update().key.id(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            port: self.port,
            addresses,
            bluetooth: self
                .bluetooth
                .borrow_and_update()
                .ready()
                .map(|it| it.name.clone()),
            identity_copied: notices.iter().any(|it| it.about == CheckId::Identity),
            notices: notices.into_iter().map(|it| it.text).collect(),
        };
        let settings = self.settings.borrow_and_update().clone();
        let peers = self.peers.borrow_and_update().clone();
        State {
            this,
            settings,
            peers,
            pairings,
            transfers,
        }
    }

    fn addresses(&mut self) -> Vec<String> {
        self.addresses
            .take_if(|(_, read)| read.elapsed() >= ADDRESS_CHECK);
        let read = || (own_addresses(self.port), Instant::now());
        self.addresses.get_or_insert_with(read).0.clone()
    }

    /// Waits until the next snapshot may differ from the last.
    pub(super) async fn changed(&mut self) {
        tokio::select! {
            Ok(()) = self.key.changed() => {}
            Ok(()) = self.notices.changed() => {}
            Ok(()) = self.bluetooth.changed() => {}
            Ok(()) = self.settings.changed() => {}
            Ok(()) = self.peers.changed() => {}
            Ok(()) = self.pairings.changed() => {}
            Ok(()) = self.transfers.changed() => {}
            () = sleep(ADDRESS_CHECK) => {}
        }
    }
}

fn own_addresses(port: u16) -> Vec<String> {
    let mut ips: Vec<_> = net::typable_addresses().map(|entry| entry.ip()).collect();
    ips.sort();
    let typed = |ip| match port {
        DEFAULT_PORT => format!("{ip}"),
        port => SocketAddr::new(ip, port).to_string(),
    };
    ips.into_iter().map(typed).collect()
}
