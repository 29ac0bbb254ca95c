//! Low-energy advertisements of other protocols, beside an [`Adapter`](super::Adapter)'s own.

use std::collections::HashMap;

use zbus::{Connection, ObjectPath, Variant, fdo, interface};

use super::error::Error;
use crate::bus::bluez::{self, ADVERTISING_MANAGER as MANAGER};
use crate::bus::{self, Object, Options};

/// The kernel's 1.28 s would keep a phone's owner waiting. An older bluetoothd ignores these.
const MIN_INTERVAL_MS: u32 = 100;
const MAX_INTERVAL_MS: u32 = 150;

/// On a bus connection of its own, so that its advertisements end when it is dropped.
pub struct Advertiser {
    bus: Connection,
    adapter: Object,
    registered: Vec<ObjectPath<'static>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Manner {
    /// Up to 27 bytes. It takes no connections, and so may go out under a changing address.
    Broadcast,
    /// Up to 24 bytes. It goes out under the lasting address, unless BlueZ's `Privacy` is on, and
    /// ends unannounced when a device connects.
    Connectable,
    /// The same with up to 244 bytes, which needs Bluetooth 5 at both ends.
    Extended,
}

impl Advertiser {
    /// For the adapter with that name, such as `hci0`.
    pub async fn open(adapter: &str) -> Result<Self, Error> {
        let bus = bus::connect_to_serve().await?;
        Ok(Self {
            adapter: bluez::adapter(&bus, adapter),
            bus,
            registered: Vec::new(),
        })
    }

    /// How many more advertisements the adapter takes, from all programs together.
    pub async fn room(&self) -> Result<u8, Error> {
        Ok(self.adapter.get(MANAGER, "SupportedInstances").await?)
    }

    /// Advertises `data` under a 16-bit service's UUID.
    pub async fn add(
        &mut self,
        service: &'static str,
        data: Vec<u8>,
        manner: Manner,
    ) -> Result<(), Error> {
        if manner == Manner::Extended && !self.can_extend().await {
            return Err(Error::Refused("it has no extended advertising".to_owned()));
        }
        let path = format!("/org/nearwave/Advertisement{}", self.registered.len());
        let (path, server) = (ObjectPath::try_from(path)?, self.bus.object_server());
        _ = server.remove::<Advertisement, _>(&path).await;
        server
            .at(
                &path,
                Advertisement {
                    service,
                    data,
                    manner,
                },
            )
            .await?;
        let arguments = (&path, Options::new());
        self.adapter
            .tell(MANAGER, "RegisterAdvertisement", &arguments)
            .await?;
        self.registered.push(path);
        Ok(())
    }

    /// Unlike dropping, this has made room when it returns.
    pub async fn clear(&mut self) {
        while let Some(path) = self.registered.pop() {
            _ = self
                .adapter
                .tell(MANAGER, "UnregisterAdvertisement", &path)
                .await;
        }
    }

    async fn can_extend(&self) -> bool {
        let channels = self
            .adapter
            .get::<Vec<String>>(MANAGER, "SupportedSecondaryChannels");
        channels.await.is_ok_and(|all| !all.is_empty())
    }
}

/// What bluetoothd reads from this process.
struct Advertisement {
    service: &'static str,
    data: Vec<u8>,
    manner: Manner,
}

#[interface(name = "org.bluez.LEAdvertisement1")]
impl Advertisement {
    fn release(&self) {}

    #[zbus(property, name = "Type")]
    fn kind(&self) -> &str {
        match self.manner {
            Manner::Broadcast => "broadcast",
            Manner::Connectable | Manner::Extended => "peripheral",
        }
    }

    #[zbus(property)]
    fn service_data(&self) -> HashMap<&str, Variant<'_>> {
        HashMap::from([(self.service, self.data.as_slice().into())])
    }

    /// bluetoothd refuses a broadcast that has this at all.
    #[zbus(property)]
    fn discoverable(&self) -> fdo::Result<bool> {
        present_if(self.manner != Manner::Broadcast, true)
    }

    /// Without one, the kernel asks for a legacy advertisement whatever the length.
    #[zbus(property)]
    fn secondary_channel(&self) -> fdo::Result<&str> {
        present_if(self.manner == Manner::Extended, "1M")
    }

    #[zbus(property)]
    fn min_interval(&self) -> u32 {
        MIN_INTERVAL_MS
    }

    #[zbus(property)]
    fn max_interval(&self) -> u32 {
        MAX_INTERVAL_MS
    }
}

fn present_if<T>(is_present: bool, value: T) -> fdo::Result<T> {
    let absent = || fdo::Error::UnknownProperty("not for this kind".to_owned());
    is_present.then_some(value).ok_or_else(absent)
}
