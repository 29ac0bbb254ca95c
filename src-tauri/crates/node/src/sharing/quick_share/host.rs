//! The ways onto Wi-Fi for a transfer that has begun over Bluetooth.

use std::net::{IpAddr, Ipv4Addr, SocketAddrV4};
use std::sync::Arc;

use futures_util::future::BoxFuture;
use nearwave_guests::quick_share::{Abilities, Host, Hosted, Medium, Network, Path};
use tokio::sync::watch;

use crate::api::{Error, Result, SpeedLimit, TransferId};
use crate::base::net;
use crate::ledger::Ledger;
use crate::links::direct::{Direct, PhoneHotspot};

/// How the names of Wi-Fi and Ethernet interfaces begin.
const PHYSICAL: [&str; 3] = ["wl", "en", "eth"];

/// For one connection.
pub(super) struct Upgrades {
    port: u16,
    direct: Arc<Direct>,
    /// Why the transfer is still on Bluetooth, with the remedy.
    obstacle: watch::Sender<String>,
}

/// Says that the phone has not come, when what it was offered is given up.
struct Offered {
    upgrades: Arc<Upgrades>,
    obstacle: &'static str,
    _hotspot: Option<PhoneHotspot>,
}

impl Upgrades {
    pub(super) fn new(port: u16, direct: Arc<Direct>) -> Arc<Self> {
        let obstacle = watch::Sender::new("Switch on the phone’s Wi-Fi.".to_owned());
        Arc::new(Self {
            port,
            direct,
            obstacle,
        })
    }

    /// Keeps the transfer saying why it is slow. It never returns.
    pub(super) async fn explain(&self, ledger: &Ledger, transfer: &TransferId) {
        let mut obstacle = self.obstacle.subscribe();
        loop {
            let text = format!(
                "Limited by Bluetooth, which is slow. {}",
                *obstacle.borrow_and_update()
            );
            let text = text.trim_end_matches('.').to_owned();
            ledger.set_known_limit(transfer, Some(SpeedLimit { text, radio: None }));
            _ = obstacle.changed().await;
        }
    }

    fn lan(self: &Arc<Self>, phone: Abilities) -> Option<Hosted> {
        let Some(address) = lan_address(phone.address) else {
            self.note("Put both devices on one network.");
            return None;
        };
        let obstacle = "The phone did not reach this computer. Put both on one network, and see `nearwave doctor` about the firewall.";
        Some(self.offer(
            Path::Lan(SocketAddrV4::new(address, self.port)),
            obstacle,
            None,
        ))
    }

    async fn hotspot(self: &Arc<Self>, phone: Abilities) -> Result<Hosted> {
        let hotspot = PhoneHotspot::start(&self.direct, phone.has_5_ghz).await?;
        let path = Path::Hotspot(Network {
            ssid: hotspot.credentials.ssid.clone(),
            password: hotspot.credentials.passphrase.clone(),
            frequency_mhz: hotspot.frequency_mhz,
            address: SocketAddrV4::new(hotspot.address, self.port),
        });
        let obstacle = "The phone did not come through this computer’s hotspot. See `nearwave doctor` about the firewall.";
        Ok(self.offer(path, obstacle, Some(hotspot)))
    }

    fn offer(
        self: &Arc<Self>,
        path: Path,
        obstacle: &'static str,
        _hotspot: Option<PhoneHotspot>,
    ) -> Hosted {
        self.note("The phone has been asked to move to Wi-Fi.");
        let held = Box::new(Offered {
            upgrades: self.clone(),
            obstacle,
            _hotspot,
        });
        Hosted { path, held }
    }

    fn note(&self, obstacle: &str) {
        self.obstacle.send_replace(obstacle.to_owned());
    }
}

impl Host for Upgrades {
    fn open(
        self: Arc<Self>,
        medium: Medium,
        phone: Abilities,
    ) -> BoxFuture<'static, Option<Hosted>> {
        Box::pin(async move {
            match medium {
                Medium::Lan => self.lan(phone),
                Medium::Hotspot => {
                    let started = self.hotspot(phone).await;
                    let explain = |error: &Error| {
                        tracing::info!("Quick Share stays on Bluetooth. {}", error.message);
                        self.note(&error.message);
                    };
                    started.inspect_err(explain).ok()
                }
            }
        })
    }
}

impl Drop for Offered {
    fn drop(&mut self) {
        self.upgrades.note(self.obstacle);
    }
}

/// A phone that has left Wi-Fi to look names no address, and returns to its network when asked.
/// It would try a container's bridge or a tunnel in vain, so those need to be on its subnet.
fn lan_address(phone: Option<Ipv4Addr>) -> Option<Ipv4Addr> {
    let ranked = net::networks().filter_map(|entry| {
        let IpAddr::V4(own) = entry.ip() else {
            return None;
        };
        let is_shared = phone.is_some_and(|phone| net::on_link(&entry, phone.into()));
        let kind = PHYSICAL.iter().position(|it| entry.name.starts_with(it));
        (!own.is_link_local() && (is_shared || kind.is_some())).then_some((!is_shared, kind, own))
    });
    ranked.min().map(|(.., own)| own)
}
