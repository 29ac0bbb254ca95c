//! Finding devices by asking an address, for networks that multicast does not cross.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;

use super::{Sighting, Source, lose, sight};
use crate::api::{Error, ErrorCode, Peer, Result};
use crate::core::Core;
use crate::net;
use crate::settings::DEFAULT_PORT;
use crate::wire::{self, Fault, Purpose, step};

const REFRESH: Duration = Duration::from_secs(15);

/// Asks a host who it is, and lists it.
pub(crate) async fn probe(core: &Core, addresses: &[SocketAddr], demo: bool) -> Result<Peer> {
    let mut tcp = net::dial(addresses).await?;
    let who = addresses
        .first()
        .map(|address| address.ip().to_string())
        .unwrap_or_default();
    let ask = async {
        let address = tcp.peer_addr()?;
        wire::announce(&mut tcp, Purpose::Identify).await?;
        let advertisement = step(wire::receive(&mut tcp)).await?;
        Ok(Sighting {
            demo,
            ..Sighting::new(Source::Address(address), advertisement, vec![address])
        })
    };
    let sighting = ask.await.map_err(|fault: Fault| fault.explain(&who))?;
    let (is_own, answered) = (
        core.twins.is_own(sighting.advertisement.tag),
        sighting.addresses.clone(),
    );
    let Some(id) = sight(core, sighting) else {
        let is_twin = !is_own && crate::twin::check(core, &answered).await;
        let warning = core.twins.warning().filter(|_| is_twin);
        let message = warning
            .unwrap_or_else(|| format!("{who} is this device. Give the other one's address."));
        return Err(Error::new(ErrorCode::Invalid, message));
    };
    core.peer(&id).ok_or_else(|| Fault::Hidden.explain(&who))
}

/// Keeps asked addresses, and this node's own, up to date.
pub(super) fn start(core: &Arc<Core>) {
    publish_own_addresses(core);
    let node = core.clone();
    core.spawn(async move {
        loop {
            let ask = async |(address, demo): (SocketAddr, bool)| {
                if probe(&node, &[address], demo).await.is_err() {
                    lose(&node, &Source::Address(address));
                }
            };
            join_all(due(&node).into_iter().map(ask)).await;
            tokio::time::sleep(REFRESH).await;
            publish_own_addresses(&node);
        }
    });
}

/// The addresses that answered before, and the last ones of unseen paired devices if they are on a
/// network that this machine is on.
fn due(core: &Core) -> Vec<(SocketAddr, bool)> {
    let interfaces = net::interfaces();
    let directory = core.peers.directory.lock();
    let answered = directory
        .sightings
        .iter()
        .filter_map(|seen| match seen.source {
            Source::Address(address) => Some((address, seen.demo)),
            _ => None,
        });
    let unseen = directory
        .list()
        .into_iter()
        .filter(|peer| peer.links.is_empty());
    let remembered = unseen
        .filter_map(|peer| Some((directory.devices.get(&peer.id)?.last_address?, peer.demo)))
        .filter(|(address, _)| {
            interfaces
                .iter()
                .any(|entry| net::on_link(entry, address.ip()))
        });
    answered.chain(remembered).collect()
}

fn publish_own_addresses(core: &Core) {
    let mut ips: Vec<_> = net::typable_addresses().map(|entry| entry.ip()).collect();
    ips.sort();
    let typed = |ip| match core.port {
        DEFAULT_PORT => format!("{ip}"),
        port => SocketAddr::new(ip, port).to_string(),
    };
    let addresses = ips.into_iter().map(typed).collect();
    core.update(|state| state.this.addresses = addresses);
}
