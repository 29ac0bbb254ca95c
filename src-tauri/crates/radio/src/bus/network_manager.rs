//! NetworkManager, which owns every link: it deletes a P2P group that it did not ask for.

use std::collections::HashMap;
use std::net::IpAddr;

use nearwave_proto::MacAddress;
use zbus::{Connection, Message, ObjectPath, OwnedObjectPath, OwnedVariant};

use super::{Object, Options, Signals, owner};
use crate::{Error, Result};

pub(crate) const SERVICE: &str = "org.freedesktop.NetworkManager";
pub(crate) const DEVICE: &str = "org.freedesktop.NetworkManager.Device";
pub(crate) const WIRELESS: &str = "org.freedesktop.NetworkManager.Device.Wireless";
const P2P: &str = "org.freedesktop.NetworkManager.Device.WifiP2P";
pub(crate) const ACTIVE: &str = "org.freedesktop.NetworkManager.Connection.Active";

/// Values of NMDeviceType.
pub(crate) const WIFI: u32 = 2;
pub(crate) const WIFI_P2P: u32 = 30;

/// Values of NMDeviceState.
pub(crate) mod state {
    pub(crate) const UNMANAGED: u32 = 10;
    pub(crate) const DISCONNECTED: u32 = 30;
    pub(crate) const PREPARE: u32 = 40;
    pub(crate) const CONFIG: u32 = 50;
    pub(crate) const NEED_AUTH: u32 = 60;
    pub(crate) const IP_CONFIG: u32 = 70;
    pub(crate) const ACTIVATED: u32 = 100;
    pub(crate) const FAILED: u32 = 120;
}

/// Values of NMActiveConnectionState.
const ACTIVATING: u32 = 1;
const DEACTIVATED: u32 = 4;

/// A connection profile: settings by section.
pub(crate) type Profile<'a> = HashMap<&'a str, Options<'a>>;

#[derive(Debug, Clone)]
pub(crate) struct NetworkManager(pub(crate) Object);

#[derive(Debug, Clone)]
pub(crate) struct Device {
    pub(crate) object: Object,
    pub(crate) interface: String,
    /// As it was when the device was listed.
    pub(crate) state: u32,
}

/// What NetworkManager signals, by object path.
pub(crate) enum Signal {
    DeviceState {
        device: String,
        state: u32,
        reason: u32,
    },
    Deactivated {
        connection: String,
    },
}

impl NetworkManager {
    pub(crate) async fn new(bus: &Connection) -> Result<Self> {
        owner(bus, SERVICE).await.ok_or(Error::NoNetworkManager)?;
        Ok(Self(Object::new(
            bus,
            SERVICE,
            "/org/freedesktop/NetworkManager",
        )))
    }

    pub(crate) async fn follow(signals: &mut Signals) -> Result<()> {
        signals
            .follow(SERVICE, "NetworkManager", &[DEVICE, ACTIVE])
            .await
    }

    /// As it is around a suspend, and while networking is switched off.
    pub(crate) async fn is_asleep(&self) -> bool {
        /// A value of NMState.
        const ASLEEP: u32 = 10;
        self.0.get(SERVICE, "State").await == Ok(ASLEEP)
    }

    pub(crate) async fn wifi_is_on(&self) -> Result<bool> {
        Ok(self.0.get(SERVICE, "WirelessEnabled").await?
            && self.0.get(SERVICE, "WirelessHardwareEnabled").await?)
    }

    pub(crate) async fn devices(&self, kind: u32) -> Result<Vec<Device>> {
        let mut devices = Vec::new();
        for path in self
            .0
            .call::<Vec<OwnedObjectPath>>(SERVICE, "GetDevices", &())
            .await?
        {
            let object = self.0.at(&path);
            // A device may vanish between the listing and the question.
            if object.get(DEVICE, "DeviceType").await == Ok(kind)
                && let Ok(interface) = object.get(DEVICE, "Interface").await
                && let Ok(state) = object.get(DEVICE, "State").await
            {
                devices.push(Device {
                    object,
                    interface,
                    state,
                });
            }
        }
        Ok(devices)
    }

    /// Starts a profile that exists only in memory, and only while this bus connection is open. A
    /// crash therefore leaves nothing behind.
    pub(crate) async fn activate(&self, device: &Device, profile: Profile<'_>) -> Result<Object> {
        let options = Options::from([
            ("persist", "volatile".into()),
            ("bind-activation", "dbus-client".into()),
        ]);
        let arguments = (
            profile,
            device.object.object_path()?,
            ObjectPath::try_from("/")?,
            options,
        );
        let (_, active, _): (
            OwnedObjectPath,
            OwnedObjectPath,
            HashMap<String, OwnedVariant>,
        ) = self
            .0
            .call(SERVICE, "AddAndActivateConnection2", &arguments)
            .await?;
        Ok(self.0.at(&active))
    }

    pub(crate) async fn is_activating(&self, active: &Object) -> bool {
        active.get(ACTIVE, "State").await == Ok(ACTIVATING)
    }

    pub(crate) async fn deactivate(&self, active: &Object) -> Result<()> {
        Ok(self
            .0
            .tell(SERVICE, "DeactivateConnection", &active.object_path()?)
            .await?)
    }
}

impl Device {
    pub(crate) async fn current_state(&self) -> Result<u32> {
        Ok(self.object.get(DEVICE, "State").await?)
    }

    /// Whether it is making or holding a connection, for whichever program.
    pub(crate) async fn is_in_use(&self) -> bool {
        self.current_state()
            .await
            .is_ok_and(|now| now > state::DISCONNECTED && now <= state::ACTIVATED)
    }

    /// How many peers a P2P device knows of.
    pub(crate) async fn peer_count(&self) -> Result<usize> {
        let peers: Vec<OwnedObjectPath> = self.object.get(P2P, "Peers").await?;
        Ok(peers.len())
    }
}

impl Signal {
    pub(crate) fn read(message: &Message) -> Option<Self> {
        let header = message.header();
        let path = header.path()?.to_string();
        match (header.interface()?.as_str(), header.member()?.as_str()) {
            (DEVICE, "StateChanged") => {
                let (state, _old, reason): (u32, u32, u32) = message.body().deserialize().ok()?;
                Some(Self::DeviceState {
                    device: path,
                    state,
                    reason,
                })
            }
            (ACTIVE, "StateChanged") => {
                let (state, _reason): (u32, u32) = message.body().deserialize().ok()?;
                (state == DEACTIVATED).then_some(Self::Deactivated { connection: path })
            }
            _ => None,
        }
    }
}

/// A profile with link-local IPv6 alone: nothing is routed over it, and no name server comes from it.
pub(crate) fn link_local_profile<'a>(kind: &'a str, id: &'a str) -> Profile<'a> {
    Profile::from([
        (
            "connection",
            Options::from([
                ("type", kind.into()),
                ("id", id.into()),
                ("autoconnect", false.into()),
            ]),
        ),
        ("ipv4", Options::from([("method", "disabled".into())])),
        ("ipv6", Options::from([("method", "link-local".into())])),
    ])
}

pub(crate) fn p2p_profile(peer: MacAddress, address: Option<IpAddr>) -> Profile<'static> {
    let mut profile = link_local_profile("wifi-p2p", "Nearwave direct link");
    profile.insert(
        "wifi-p2p",
        Options::from([("peer", peer.to_string().into())]),
    );
    if let Some(address) = address {
        let (family, prefix) = if address.is_ipv4() {
            ("ipv4", 16u32)
        } else {
            ("ipv6", 64)
        };
        let entry = Options::from([
            ("address", address.to_string().into()),
            ("prefix", prefix.into()),
        ]);
        let manual = [
            ("method", "manual".into()),
            ("address-data", vec![entry].into()),
        ];
        profile.insert(family, manual.into());
        // Else the group is ready with one family's address, while the other's is still being checked.
        for family in [family, "ipv6"] {
            let options = profile.entry(family).or_default();
            options.insert("may-fail", false.into());
        }
    }
    profile
}
