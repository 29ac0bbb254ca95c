//! Borrowing a radio from `nearwave-helper`, which has one bus name for each kind.

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use zbus::DynamicType;

use super::{Heard, Object, Signals, connect, error_reply};
use crate::{Error, Result};

const LABEL: &str = "nearwave-helper";

/// The radio goes back when this is dropped.
pub(crate) struct Loan {
    helper: Object,
    name: &'static str,
    _listener: JoinSet<()>,
}

impl Loan {
    /// `name` is the bus name and the interface's. `ended` makes the event for a helper that has gone.
    pub(crate) async fn open<E: DeserializeOwned + Send + 'static>(
        (name, path): (&'static str, &str),
        arguments: &(impl Serialize + DynamicType),
        events: mpsc::UnboundedSender<E>,
        ended: fn(Error) -> E,
    ) -> Result<Self> {
        let bus = connect().await?;
        let helper = Object::new(&bus, name, path);
        // This starts the helper, so that there is a process to follow before its first event.
        helper
            .tell("org.freedesktop.DBus.Peer", "Ping", &())
            .await
            .map_err(failure)?;
        let mut signals = Signals::new(&bus);
        signals.follow(name, LABEL, &[name]).await?;
        helper
            .tell(name, "Open", arguments)
            .await
            .map_err(failure)?;

        let mut listener = JoinSet::new();
        listener.spawn(async move {
            while let Heard::Signal(message) = signals.next().await {
                let json = message.body().deserialize::<String>().unwrap_or_default();
                // A later helper may have events that this release does not know.
                if let Ok(event) = serde_json::from_str(&json) {
                    _ = events.send(event);
                }
            }
            _ = events.send(ended(Error::Stopped(LABEL.to_owned())));
        });
        Ok(Self {
            helper,
            name,
            _listener: listener,
        })
    }

    pub(crate) async fn request(&self, request: &impl Serialize) -> Result<()> {
        let json =
            serde_json::to_string(request).map_err(|error| Error::Refused(error.to_string()))?;
        let told = self.helper.tell(self.name, "Request", &json).await;
        told.map_err(failure)
    }

    pub(crate) async fn close(&self) {
        _ = self.helper.tell(self.name, "Close", &()).await;
    }
}

fn failure(error: zbus::Error) -> Error {
    let (name, text) = error_reply(&error).unwrap_or_default();
    if let Ok(sent) = serde_json::from_str(text) {
        return sent;
    }
    match name.strip_prefix("org.freedesktop.DBus.Error.") {
        Some(name) if name == "ServiceUnknown" || name.starts_with("Spawn.") => Error::NoHelper,
        Some("NoReply") => Error::Stopped(LABEL.to_owned()),
        _ => error.into(),
    }
}

#[cfg(test)]
mod tests {
    use zbus::fdo::Error::{AccessDenied, Failed, NoReply, ServiceUnknown, SpawnExecFailed};

    use super::*;

    #[test]
    fn each_standard_refusal_keeps_its_meaning() {
        for (reply, meaning) in [
            (AccessDenied(String::new()), Error::Denied),
            (ServiceUnknown(String::new()), Error::NoHelper),
            (SpawnExecFailed(String::new()), Error::NoHelper),
            (NoReply(String::new()), Error::Stopped(LABEL.into())),
            (Failed(r#""InUse""#.into()), Error::InUse),
        ] {
            assert_eq!(failure(reply.into()), meaning);
        }
    }
}
