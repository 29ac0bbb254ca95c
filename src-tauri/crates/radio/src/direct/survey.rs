//! Finds the card for Wi-Fi Direct, or the reason why there is none. Needs no privilege.

use std::fs;

use zbus::Connection;

use crate::abilities::{has_card, p2p_host};
use crate::bus::network_manager::{Device, NetworkManager, WIFI, WIFI_P2P, state};
use crate::bus::{self, supplicant};
use crate::{Error, Result};

const IWD: &str = "net.connman.iwd";

/// NetworkManager's two devices for one card.
pub(super) struct Devices {
    pub(super) wifi: Device,
    pub(super) p2p: Device,
}

/// Whether the supplicant has a control socket for the card. A group is 20 MHz wide without one.
pub fn has_control_socket(interface: &str) -> bool {
    // The socket's folder may be closed to this user, while the kernel's list is open to all.
    let path = format!("/run/wpa_supplicant/{interface}");
    fs::read("/proc/net/unix").is_ok_and(|sockets| {
        let mut lines = sockets.split(|&byte| byte == b'\n');
        lines.any(|line| line.ends_with(path.as_bytes()))
    })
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
    let mut usable = Vec::new();
    for p2p in manager.devices(WIFI_P2P).await?.iter().filter(ready) {
        if let Some(wifi) = cards
            .iter()
            .find(|wifi| p2p.interface.strip_prefix("p2p-dev-") == Some(&wifi.interface))
        {
            usable.push(Devices {
                wifi: wifi.clone(),
                p2p: p2p.clone(),
            });
        }
    }
    // NetworkManager offers a P2P device for every able card, and the supplicant drives only one.
    if usable.len() > 1 {
        let names: Vec<_> = usable.iter().map(|it| &it.wifi.interface[..]).collect();
        let driven = p2p_host(&names).await?;
        usable.swap(0, driven);
    }
    if let Some(devices) = usable.into_iter().next() {
        return Ok((manager, devices));
    }
    Err(if runs(IWD).await {
        Error::Iwd
    } else if manager.is_asleep().await {
        Error::Asleep
    } else if cards.iter().all(|card| card.state <= state::UNMANAGED) {
        Error::NoNetworkManager
    } else if !runs(supplicant::SERVICE).await || !cards.iter().any(|card| ready(&card)) {
        Error::NoSupplicant
    } else {
        Error::NoP2p
    })
}
