//! Cards with no P2P-Device interface, on which Wi-Fi Direct shares the ordinary one.
//!
//! The supplicant keeps the address that it found the interface with. Once NetworkManager has
//! changed that, as it does between scans and on joining, the kernel rejects its P2P frames.

use std::fs;

use nearwave_proto::MacAddress;

use crate::bus::network_manager::{Device, state};
use crate::bus::supplicant::Supplicant;
use crate::{Abilities, Error, Result};

pub(super) struct SharedInterface {
    name: String,
    /// What the supplicant sends from.
    address: MacAddress,
}

impl SharedInterface {
    /// `None` for a card that has a P2P-Device interface.
    pub(super) async fn of(wifi: &Device, supplicant: &Supplicant) -> Result<Option<Self>> {
        let name = wifi.interface.clone();
        if Abilities::has_p2p_device(&name).await? {
            return Ok(None);
        }
        let address = supplicant.device_address().await;
        let address = address.ok_or(Error::NoControlSocket)?;
        let shared = Self { name, address };
        shared.is_stale(wifi)?;
        Ok(Some(shared))
    }

    /// Whether the address has changed. That is an error on a network, where mending it would
    /// cost the connection.
    pub(super) fn is_stale(&self, wifi: &Device) -> Result<bool> {
        let text = fs::read_to_string(format!("/sys/class/net/{}/address", self.name));
        let now = text.ok().and_then(|text| text.trim().parse().ok());
        match now.is_some_and(|now: MacAddress| now != self.address) {
            true if wifi.state == state::ACTIVATED => Err(Error::AddressChanged),
            is_stale => Ok(is_stale),
        }
    }
}
