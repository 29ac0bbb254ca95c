//! The system bus, with one module for each service on it.

pub(crate) mod bluez;
pub(crate) mod helper;
pub(crate) mod network_manager;
pub(crate) mod supplicant;

use std::collections::HashMap;
use std::time::Duration;

use futures_util::StreamExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use zbus::{
    Connection, DBusError, DynamicType, MatchRule, Message, MessageStream, ObjectPath,
    OwnedVariant, Type, Variant,
};

const DAEMON: &str = "org.freedesktop.DBus";
pub(crate) const PROPERTIES: &str = "org.freedesktop.DBus.Properties";
const METHOD_TIMEOUT: Duration = Duration::from_secs(25);

/// The `a{sv}` that both daemons take options in.
pub(crate) type Options<'a> = HashMap<&'a str, Variant<'a>>;

/// A connection of its own, so that what a daemon ties to it ends with it.
pub(crate) async fn connect() -> zbus::Result<Connection> {
    zbus::connection::Builder::system()
        .method_timeout(METHOD_TIMEOUT)
        .build()
        .await
}

/// One that a daemon can call back at once. zbus loses calls until its object server has started,
/// and waits for that only if there is something to serve from the beginning.
pub(crate) async fn connect_to_serve() -> zbus::Result<Connection> {
    zbus::connection::Builder::system()
        .method_timeout(METHOD_TIMEOUT)
        .serve_at("/org/nearwave/Nothing", zbus::fdo::ObjectManager)
        .build()
        .await
}

/// The unique name of whoever provides `service`, without starting it.
pub(crate) async fn owner(bus: &Connection, service: &str) -> Option<String> {
    Object::new(bus, DAEMON, "/org/freedesktop/DBus")
        .call(DAEMON, "GetNameOwner", &service)
        .await
        .ok()
}

/// The name and text of an error that a service answered with. zbus keeps the standard ones apart.
pub(crate) fn error_reply(error: &zbus::Error) -> Option<(String, &str)> {
    let (name, text) = match error {
        zbus::Error::MethodError(name, text, _) => (name.to_string(), text.as_deref()),
        zbus::Error::FDO(error) => (error.name().to_string(), error.description()),
        _ => return None,
    };
    Some((name, text.unwrap_or_default()))
}

/// A remote object. Properties are read one at a time and never cached: the supplicant signals few
/// changes, and one bad getter fails its `GetAll`.
#[derive(Debug, Clone)]
pub(crate) struct Object {
    bus: Connection,
    service: &'static str,
    pub(crate) path: String,
}

impl Object {
    pub(crate) fn new(bus: &Connection, service: &'static str, path: &str) -> Self {
        Self {
            bus: bus.clone(),
            service,
            path: path.to_owned(),
        }
    }

    /// Another object of the same service.
    pub(crate) fn at(&self, path: &str) -> Self {
        Self::new(&self.bus, self.service, path)
    }

    pub(crate) fn object_path(&self) -> zbus::Result<ObjectPath<'_>> {
        ObjectPath::try_from(self.path.as_str())
    }

    pub(crate) async fn call<T: DeserializeOwned + Type>(
        &self,
        interface: &str,
        method: &str,
        arguments: &(impl Serialize + DynamicType),
    ) -> zbus::Result<T> {
        self.send(interface, method, arguments)
            .await?
            .body()
            .deserialize()
    }

    /// Calls a method whose answer says only that it worked.
    pub(crate) async fn tell(
        &self,
        interface: &str,
        method: &str,
        arguments: &(impl Serialize + DynamicType),
    ) -> zbus::Result<()> {
        self.send(interface, method, arguments).await.map(drop)
    }

    pub(crate) async fn get<T: TryFrom<OwnedVariant>>(
        &self,
        interface: &str,
        property: &str,
    ) -> zbus::Result<T> {
        let value: OwnedVariant = self.call(PROPERTIES, "Get", &(interface, property)).await?;
        value.try_into().map_err(|_| zbus::Error::IncorrectType)
    }

    pub(crate) async fn get_all(
        &self,
        interface: &str,
    ) -> zbus::Result<HashMap<String, OwnedVariant>> {
        self.call(PROPERTIES, "GetAll", &interface).await
    }

    pub(crate) async fn set(
        &self,
        interface: &str,
        property: &str,
        value: impl Into<Variant<'static>>,
    ) -> zbus::Result<()> {
        self.tell(PROPERTIES, "Set", &(interface, property, value.into()))
            .await
    }

    async fn send(
        &self,
        interface: &str,
        method: &str,
        arguments: &(impl Serialize + DynamicType),
    ) -> zbus::Result<Message> {
        self.bus
            .call_method(
                Some(self.service),
                self.path.as_str(),
                Some(interface),
                method,
                arguments,
            )
            .await
    }
}

pub(crate) fn signal<'a>() -> zbus::match_rule::Builder<'a> {
    MatchRule::builder().msg_type(zbus::message::Type::Signal)
}

/// The rule for a service's coming and going.
pub(crate) fn owner_changes(service: &str) -> zbus::Result<MatchRule<'_>> {
    signal()
        .sender(DAEMON)
        .member("NameOwnerChanged")
        .arg(0, service)
        .build()
}

pub(crate) fn property_changes(interface: &str) -> zbus::Result<MatchRule<'_>> {
    signal()
        .interface(PROPERTIES)
        .member("PropertiesChanged")
        .arg(0, interface)
        .build()
}

/// What the followed services say.
pub(crate) enum Heard {
    Signal(Message),
    /// The named service has gone, or the bus itself.
    Gone(&'static str),
}

/// Collects signals in the background. A stream that nobody reads would stall its whole
/// connection, replies included.
pub(crate) struct Signals {
    bus: Connection,
    sender: mpsc::UnboundedSender<Heard>,
    heard: mpsc::UnboundedReceiver<Heard>,
    pumps: JoinSet<()>,
}

impl Signals {
    pub(crate) fn new(bus: &Connection) -> Self {
        let (sender, heard) = mpsc::unbounded_channel();
        Self {
            bus: bus.clone(),
            sender,
            heard,
            pumps: JoinSet::new(),
        }
    }

    /// Follows these interfaces of the process that provides `service` now. `label` is what users
    /// call it.
    pub(crate) async fn follow(
        &mut self,
        service: &str,
        label: &'static str,
        interfaces: &[&str],
    ) -> crate::Result<()> {
        let departure = signal()
            .sender(DAEMON)
            .member("NameOwnerChanged")
            .arg(0, service)
            .arg(2, "")
            .build()?;
        self.pump(departure, label, move |_| Heard::Gone(label))
            .await?;
        let owner = owner(&self.bus, service)
            .await
            .ok_or_else(|| crate::Error::Stopped(label.to_owned()))?;
        for interface in interfaces {
            self.pump(
                signal()
                    .sender(owner.as_str())
                    .interface(*interface)
                    .build()?,
                label,
                Heard::Signal,
            )
            .await?;
        }
        Ok(())
    }

    /// Collects what a rule matches, whichever process sends it.
    pub(crate) async fn add(&mut self, rule: MatchRule<'_>) -> zbus::Result<()> {
        self.pump(rule, "D-Bus", Heard::Signal).await
    }

    /// Cancel safe.
    pub(crate) async fn next(&mut self) -> Heard {
        self.heard.recv().await.unwrap_or(Heard::Gone("D-Bus"))
    }

    async fn pump(
        &mut self,
        rule: MatchRule<'_>,
        label: &'static str,
        wrap: impl Fn(Message) -> Heard + Send + 'static,
    ) -> zbus::Result<()> {
        let mut stream = MessageStream::for_match_rule(rule.into_owned(), &self.bus, None).await?;
        let sender = self.sender.clone();
        self.pumps.spawn(async move {
            while let Some(Ok(message)) = stream.next().await {
                _ = sender.send(wrap(message));
            }
            _ = sender.send(Heard::Gone(label));
        });
        Ok(())
    }
}
