use std::net::{IpAddr, SocketAddr};

use nearwave_proto::MacAddress;
use serde::{Deserialize, Serialize};

use super::target::same_name;
use crate::base::identity::Fingerprint;
use crate::base::tag::TagKey;

const MAX_FORMER_NAMES: usize = 4;

/// A paired device.
#[derive(Clone, PartialEq)]
pub(crate) struct Device {
    pub(crate) key: Fingerprint,
    pub(crate) name: String,
    pub(crate) tag_key: TagKey,
    /// Known to the two devices alone, from their pairing.
    pub(crate) secret: [u8; 32],
    pub(crate) always_accept: bool,
    pub(crate) last_address: Option<SocketAddr>,
    pub(crate) aliases: Aliases,
    pub(crate) demo: bool,
}

/// What else a paired device is known by, the latest first. None of it leads to a guest.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Aliases {
    /// Those that it advertised whenever it proved its key.
    pub(crate) addresses: Vec<IpAddr>,
    pub(crate) former_names: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) bluetooth: Option<BluetoothAdapter>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct BluetoothAdapter {
    #[serde(flatten)]
    pub(crate) contact: BluetoothContact,
    /// When the two devices last met.
    pub(crate) was_on: bool,
}

/// What a device tells its paired ones of its adapter.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct BluetoothContact {
    pub(crate) address: MacAddress,
    /// A call makes its desktop ask the user, so none should be made in passing.
    pub(crate) asks: bool,
}

impl Aliases {
    /// Takes what the device said inside TLS. An adapter that is off now may be on the next time.
    pub(crate) fn note_bluetooth(&mut self, said: Option<BluetoothContact>) {
        let contact = said.or(self.bluetooth.map(|known| known.contact));
        let was_on = said.is_some();
        self.bluetooth = contact.map(|contact| BluetoothAdapter { contact, was_on });
    }
}

impl Device {
    pub(super) fn rename(&mut self, name: String) {
        let former = &mut self.aliases.former_names;
        former.insert(0, std::mem::replace(&mut self.name, name));
        former.retain(|former| !same_name(former, &self.name));
        former.truncate(MAX_FORMER_NAMES);
    }
}
