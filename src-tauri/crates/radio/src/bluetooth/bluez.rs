//! Finds an adapter that can be used, and tells when that may have changed.

use std::fs;

use nearwave_proto::MacAddress;
use zbus::Connection;

use super::adapter::Adapter;
use super::error::Error;
use crate::bus::bluez::{self, ADAPTER, Properties, SERVICE, property};
use crate::bus::{self, Heard, Signals};

const CLASS: &str = "/sys/class/bluetooth";

/// A watch on bluetoothd, which need not be running.
pub struct Bluez {
    bus: Connection,
    signals: Signals,
}

impl Bluez {
    pub async fn connect() -> Result<Self, Error> {
        let bus = bus::connect().await.map_err(|_| absence())?;
        let mut signals = Signals::new(&bus);
        signals.add(bus::owner_changes(SERVICE)?).await?;
        signals.add(bus::property_changes(ADAPTER)?).await?;
        // An adapter that is plugged in is powered afterwards, if it is to be at all.
        Ok(Self { bus, signals })
    }

    /// Opens the adapter with that name, such as `hci0`, or else the first that is on.
    pub async fn open(&self, name: Option<&str>) -> Result<Adapter, Error> {
        let mut adapters = bluez::objects(&self.bus, ADAPTER)
            .await
            .ok_or_else(absence)?;
        adapters.retain(|(path, _)| name.is_none_or(|name| name_at(path) == name));
        let is_on = |(_, it): &&(String, Properties)| property(it, "Powered") == Some(true);
        let Some((path, properties)) = adapters.iter().find(is_on) else {
            return Err(match (adapters.first(), name) {
                (Some((path, _)), _) if is_blocked(name_at(path)) => Error::Blocked,
                (Some(_), _) => Error::SwitchedOff,
                (None, Some(name)) => Error::NoSuchAdapter(name.to_owned()),
                (None, None) => Error::NoAdapter,
            });
        };
        let address = property::<String>(properties, "Address");
        let address = address.and_then(|text| text.parse::<MacAddress>().ok());
        let has_switch = properties.contains_key("Connectable");
        Adapter::open(
            path,
            name_at(path),
            address.ok_or(Error::NoAdapter)?,
            has_switch,
        )
        .await
    }

    /// Waits until bluetoothd or an adapter changes. `false` if the bus has gone. Cancel safe.
    pub async fn changed(&mut self) -> bool {
        matches!(self.signals.next().await, Heard::Signal(_))
    }
}

fn name_at(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

/// bluetoothd does not run on a machine with no adapter.
fn absence() -> Error {
    match fs::read_dir(CLASS).is_ok_and(|mut all| all.next().is_some()) {
        true => Error::NoDaemon,
        false => Error::NoAdapter,
    }
}

fn is_blocked(name: &str) -> bool {
    let entries = fs::read_dir(format!("{CLASS}/{name}"))
        .into_iter()
        .flatten();
    entries.flatten().any(|switch| {
        let is_set = |file| fs::read(switch.path().join(file)).is_ok_and(|it| it == b"1\n");
        is_set("soft") || is_set("hard")
    })
}
