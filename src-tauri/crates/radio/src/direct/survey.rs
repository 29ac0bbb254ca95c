//! Finds the card for Wi-Fi Direct, or the reason why there is none. Needs no privilege.

use zbus::Connection;

use crate::abilities::has_card;
use crate::bus::network_manager::{Device, NetworkManager, WIFI, WIFI_P2P, state};
use crate::bus::{self, supplicant};
use crate::{Error, Result};

const IWD: &str = "net.connman.iwd";

/// NetworkManager's two devices for one card.
pub(super) struct Devices {
    pub(super) wifi: Device,
    pub(super) p2p: Device,
}

pub(super) async fn usable_interface() -> Result<String> {
    // Asked first and of the kernel: the bus reaches across network namespaces, to other people's cards.
    if !has_card().await {
        return Err(Error::NoCard);
    }
    let bus = bus::connect().await.map_err(|_| Error::NoNetworkManager)?;
    Ok(devices(&bus).await?.1.wifi.interface)
}

pub(super) async fn devices(bus: &Connection) -> Result<(NetworkManager, Devices)> {
    let runs = async |service| bus::owner(bus, service).await.is_some();
    let manager = match NetworkManager::new(bus).await {
        Err(_) if runs(IWD).await => return Err(Error::Iwd),
        manager => manager?,
    };
    if !manager.wifi_is_on().await? {
        return Err(Error::SwitchedOff);
    }
    let cards = manager.devices(WIFI).await?;
    let ready = |device: &&Device| device.state >= state::DISCONNECTED;
    for p2p in manager.devices(WIFI_P2P).await?.iter().filter(ready) {
        if let Some(wifi) = cards
            .iter()
            .find(|wifi| p2p.interface.strip_prefix("p2p-dev-") == Some(&wifi.interface))
        {
            return Ok((
                manager,
                Devices {
                    wifi: wifi.clone(),
                    p2p: p2p.clone(),
                },
            ));
        }
    }
    Err(if runs(IWD).await {
        Error::Iwd
    } else if cards.iter().all(|card| card.state <= state::UNMANAGED) {
        Error::NoNetworkManager
    } else if !runs(supplicant::SERVICE).await || !cards.iter().any(|card| ready(&card)) {
        Error::NoSupplicant
    } else {
        Error::NoP2p
    })
}
