//! One adapter that is switched on: its advertisement, its scan, and whether it can be called.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::future::OptionFuture;
use nearwave_proto::MacAddress;
use tokio::time::timeout;
use zbus::{Connection, ObjectPath, Variant, fdo, interface};

use super::controller::{Controller, Setting};
use super::error::Error;
use super::scan::{Heard, Scan};
use crate::bus::bluez::{ADAPTER, ADVERTISING_MANAGER as MANAGER, DEVICE, SERVICE};
use crate::bus::{self, Object, Options, Signals};

const ADVERTISEMENT_PATH: &str = "/org/nearwave/Advertisement";
/// What a scan response has room for.
const MAX_NAME: usize = 29;
const DEFAULT_DISCOVERABLE_SECONDS: u32 = 180;
/// How long the kernel may take over a setting, the second of being discoverable included.
const SETTLING: Duration = Duration::from_secs(4);

/// Dropping it ends its advertisement and its scan. Being callable needs undoing.
pub struct Adapter {
    name: String,
    address: MacAddress,
    bus: Connection,
    object: Object,
    departure: Signals,
    controller: Controller,
    /// Whether bluetoothd has the property `Connectable`.
    has_switch: bool,
    made_connectable: bool,
    is_advertising: bool,
    scan: Option<Scan>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    Heard(Heard),
    /// [`Adapter::is_callable`], [`Adapter::is_anonymous`] or [`Adapter::has_agent`] may have changed.
    Changed,
}

impl Adapter {
    pub(super) async fn open(
        path: &str,
        name: &str,
        address: MacAddress,
        has_switch: bool,
    ) -> Result<Self, Error> {
        let index = name.strip_prefix("hci").and_then(|it| it.parse().ok());
        let controller = Controller::open(index.ok_or(Error::NoAdapter)?).await?;
        let bus = bus::connect_to_serve().await?;
        let mut departure = Signals::new(&bus);
        let following = departure.follow(SERVICE, "bluetoothd", &[]).await;
        following.map_err(|_| Error::NoDaemon)?;
        Ok(Self {
            name: name.to_owned(),
            address,
            object: Object::new(&bus, SERVICE, path),
            bus,
            departure,
            controller,
            has_switch,
            made_connectable: false,
            is_advertising: false,
            scan: None,
        })
    }

    /// Such as `hci0`.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn address(&self) -> MacAddress {
        self.address
    }

    /// Whether a device that knows the address can open RFCOMM connections to it.
    pub fn is_callable(&self) -> bool {
        self.controller.is(Setting::Connectable)
    }

    /// Whether an advertisement would go out under a changing address. While an adapter is
    /// callable the kernel uses its own, unless BlueZ's `Privacy` is on.
    pub fn is_anonymous(&self) -> bool {
        !self.is_callable() || self.controller.is(Setting::Privacy)
    }

    /// Whether the desktop asks its user before a device that it has no bond with may connect.
    pub fn has_agent(&self) -> bool {
        self.controller.is(Setting::Bondable)
    }

    /// Whether the two were paired in the system's Bluetooth settings.
    pub async fn is_bonded_with(&self, device: MacAddress) -> bool {
        let name = device.to_string().to_uppercase().replace(':', "_");
        let path = format!("{}/dev_{name}", self.object.path);
        let device = Object::new(&self.bus, SERVICE, &path);
        device.get(DEVICE, "Bonded").await.unwrap_or(false)
    }

    pub fn is_advertising(&self) -> bool {
        self.is_advertising
    }

    /// Fails once the adapter is of no more use. Cancel safe.
    pub async fn next(&mut self) -> Result<Event, Error> {
        if !self.controller.is(Setting::Powered) {
            return Err(Error::SwitchedOff);
        }
        let scan = OptionFuture::from(self.scan.as_mut().map(Scan::next));
        tokio::select! {
            _ = self.departure.next() => Err(Error::NoDaemon),
            changed = self.controller.changed() => Ok(changed.map(|()| Event::Changed)?),
            Some(heard) = scan => heard.map(Event::Heard),
        }
    }

    /// Broadcasts `data`, of at most 13 bytes, under a service's UUID. The name is cut to fit.
    pub async fn advertise(
        &mut self,
        service: &'static str,
        data: Vec<u8>,
        name: Option<&str>,
    ) -> Result<(), Error> {
        self.stop_advertising().await;
        let name = name.map(|it| it[..it.floor_char_boundary(MAX_NAME)].to_owned());
        let advertisement = Advertisement {
            service,
            data,
            name,
        };
        let server = self.bus.object_server();
        _ = server.remove::<Advertisement, _>(ADVERTISEMENT_PATH).await;
        server.at(ADVERTISEMENT_PATH, advertisement).await?;
        let arguments = (ObjectPath::try_from(ADVERTISEMENT_PATH)?, Options::new());
        self.object
            .tell(MANAGER, "RegisterAdvertisement", &arguments)
            .await?;
        self.is_advertising = true;
        Ok(())
    }

    pub async fn stop_advertising(&mut self) {
        if std::mem::take(&mut self.is_advertising)
            && let Ok(path) = ObjectPath::try_from(ADVERTISEMENT_PATH)
        {
            _ = self
                .object
                .tell(MANAGER, "UnregisterAdvertisement", &path)
                .await;
        }
    }

    /// Scans for that service's advertisements, or for none.
    pub async fn scan(&mut self, service: Option<&'static str>) -> Result<(), Error> {
        match service {
            Some(_) if self.scan.is_some() => {}
            Some(service) => self.scan = Some(Scan::start(&self.object.path, service).await?),
            None => self.scan = None,
        }
        Ok(())
    }

    /// Undoes only what it did itself, and not while the user has the adapter discoverable. This
    /// is not cancel safe: it changes a setting of bluetoothd's for a second.
    pub async fn set_callable(&mut self, callable: bool) -> Result<(), Error> {
        let is_ours = self.made_connectable && !self.controller.is(Setting::Discoverable);
        if callable == self.is_callable() || !callable && !is_ours {
            return Ok(());
        }
        self.made_connectable = callable;
        match (self.has_switch, callable) {
            (true, _) => self.object.set(ADAPTER, "Connectable", callable).await?,
            (false, true) => self.be_discoverable_for_a_second().await?,
            (false, false) => {
                self.object.set(ADAPTER, "Discoverable", true).await?;
                self.object.set(ADAPTER, "Discoverable", false).await?;
            }
        }
        self.settle(Setting::Connectable, callable).await
    }

    /// An older bluetoothd makes an adapter connectable only along with discoverable, and leaves
    /// it so when the latter runs out by itself.
    async fn be_discoverable_for_a_second(&mut self) -> Result<(), Error> {
        let usual = match self.object.get(ADAPTER, "DiscoverableTimeout").await? {
            // Left by a process that was killed during this.
            1u32 => DEFAULT_DISCOVERABLE_SECONDS,
            usual => usual,
        };
        self.object
            .set(ADAPTER, "DiscoverableTimeout", 1u32)
            .await?;
        let outcome = async {
            self.object.set(ADAPTER, "Discoverable", true).await?;
            self.settle(Setting::Discoverable, true).await?;
            self.settle(Setting::Discoverable, false).await
        };
        let outcome = outcome.await;
        if outcome.is_err() {
            _ = self.object.set(ADAPTER, "Discoverable", false).await;
        }
        self.object
            .set(ADAPTER, "DiscoverableTimeout", usual)
            .await?;
        outcome
    }

    async fn settle(&mut self, setting: Setting, wanted: bool) -> Result<(), Error> {
        match timeout(SETTLING, self.controller.until(setting, wanted)).await {
            Ok(settled) => Ok(settled?),
            Err(_) => Err(Error::Refused(format!("{setting:?} did not change"))),
        }
    }
}

/// What bluetoothd reads from this process.
struct Advertisement {
    service: &'static str,
    data: Vec<u8>,
    name: Option<String>,
}

#[interface(name = "org.bluez.LEAdvertisement1")]
impl Advertisement {
    fn release(&self) {}

    /// One that takes no connections, since only such gets a changing address.
    #[zbus(property, name = "Type")]
    fn kind(&self) -> &str {
        "broadcast"
    }

    #[zbus(property)]
    fn service_data(&self) -> HashMap<&str, Variant<'_>> {
        HashMap::from([(self.service, self.data.as_slice().into())])
    }

    #[zbus(property)]
    fn local_name(&self) -> fdo::Result<String> {
        let absent = || fdo::Error::UnknownProperty("LocalName".to_owned());
        self.name.clone().ok_or_else(absent)
    }
}
