//! A GATT service with one value to read, and a characteristic for packets in each direction.

use std::collections::HashMap;

use nearwave_proto::MacAddress;
use tokio::sync::{mpsc, watch};
use zbus::{Connection, Message, ObjectPath, OwnedObjectPath, Variant, fdo, interface};

use super::error::Error;
use crate::bus::bluez::{self, DEVICE, Properties, SERVICE, property};
use crate::bus::{self, Heard, Options, Signals};

const APPLICATION_PATH: &str = "/org/nearwave/Gatt";
const SERVICE_PATH: &str = "/org/nearwave/Gatt/service";
const VALUE_PATH: &str = "/org/nearwave/Gatt/service/value";
const INBOUND_PATH: &str = "/org/nearwave/Gatt/service/inbound";
const OUTBOUND_PATH: &str = "/org/nearwave/Gatt/service/outbound";
/// What every link carries.
const DEFAULT_MTU: u16 = 23;
/// Beyond these, a device's write is not answered until there is room.
const EVENTS_QUEUED: usize = 8;

/// The UUIDs of the service and its characteristics.
#[derive(Debug, Clone, Copy)]
pub struct Layout {
    pub service: &'static str,
    pub value: &'static str,
    pub inbound: &'static str,
    pub outbound: &'static str,
}

/// On a bus connection of its own, so that the service ends when this is dropped.
pub struct Server {
    bus: Connection,
    departure: Signals,
    devices: Signals,
    events: mpsc::Receiver<Event>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    Written {
        by: MacAddress,
        packet: Vec<u8>,
        att_mtu: u16,
    },
    /// A device has received an indication.
    Confirmed,
    /// No device takes indications any more.
    Unsubscribed,
    /// Any device, whether or not it has used this service.
    Disconnected(MacAddress),
}

impl Server {
    /// On the adapter with that name, such as `hci0`. Anyone may use it, with no pairing.
    pub async fn open(
        adapter: &str,
        layout: Layout,
        value: watch::Receiver<Vec<u8>>,
    ) -> Result<Self, Error> {
        let bus = bus::connect_to_serve().await?;
        let (mut departure, mut devices) = (Signals::new(&bus), Signals::new(&bus));
        let following = departure.follow(SERVICE, "bluetoothd", &[]).await;
        following.map_err(|_| Error::NoDaemon)?;
        let connections = bus::signal().sender(SERVICE).member("PropertiesChanged");
        devices.add(connections.arg(0, DEVICE).build()?).await?;

        let ((sender, events), objects) = (mpsc::channel(EVENTS_QUEUED), bus.object_server());
        objects.at(SERVICE_PATH, Service(layout.service)).await?;
        // A write that needs no answer could not be held back, nor could a notification.
        for (path, uuid, flag) in [
            (VALUE_PATH, layout.value, "read"),
            (INBOUND_PATH, layout.inbound, "write"),
            (OUTBOUND_PATH, layout.outbound, "indicate"),
        ] {
            let (value, events) = (value.clone(), sender.clone());
            objects
                .at(
                    path,
                    Characteristic {
                        uuid,
                        flag,
                        value,
                        events,
                    },
                )
                .await?;
        }
        objects.at(APPLICATION_PATH, fdo::ObjectManager).await?;
        let arguments = (ObjectPath::try_from(APPLICATION_PATH)?, Options::new());
        bluez::adapter(&bus, adapter)
            .tell("org.bluez.GattManager1", "RegisterApplication", &arguments)
            .await?;
        Ok(Self {
            bus,
            departure,
            devices,
            events,
        })
    }

    /// Fails once bluetoothd has gone. Cancel safe.
    pub async fn next(&mut self) -> Result<Event, Error> {
        loop {
            tokio::select! {
                // A device's last packets come before its leaving.
                biased;
                Some(event) = self.events.recv() => return Ok(event),
                _ = self.departure.next() => return Err(Error::NoDaemon),
                Heard::Signal(change) = self.devices.next() => {
                    if let Some(device) = disconnected(&change) {
                        return Ok(Event::Disconnected(device));
                    }
                }
            }
        }
    }

    /// bluetoothd sends it to every device that has subscribed, and queues without limit. So wait
    /// for [`Event::Confirmed`] before the next.
    pub async fn indicate(&self, packet: &[u8]) -> Result<(), Error> {
        let changed = HashMap::from([("Value", Variant::from(packet))]);
        let body = ("org.bluez.GattCharacteristic1", changed, Vec::<&str>::new());
        let signal = self.bus.emit_signal(
            None::<&str>,
            OUTBOUND_PATH,
            bus::PROPERTIES,
            "PropertiesChanged",
            &body,
        );
        Ok(signal.await?)
    }
}

struct Service(&'static str);

#[interface(name = "org.bluez.GattService1")]
impl Service {
    #[zbus(property, name = "UUID")]
    fn uuid(&self) -> &str {
        self.0
    }

    #[zbus(property)]
    fn primary(&self) -> bool {
        true
    }
}

/// bluetoothd calls only the methods that its flag allows.
struct Characteristic {
    uuid: &'static str,
    flag: &'static str,
    value: watch::Receiver<Vec<u8>>,
    events: mpsc::Sender<Event>,
}

// With a task for each call, packets could overtake each other.
#[interface(name = "org.bluez.GattCharacteristic1", spawn = false)]
impl Characteristic {
    fn read_value(&self, options: Properties) -> Vec<u8> {
        let offset = property::<u16>(&options, "offset").unwrap_or(0);
        let value = self.value.borrow();
        value.get(offset.into()..).unwrap_or_default().to_vec()
    }

    async fn write_value(&self, packet: Vec<u8>, options: Properties) -> fdo::Result<()> {
        let device = property::<OwnedObjectPath>(&options, "device");
        let by = device.and_then(|path| address_in(&path));
        let by = by.ok_or_else(|| fdo::Error::InvalidArgs("no device".to_owned()))?;
        let att_mtu = property(&options, "mtu").unwrap_or(DEFAULT_MTU);
        _ = self
            .events
            .send(Event::Written {
                by,
                packet,
                att_mtu,
            })
            .await;
        Ok(())
    }

    fn start_notify(&self) {}

    async fn stop_notify(&self) {
        _ = self.events.send(Event::Unsubscribed).await;
    }

    async fn confirm(&self) {
        _ = self.events.send(Event::Confirmed).await;
    }

    #[zbus(property, name = "UUID")]
    fn uuid(&self) -> &str {
        self.uuid
    }

    #[zbus(property)]
    fn service(&self) -> ObjectPath<'_> {
        ObjectPath::from_static_str_unchecked(SERVICE_PATH)
    }

    #[zbus(property)]
    fn flags(&self) -> Vec<&str> {
        vec![self.flag]
    }
}

fn disconnected(change: &Message) -> Option<MacAddress> {
    let (_, changed, _): (String, Properties, Vec<String>) = change.body().deserialize().ok()?;
    let device = address_in(change.header().path()?)?;
    (property(&changed, "Connected") == Some(false)).then_some(device)
}

/// A device's object path ends in its address.
fn address_in(path: &str) -> Option<MacAddress> {
    path.rsplit_once("/dev_")?.1.replace('_', ":").parse().ok()
}
