//! Listening for the low-energy advertisements of one service.

use std::collections::{HashMap, HashSet};

use nearwave_proto::MacAddress;
use zbus::{Message, OwnedObjectPath, OwnedVariant};

use super::error::Error;
use crate::bus::bluez::{self, ADAPTER, DEVICE, Interfaces, Properties, SERVICE, property};
use crate::bus::{self, Object, Options, Signals};

const MAX_DEVICES: usize = 256;

/// An advertisement. It is reported again each time that the adapter hears it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Heard {
    pub address: MacAddress,
    /// The address is the adapter's own, at which RFCOMM reaches it.
    pub is_public: bool,
    /// Untrusted text, which comes a moment after the rest.
    pub name: Option<String>,
    pub data: Vec<u8>,
}

/// On a bus connection of its own, so that bluetoothd stops scanning when this is dropped.
pub(super) struct Scan {
    signals: Signals,
    service: &'static str,
    /// What the paths of this adapter's devices begin with.
    prefix: String,
    /// The devices that have advertised the service.
    devices: HashMap<String, Properties>,
    /// Those of them that were heard before the rest of their properties were known.
    unread: HashSet<String>,
    adapter: Object,
}

impl Scan {
    pub(super) async fn start(path: &str, service: &'static str) -> Result<Self, Error> {
        let bus = bus::connect().await?;
        let mut signals = Signals::new(&bus);
        signals.add(bus::property_changes(DEVICE)?).await?;
        let manager = bus::signal().interface("org.freedesktop.DBus.ObjectManager");
        signals.add(manager.sender(SERVICE).build()?).await?;
        // bluetoothd remembers devices for a while, and then signals only what changes.
        let known = bluez::objects(&bus, DEVICE).await.unwrap_or_default();
        let known = known
            .into_iter()
            .filter(|(_, it)| data(it, service).is_some());

        let adapter = Object::new(&bus, SERVICE, path);
        // Its filter for UUIDs passes over service data.
        let filter = Options::from([("Transport", "le".into()), ("DuplicateData", true.into())]);
        adapter.tell(ADAPTER, "SetDiscoveryFilter", &filter).await?;
        adapter.tell(ADAPTER, "StartDiscovery", &()).await?;
        Ok(Self {
            signals,
            service,
            prefix: format!("{path}/"),
            devices: known.take(MAX_DEVICES).collect(),
            unread: HashSet::new(),
            adapter,
        })
    }

    /// Cancel safe.
    pub(super) async fn next(&mut self) -> Result<Heard, Error> {
        loop {
            let path = match self.unread.iter().next().cloned() {
                Some(path) => {
                    let all = self.adapter.at(&path).get_all(DEVICE).await;
                    self.devices.insert(path.clone(), all.unwrap_or_default());
                    self.unread.take(&path)
                }
                None => match self.signals.next().await {
                    bus::Heard::Signal(message) => self.take_in(&message),
                    bus::Heard::Gone(_) => return Err(Error::NoDaemon),
                },
            };
            if let Some(heard) = path.and_then(|path| self.read(&path)) {
                return Ok(heard);
            }
        }
    }

    /// Gives the path of a device that has just been heard.
    fn take_in(&mut self, message: &Message) -> Option<String> {
        let (header, body) = (message.header(), message.body());
        let (path, changes, is_whole) = match header.member()?.as_str() {
            "InterfacesAdded" => {
                let (path, mut all): (OwnedObjectPath, Interfaces) = body.deserialize().ok()?;
                (path.to_string(), all.remove(DEVICE)?, true)
            }
            "InterfacesRemoved" => {
                let (path, all): (OwnedObjectPath, Vec<String>) = body.deserialize().ok()?;
                if all.iter().any(|it| it == DEVICE) {
                    self.devices.remove(path.as_str());
                }
                return None;
            }
            _ => {
                let (_, changes, _): (String, Properties, Vec<String>) = body.deserialize().ok()?;
                (header.path()?.to_string(), changes, false)
            }
        };
        let advertises = data(&changes, self.service).is_some();
        if let Some(known) = self.devices.get_mut(&path) {
            let is_heard = advertises || changes.contains_key("Name");
            known.extend(changes);
            return is_heard.then_some(path);
        }
        if !advertises || self.devices.len() >= MAX_DEVICES {
            return None;
        }
        self.devices.insert(path.clone(), changes);
        if !is_whole {
            self.unread.insert(path.clone());
        }
        Some(path)
    }

    fn read(&self, path: &str) -> Option<Heard> {
        let device = self
            .devices
            .get(path)
            .filter(|_| path.starts_with(&self.prefix))?;
        Some(Heard {
            address: property::<String>(device, "Address")?.parse().ok()?,
            is_public: property::<String>(device, "AddressType")? == "public",
            name: property(device, "Name"),
            data: data(device, self.service)?,
        })
    }
}

fn data(device: &Properties, service: &str) -> Option<Vec<u8>> {
    let all: HashMap<String, OwnedVariant> = property(device, "ServiceData")?;
    property(&all, service)
}
