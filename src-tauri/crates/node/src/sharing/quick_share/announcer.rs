//! This device's record in mDNS.
//!
//! Samsung takes the address from the TXT record, and a responder has only one of those for a name.
//! So each network gets a responder of its own.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use futures_util::future::join_all;
use mdns_sd::IfKind;
use nearwave_guests::quick_share::{Endpoint, SERVICE};
use nearwave_radio::stats::Sampler;
use tokio::time::sleep;

use crate::api::CheckId;
use crate::base::net;
use crate::base::notices::{HeldNotice, Notices};
use crate::links::mdns::{self, Daemon};

/// Containers' bridges come last, and are what this leaves out.
const MAX_NETWORKS: usize = 4;
const NETWORK_CHECK: Duration = Duration::from_secs(3);

pub(super) struct Announcer {
    own: Endpoint,
    port: u16,
    notices: Notices,
    responders: HashMap<(String, IpAddr), Result<Daemon, HeldNotice>>,
}

impl Announcer {
    pub(super) fn new(own: Endpoint, port: u16, notices: Notices) -> Self {
        let responders = HashMap::new();
        Self {
            own,
            port,
            notices,
            responders,
        }
    }

    /// Follows the networks as they come and go, and never ends.
    pub(super) async fn run(&mut self) {
        loop {
            let mut networks = net::likeliest_addresses();
            networks.retain(|(_, address)| address.is_ipv4());
            networks.truncate(MAX_NETWORKS);
            self.responders.retain(|it, _| networks.contains(it));
            networks.retain(|it| !self.responders.contains_key(it));
            for (interface, address) in networks {
                let started = self.respond(address, frequency_mhz(interface.clone()).await);
                let started = started.map_err(|error| {
                    let text = format!("Phones cannot see this device on {interface} ({error}).");
                    self.notices.hold(CheckId::Network, text)
                });
                self.responders.insert((interface, address), started);
            }
            sleep(NETWORK_CHECK).await;
        }
    }

    /// Waits until the goodbyes have left.
    pub(super) async fn stop(self) {
        join_all(self.responders.values().flatten().map(Daemon::stop)).await;
    }

    fn respond(&self, address: IpAddr, frequency_mhz: Option<u32>) -> mdns_sd::Result<Daemon> {
        let daemon = Daemon::start()?;
        daemon.set_ip_check_interval(0)?;
        daemon.disable_interface(IfKind::All)?;
        daemon.enable_interface(address)?;
        let mut text = vec![("n", self.own.mdns_text()), ("IPv4", address.to_string())];
        text.extend(frequency_mhz.map(|it| ("f", it.to_string())));
        daemon.register(mdns::service(
            SERVICE,
            &self.own.mdns_instance(),
            self.port,
            &text,
        )?)?;
        Ok(daemon)
    }
}

async fn frequency_mhz(interface: String) -> Option<u32> {
    let read = move || {
        let mut cards = Sampler::default().read().into_iter();
        cards
            .find(|it| it.interface == interface)?
            .link?
            .details
            .frequency_mhz
    };
    tokio::task::spawn_blocking(read).await.ok()?
}
