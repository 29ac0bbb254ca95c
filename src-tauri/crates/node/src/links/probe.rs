//! Finding devices by asking an address, for networks that multicast does not cross.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use tokio::time::sleep;

use crate::api::{Link, Peer, Result};
use crate::base::net;
use crate::base::wire::{self, Fault, Purpose, step};
use crate::directory::{Advertisement, Directory, Sightings};

const REFRESH: Duration = Duration::from_secs(15);

pub(crate) struct Probes {
    directory: Directory,
    sightings: Sightings,
    answered: Mutex<HashSet<SocketAddr>>,
}

pub(crate) enum Identified {
    Other(Peer),
    ThisNode,
    /// Something else that advertises under this device's key.
    OwnKeyAt(SocketAddr),
}

impl Probes {
    pub(crate) fn new(directory: Directory) -> Arc<Self> {
        Arc::new(Self {
            sightings: Sightings::new(&directory, Link::Lan),
            directory,
            answered: Mutex::default(),
        })
    }

    /// Asks a host who it is, and lists it.
    pub(crate) async fn identify(&self, host: &[SocketAddr]) -> Result<Identified> {
        let mut stream = net::dial(host).await?;
        let who = host[0].ip().to_string();
        let ask = async {
            wire::announce(&mut stream, Purpose::Identify).await?;
            let advertisement: Advertisement = step(wire::receive(&mut stream)).await?;
            Ok((stream.peer_addr()?, advertisement))
        };
        let (address, advertisement) = ask.await.map_err(|fault: Fault| fault.explain(&who))?;
        if self.directory.advertiser().issued(advertisement.tag) {
            return Ok(Identified::ThisNode);
        }
        self.answered.lock().insert(address);
        let Some(id) = self
            .sightings
            .report(address, advertisement, vec![address], None)
        else {
            return Ok(Identified::OwnKeyAt(address));
        };
        let peer = self.directory.peer(&id).map(Identified::Other);
        peer.ok_or_else(|| Fault::Hidden.explain(&who))
    }

    /// Keeps the addresses that were asked up to date.
    pub(crate) async fn refresh(self: Arc<Self>) {
        loop {
            let ask = async |address: SocketAddr| {
                if !matches!(self.identify(&[address]).await, Ok(Identified::Other(_))) {
                    self.answered.lock().remove(&address);
                    self.sightings.withdraw(address);
                }
            };
            join_all(self.due().into_iter().map(ask)).await;
            sleep(REFRESH).await;
        }
    }

    /// The addresses that answered before, and the last ones of unseen paired devices if they are on
    /// a network that this machine is on.
    fn due(&self) -> Vec<SocketAddr> {
        let unseen = self
            .directory
            .peers()
            .into_iter()
            .filter(|peer| peer.links.is_empty());
        let remembered =
            unseen.filter_map(|peer| self.directory.device(&peer.id).ok()?.last_address);
        let mut due = self.answered.lock().clone();
        due.extend(remembered.filter(|address| net::is_nearby(address.ip())));
        due.into_iter().collect()
    }
}
