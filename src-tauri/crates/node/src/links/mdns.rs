//! Announcing this node and finding others by mDNS, on every interface as it comes and goes.

use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::Arc;

use mdns_sd::{
    IfKind, IfPredicate, Receiver, ResolvedService, ScopedIp, ServiceDaemon, ServiceEvent,
    ServiceInfo,
};

use crate::api::{CheckId, Link};
use crate::base::crypto::random;
use crate::base::net;
use crate::base::notices::Notices;
use crate::base::tasks::Tasks;
use crate::directory::{Advertisement, Directory, Discovery, Sightings};

const SERVICE: &str = "_nearwave._tcp.local.";
const INTERFACE_CHECK_SECONDS: u32 = 2;

pub(crate) struct Mdns {
    pub(crate) directory: Directory,
    pub(crate) port: u16,
    pub(crate) notices: Notices,
    pub(crate) tasks: Tasks,
}

/// A responder on a thread of its own, which says goodbye and ends when this is dropped.
pub(crate) struct Daemon(ServiceDaemon);

impl Daemon {
    pub(crate) fn start() -> mdns_sd::Result<Self> {
        let daemon = Self(ServiceDaemon::new()?);
        daemon.set_ip_check_interval(INTERFACE_CHECK_SECONDS)?;
        // A Wi-Fi Direct group has its own way of finding the other side, and is not a network.
        daemon.disable_interface(IfKind::Predicate(IfPredicate::new(|entry| {
            entry.name.starts_with("p2p-")
        })))?;
        Ok(daemon)
    }

    /// Waits until the goodbye has left.
    pub(crate) async fn stop(&self) {
        if let Ok(stopped) = self.shutdown() {
            _ = stopped.recv_async().await;
        }
    }
}

impl Deref for Daemon {
    type Target = ServiceDaemon;

    fn deref(&self) -> &ServiceDaemon {
        &self.0
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.shutdown();
    }
}

impl Discovery for Mdns {
    fn start(self: Arc<Self>) {
        self.tasks.clone().spawn_graceful(async move {
            if let Err(error) = self.run().await {
                let text = format!(
                    "Devices on the network cannot be discovered ({error}). Add them by address."
                );
                self.notices.show(CheckId::Network, text);
            }
        });
    }
}

impl Mdns {
    async fn run(&self) -> mdns_sd::Result<()> {
        let daemon = Daemon::start()?;
        let (events, sightings) = (
            daemon.browse(SERVICE)?,
            Sightings::new(&self.directory, Link::Lan),
        );
        let outcome = tokio::select! {
            outcome = self.announce(&daemon) => outcome,
            () = listen(events, &sightings) => Ok(()),
            () = self.tasks.stopping() => Ok(()),
        };
        daemon.stop().await;
        outcome
    }

    async fn announce(&self, daemon: &ServiceDaemon) -> mdns_sd::Result<()> {
        let advertiser = self.directory.advertiser();
        let mut advertisement = advertiser.current();
        loop {
            let service = describe(&advertisement, self.port)?;
            let instance = service.get_fullname().to_owned();
            daemon.register(service)?;
            advertisement = advertiser.other_than(&advertisement).await;
            daemon.unregister(&instance)?;
        }
    }
}

fn describe(advertisement: &Advertisement, port: u16) -> mdns_sd::Result<ServiceInfo> {
    let mut text = vec![("v", "1".to_owned()), ("t", advertisement.tag.to_string())];
    text.extend(advertisement.name.clone().map(|name| ("n", name)));
    service(SERVICE, &hex::encode(random::<8>()), port, &text)
}

/// The instance has to be random, like the host's name, so that no record holds a lasting
/// identifier. That also makes probing for a conflict, which would take a second, needless.
pub(crate) fn service(
    kind: &str,
    instance: &str,
    port: u16,
    text: &[(&str, String)],
) -> mdns_sd::Result<ServiceInfo> {
    let host = format!("{}.local.", hex::encode(random::<8>()));
    let mut service = ServiceInfo::new(kind, instance, &host, (), port, text)?.enable_addr_auto();
    service.set_requires_probe(false);
    // A device that leaves without a goodbye is gone from other lists within this time.
    service.set_host_ttl(60)?;
    service.set_other_ttl(60)?;
    Ok(service)
}

async fn listen(events: Receiver<ServiceEvent>, sightings: &Sightings) {
    while let Ok(event) = events.recv_async().await {
        match event {
            ServiceEvent::ServiceResolved(service) => {
                if let Some((advertisement, addresses)) = read(&service) {
                    sightings.report(service.get_fullname(), advertisement, addresses, None);
                }
            }
            ServiceEvent::ServiceRemoved(_, instance) => sightings.withdraw(instance),
            _ => {}
        }
    }
}

fn read(service: &ResolvedService) -> Option<(Advertisement, Vec<SocketAddr>)> {
    let advertisement = Advertisement {
        tag: service.get_property_val_str("t")?.parse().ok()?,
        name: service.get_property_val_str("n").map(str::to_owned),
    };
    let addresses = nearby_addresses(service);
    (!addresses.is_empty()).then_some((advertisement, addresses))
}

pub(crate) fn nearby_addresses(service: &ResolvedService) -> Vec<SocketAddr> {
    let address = |ip: &ScopedIp| match ip {
        ScopedIp::V6(v6) => {
            net::scoped((*v6.addr()).into(), service.get_port(), v6.scope_id().index)
        }
        other => SocketAddr::new(other.to_ip_addr(), service.get_port()),
    };
    // A record is only a hint, and must not send this node's traffic beyond the local link.
    let interfaces = net::interfaces();
    let nearby = |address: &SocketAddr| {
        interfaces
            .iter()
            .any(|entry| net::on_link(entry, address.ip()))
    };
    let mut addresses: Vec<_> = service
        .get_addresses()
        .iter()
        .map(address)
        .filter(nearby)
        .collect();
    addresses.sort();
    addresses
}
