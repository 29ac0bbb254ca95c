//! Cards with no P2P-Device interface, on which Wi-Fi Direct shares the ordinary one.
//!
//! The supplicant keeps the address that it found the interface with. Once NetworkManager has
//! changed that, as it does between scans and on joining, the kernel rejects its P2P frames.

use std::fs;
use std::time::Duration;

use nearwave_proto::MacAddress;
use tokio::time::sleep;

use crate::bus::network_manager::{Device, state};
use crate::bus::supplicant::Supplicant;
use crate::{Abilities, Error, Result};

/// How long a card must stay off networks before it is taken not to be on its way to one.
const SETTLING: Duration = Duration::from_secs(4);

pub(super) struct SharedInterface {
    name: String,
    /// What the supplicant sends from.
    address: MacAddress,
}

impl SharedInterface {
    /// `None` for a card that has a P2P-Device interface. Where the address has changed, this
    /// mends that for the next try, unless it would cost a connection.
    pub(super) async fn of(wifi: &Device, supplicant: &Supplicant) -> Result<Option<Self>> {
        let name = wifi.interface.clone();
        if Abilities::has_p2p_device(&name).await? {
            return Ok(None);
        }
        let address = supplicant.device_address().await;
        let address = address.ok_or(Error::NoControlSocket)?;
        let shared = Self { name, address };
        if shared.check_address().is_ok() {
            return Ok(Some(shared));
        }
        if wifi.state == state::DISCONNECTED {
            sleep(SETTLING).await;
            if wifi.current_state().await? == state::DISCONNECTED
                && supplicant.start_afresh().await?
            {
                return Err(interrupted());
            }
        }
        Err(Error::AddressChanged)
    }

    pub(super) fn check_address(&self) -> Result<()> {
        let text = fs::read_to_string(format!("/sys/class/net/{}/address", self.name));
        match text
            .ok()
            .and_then(|text| text.trim().parse::<MacAddress>().ok())
        {
            Some(now) if now != self.address => Err(interrupted()),
            _ => Ok(()),
        }
    }
}

fn interrupted() -> Error {
    Error::Stopped("The Wi-Fi card".to_owned())
}
