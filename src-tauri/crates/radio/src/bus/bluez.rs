//! bluetoothd's objects. It is never started for a question.

use std::collections::HashMap;

use zbus::{Connection, OwnedObjectPath, OwnedVariant};

use super::{Object, owner};

pub(crate) const SERVICE: &str = "org.bluez";
pub(crate) const ADAPTER: &str = "org.bluez.Adapter1";
pub(crate) const ADVERTISING_MANAGER: &str = "org.bluez.LEAdvertisingManager1";
pub(crate) const DEVICE: &str = "org.bluez.Device1";

pub(crate) type Properties = HashMap<String, OwnedVariant>;
pub(crate) type Interfaces = HashMap<String, Properties>;

/// The adapter with that name, such as `hci0`.
pub(crate) fn adapter(bus: &Connection, name: &str) -> Object {
    Object::new(bus, SERVICE, &format!("/org/bluez/{name}"))
}

/// The path and properties of each object with that interface, or `None` with no bluetoothd.
pub(crate) async fn objects(
    bus: &Connection,
    interface: &str,
) -> Option<Vec<(String, Properties)>> {
    owner(bus, SERVICE).await?;
    let all: HashMap<OwnedObjectPath, Interfaces> = Object::new(bus, SERVICE, "/")
        .call(
            "org.freedesktop.DBus.ObjectManager",
            "GetManagedObjects",
            &(),
        )
        .await
        .ok()?;
    let with_it = all.into_iter();
    let with_it =
        with_it.filter_map(|(path, mut it)| Some((path.to_string(), it.remove(interface)?)));
    let mut objects: Vec<_> = with_it.collect();
    objects.sort_by(|(one, _), (other, _)| one.cmp(other));
    Some(objects)
}

pub(crate) fn property<T: TryFrom<OwnedVariant>>(all: &Properties, name: &str) -> Option<T> {
    all.get(name)?.try_clone().ok()?.try_into().ok()
}
