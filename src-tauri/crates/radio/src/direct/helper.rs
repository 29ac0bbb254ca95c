//! The bus interface of `nearwave-helper`, and its client.
//!
//! | Member | |
//! |---|---|
//! | `Open()` | Takes the card for the caller, until `Close` or until the caller leaves the bus |
//! | `Request(s)` | One [`Request`], as JSON |
//! | `Close()` | Puts the card back as it was |
//! | signal `Event(s)` | One [`Event`], as JSON, sent to the caller alone |
//!
//! A refusal by polkit is `AccessDenied`. Any other failure is `Failed`, with an [`Error`] as JSON.

use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::{Event, Request};
use crate::bus::{self, Heard, Object, Signals, error_reply};
use crate::{Error, Result};

/// The bus name, which is also the interface's.
pub const NAME: &str = "org.nearwave.Helper1";
pub const PATH: &str = "/org/nearwave/Helper1";

const LABEL: &str = "nearwave-helper";

pub(super) struct Remote {
    helper: Object,
    _listener: JoinSet<()>,
}

impl Remote {
    pub(super) async fn open(events: mpsc::UnboundedSender<Event>) -> Result<Self> {
        let bus = bus::connect().await?;
        let helper = Object::new(&bus, NAME, PATH);
        // This starts the helper, so that there is a process to follow before its first event.
        helper
            .tell("org.freedesktop.DBus.Peer", "Ping", &())
            .await
            .map_err(failure)?;
        let mut signals = Signals::new(&bus);
        signals.follow(NAME, LABEL, &[NAME]).await?;
        helper.tell(NAME, "Open", &()).await.map_err(failure)?;

        let mut listener = JoinSet::new();
        listener.spawn(async move {
            while let Heard::Signal(message) = signals.next().await {
                let json = message.body().deserialize::<String>().unwrap_or_default();
                // A later helper may have events that this release does not know.
                if let Ok(event) = serde_json::from_str(&json) {
                    _ = events.send(event);
                }
            }
            _ = events.send(Event::Closed(Error::Stopped(LABEL.to_owned())));
        });
        Ok(Self {
            helper,
            _listener: listener,
        })
    }

    pub(super) async fn request(&self, request: &Request) -> Result<()> {
        let json =
            serde_json::to_string(request).map_err(|error| Error::Refused(error.to_string()))?;
        self.helper
            .tell(NAME, "Request", &json)
            .await
            .map_err(failure)
    }

    pub(super) async fn close(&self) {
        _ = self.helper.tell(NAME, "Close", &()).await;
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
