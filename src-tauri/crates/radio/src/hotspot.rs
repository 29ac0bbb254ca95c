//! An ordinary Wi-Fi network between two machines, for cards with no Wi-Fi Direct. NetworkManager
//! lets the user at the machine do all of this.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

use nearwave_proto::ieee80211::{Band, Channel};
use zbus::{Connection, ObjectPath, OwnedObjectPath};

use crate::abilities::has_card;
use crate::bus::network_manager::{
    ACTIVE, DEVICE, Device, NetworkManager, Profile, SERVICE, WIFI, WIRELESS, link_local_profile,
    state,
};
use crate::bus::{self, Object, Options};
use crate::{Error, Result};

const ACCESS_POINT: &str = "org.freedesktop.NetworkManager.AccessPoint";
const SETTINGS: &str = "org.freedesktop.NetworkManager.Settings";
/// Values of NMActiveConnectionState.
const ACTIVATING: u32 = 1;
const ACTIVATED: u32 = 2;
/// A value of NMDeviceStateReason.
const USER_REQUESTED: u32 = 39;
/// NetworkManager might choose 13, which some countries forbid and a Wi-Fi Direct search passes by.
const CHANNEL: u32 = 6;
const POLL: Duration = Duration::from_millis(250);

/// A Wi-Fi card under NetworkManager. A hotspot that it starts or joins ends when this is dropped.
pub struct Wifi {
    bus: Connection,
    manager: NetworkManager,
    device: Device,
}

/// A hotspot's name and WPA2 passphrase.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    pub ssid: String,
    pub passphrase: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Host,
    Guest,
}

/// One of the user's own connection profiles.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SavedNetwork {
    pub uuid: String,
    pub name: String,
}

/// A hotspot that is coming up or is up.
pub struct Activation(Object);

impl Wifi {
    pub async fn open() -> Result<Self> {
        if !has_card().await {
            return Err(Error::NoCard);
        }
        let bus = bus::connect().await.map_err(|_| Error::NoNetworkManager)?;
        let manager = NetworkManager::new(&bus).await?;
        if !manager.wifi_is_on().await? {
            return Err(Error::SwitchedOff);
        }
        // An idle card is the best, since no network has to be left for it.
        let usable = manager
            .devices(WIFI)
            .await?
            .into_iter()
            .filter(|device| device.state >= state::DISCONNECTED);
        let device = usable
            .min_by_key(|device| device.state)
            .ok_or(Error::NoNetworkManager)?;
        Ok(Self {
            bus,
            manager,
            device,
        })
    }

    pub fn interface(&self) -> &str {
        &self.device.interface
    }

    /// The network that the card is on, or is joining.
    pub async fn network(&self) -> Result<Option<SavedNetwork>> {
        let path: OwnedObjectPath = self.device.object.get(DEVICE, "ActiveConnection").await?;
        if path.as_str() == "/" {
            return Ok(None);
        }
        let active = self.device.object.at(&path);
        Ok(Some(SavedNetwork {
            uuid: active.get(ACTIVE, "Uuid").await?,
            name: active.get(ACTIVE, "Id").await?,
        }))
    }

    /// Asks for a scan. NetworkManager may have just made one, and then says no.
    pub async fn scan(&self) {
        _ = self
            .device
            .object
            .tell(WIRELESS, "RequestScan", &Options::new())
            .await;
    }

    /// The names of the networks that were heard lately.
    pub async fn names(&self) -> Result<Vec<Vec<u8>>> {
        let mut names = Vec::new();
        for path in self
            .device
            .object
            .call::<Vec<OwnedObjectPath>>(WIRELESS, "GetAccessPoints", &())
            .await?
        {
            names.extend(
                self.device
                    .object
                    .at(&path)
                    .get::<Vec<u8>>(ACCESS_POINT, "Ssid")
                    .await,
            );
        }
        Ok(names)
    }

    /// Leaves the current network.
    pub async fn start(&self, part: Part, credentials: &Credentials) -> Result<Activation> {
        Ok(Activation(
            self.manager
                .activate(&self.device, profile(part, credentials)?)
                .await?,
        ))
    }

    /// Hosts a hotspot that gives out IPv4 addresses, and leads nowhere but to this machine. Leaves
    /// the current network.
    pub async fn start_with_leases(
        &self,
        credentials: &Credentials,
        channel: Channel,
    ) -> Result<Activation> {
        let mut profile = profile(Part::Host, credentials)?;
        let is_wide = channel.band() != Band::Ghz2;
        profile.entry("802-11-wireless").or_default().extend([
            ("band", if is_wide { "a" } else { "bg" }.into()),
            ("channel", u32::from(channel.number()).into()),
        ]);
        profile.insert("ipv4", leases_without_routing(self.interface()));
        Ok(Activation(
            self.manager.activate(&self.device, profile).await?,
        ))
    }

    pub async fn stop(&self, activation: Activation) {
        // This fails where it has ended by itself.
        _ = self.manager.deactivate(&activation.0).await;
    }

    /// Waits until the card is joining no network, and says whether it is left on none although
    /// the user has neither disconnected it nor switched it off.
    pub async fn fails_to_join(&self) -> Result<bool> {
        loop {
            tokio::time::sleep(4 * POLL).await;
            let (now, reason): (u32, u32) = self.device.object.get(DEVICE, "StateReason").await?;
            match now {
                state::DISCONNECTED => return Ok(reason != USER_REQUESTED),
                state::ACTIVATED | ..state::DISCONNECTED => return Ok(false),
                _ => {}
            }
        }
    }

    /// Joins a saved network again, unless the card is on one already.
    pub async fn return_to(&self, uuid: &str) -> Result<()> {
        if self.device.current_state().await? == state::ACTIVATED {
            return Ok(());
        }
        let settings = Object::new(
            &self.bus,
            SERVICE,
            "/org/freedesktop/NetworkManager/Settings",
        );
        let profile: OwnedObjectPath = settings
            .call(SETTINGS, "GetConnectionByUuid", &uuid)
            .await?;
        let arguments = (
            profile,
            self.device.object.object_path()?,
            ObjectPath::try_from("/")?,
        );
        Ok(self
            .manager
            .0
            .tell(SERVICE, "ActivateConnection", &arguments)
            .await?)
    }
}

impl Activation {
    /// Waits until it is up or has failed, and says which.
    pub async fn came_up(&self) -> bool {
        self.state_after(ACTIVATING, POLL).await == Some(ACTIVATED)
    }

    pub async fn ended(&self) {
        self.state_after(ACTIVATED, 4 * POLL).await;
    }

    /// `None` once NetworkManager has forgotten it, or is gone itself.
    async fn state_after(&self, current: u32, poll: Duration) -> Option<u32> {
        loop {
            match self.0.get(ACTIVE, "State").await {
                // Zero is "unknown", which a new activation passes through.
                Ok(now) if now == current || now == 0 => tokio::time::sleep(poll).await,
                other => return other.ok(),
            }
        }
    }
}

/// Whether NetworkManager has the DHCP server that [`Wifi::start_with_leases`] needs.
pub fn can_give_leases() -> bool {
    let folders = [
        "/usr/sbin",
        "/usr/bin",
        "/sbin",
        "/usr/local/sbin",
        "/run/current-system/sw/bin",
    ];
    folders
        .iter()
        .any(|it| Path::new(it).join("dnsmasq").exists())
}

/// NetworkManager gives leases only in its shared mode, which also routes to every other network.
/// The rule forbids that. It comes after the kernel's own for this machine's addresses.
fn leases_without_routing(interface: &str) -> Options<'_> {
    const FR_ACT_PROHIBIT: u8 = 8;
    let rule = Options::from([
        ("family", libc::AF_INET.into()),
        ("priority", 1u32.into()),
        ("iifname", interface.into()),
        ("action", FR_ACT_PROHIBIT.into()),
    ]);
    Options::from([
        ("method", "shared".into()),
        ("routing-rules", vec![rule].into()),
    ])
}

/// On 2.4 GHz, since nothing is known of the other card.
fn profile(part: Part, credentials: &Credentials) -> Result<Profile<'_>> {
    let mode = if part == Part::Host {
        "ap"
    } else {
        "infrastructure"
    };
    let mut wireless = Options::from([
        ("ssid", credentials.ssid.as_bytes().to_vec().into()),
        ("mode", mode.into()),
        ("band", "bg".into()),
    ]);
    if part == Part::Host {
        wireless.insert("channel", CHANNEL.into());
    }
    let security = [
        ("key-mgmt", "wpa-psk".into()),
        ("proto", vec!["rsn"].into()),
        ("pairwise", vec!["ccmp"].into()),
        ("group", vec!["ccmp"].into()),
        ("psk", credentials.passphrase.as_str().into()),
        // NM_SETTING_WIRELESS_SECURITY_WPS_METHOD_DISABLED: only the key lets anyone in.
        ("wps-method", 1u32.into()),
    ];
    let mut profile = link_local_profile("802-11-wireless", "Nearwave hotspot");
    profile.extend([
        ("802-11-wireless", wireless),
        ("802-11-wireless-security", security.into()),
    ]);
    // A profile of the user's own needs no administrator.
    let owner = vec![format!("user:{}:", user_name().ok_or(Error::Denied)?)];
    profile
        .entry("connection")
        .or_default()
        .insert("permissions", owner.into());
    Ok(profile)
}

fn user_name() -> Option<String> {
    let uid = std::fs::metadata("/proc/self").ok()?.uid().to_string();
    let passwd = std::fs::read_to_string("/etc/passwd").unwrap_or_default();
    let local = passwd
        .lines()
        .find(|line| line.split(':').nth(2) == Some(&uid))
        .and_then(|line| line.split(':').next());
    // An account from a directory service is in no file.
    local
        .map(str::to_owned)
        .or_else(|| std::env::var("USER").ok())
}
