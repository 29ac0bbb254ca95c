//! What NetworkManager and BlueZ know that bears on a link's health. Neither is started for it.

use zbus::{Connection, OwnedObjectPath};

use crate::bus::network_manager::{ACTIVE, DEVICE, Device, NetworkManager, Signal, WIFI, state};
use crate::bus::{self, Heard, Signals, bluez};
use crate::{Error, Result};

/// Values of NMConnectivityState.
const PORTAL: u32 = 2;
const FULL: u32 = 4;

/// Values of NMDeviceStateReason.
mod reason {
    pub(super) const IP_CONFIG_UNAVAILABLE: u32 = 5;
    pub(super) const IP_CONFIG_EXPIRED: u32 = 6;
    pub(super) const NO_SECRETS: u32 = 7;
    pub(super) const SUPPLICANT_DISCONNECT: u32 = 8;
    pub(super) const DHCP_START_FAILED: u32 = 15;
    pub(super) const DHCP_FAILED: u32 = 17;
    pub(super) const USER_REQUESTED: u32 = 39;
}

pub struct Daemons(Connection);

/// NetworkManager's view of one interface.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Managed {
    /// The UUID of the profile in use.
    pub profile: Option<String>,
    /// Whether that profile gets its address from the network.
    pub expects_address: bool,
    /// Known only where NetworkManager is set to check connectivity.
    pub sign_in_page: bool,
}

/// How an attempt to join a network came out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Joined,
    /// The user gave up.
    Abandoned,
    /// The handshake failed, and NetworkManager asks for the password again.
    PasswordDoubted,
    /// It has given up for want of one.
    PasswordRefused,
    NoAddress,
}

/// The outcomes on one interface.
pub struct Outcomes {
    signals: Signals,
    device: String,
    /// NetworkManager tells its last reason only until the next change.
    first: Option<Outcome>,
}

impl Daemons {
    pub async fn connect() -> Result<Self> {
        Ok(Self(bus::connect().await?))
    }

    pub async fn managed(&self, interface: &str) -> Result<Managed> {
        let Device { object, state, .. } = self.device(interface).await?;
        let path = async |property| {
            let path = object.get::<OwnedObjectPath>(DEVICE, property).await;
            path.ok().filter(|path| path.as_str() != "/")
        };
        let mut managed = Managed {
            expects_address: state == state::IP_CONFIG || path("Dhcp4Config").await.is_some(),
            ..Managed::default()
        };
        if let Some(active) = path("ActiveConnection").await {
            managed.profile = object.at(&active).get(ACTIVE, "Uuid").await.ok();
        }
        let ipv4 = object.get(DEVICE, "Ip4Connectivity").await.ok();
        let both = [ipv4, object.get(DEVICE, "Ip6Connectivity").await.ok()];
        managed.sign_in_page = both.contains(&Some(PORTAL)) && !both.contains(&Some(FULL));
        Ok(managed)
    }

    pub async fn outcomes(&self, interface: &str) -> Result<Outcomes> {
        let mut signals = Signals::new(&self.0);
        NetworkManager::follow(&mut signals).await?;
        let device = self.device(interface).await?.object;
        let now = device.get::<(u32, u32)>(DEVICE, "StateReason").await;
        Ok(Outcomes {
            signals,
            device: device.path,
            first: now.ok().and_then(|(state, why)| outcome(state, why)),
        })
    }

    /// Whether sound is going to or coming from a Bluetooth device through BlueZ.
    pub async fn bluetooth_audio(&self) -> bool {
        let transports = bluez::objects(&self.0, "org.bluez.MediaTransport1").await;
        let is_active =
            |it| bluez::property::<String>(it, "State").is_some_and(|it| it == "active");
        transports.iter().flatten().any(|(_, it)| is_active(it))
    }

    async fn device(&self, interface: &str) -> Result<Device> {
        let devices = NetworkManager::new(&self.0).await?.devices(WIFI).await?;
        let named = devices.into_iter().find(|it| it.interface == interface);
        named.ok_or(Error::NoNetworkManager)
    }
}

impl Outcomes {
    /// `None` once NetworkManager has gone.
    pub async fn next(&mut self) -> Option<Outcome> {
        if let Some(first) = self.first.take() {
            return Some(first);
        }
        while let Heard::Signal(message) = self.signals.next().await {
            if let Some(Signal::DeviceState {
                device,
                state,
                reason,
            }) = Signal::read(&message)
                && device == self.device
                && let Some(outcome) = outcome(state, reason)
            {
                return Some(outcome);
            }
        }
        None
    }
}

fn outcome(state: u32, why: u32) -> Option<Outcome> {
    use reason::*;
    Some(match (state, why) {
        (state::ACTIVATED, _) => Outcome::Joined,
        (_, USER_REQUESTED) => Outcome::Abandoned,
        (state::NEED_AUTH, SUPPLICANT_DISCONNECT) => Outcome::PasswordDoubted,
        (state::FAILED, NO_SECRETS) => Outcome::PasswordRefused,
        (
            state::FAILED,
            IP_CONFIG_UNAVAILABLE | IP_CONFIG_EXPIRED | DHCP_START_FAILED..=DHCP_FAILED,
        ) => Outcome::NoAddress,
        _ => return None,
    })
}
