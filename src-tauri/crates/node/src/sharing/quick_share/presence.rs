//! Being found by phones and taking their connections, while Quick Share is on.

use std::sync::{Arc, Weak};
use std::time::Duration;

use nearwave_guests::Error;
use nearwave_guests::quick_share::{Endpoint, Inbox, Origin};
use nearwave_transfer::Stream;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::sleep;

use super::announcer::Announcer;
use super::found::peer;
use crate::api::{CheckId, Link, Result, TransferId};
use crate::base::net;
use crate::base::notices::{HeldNotice, Notices};
use crate::links::Listener;
use crate::sharing::guest::Guests;

/// Quick Share names none, and a firewall needs one.
pub(crate) const PORT: u16 = 21772;

pub(crate) struct Presence {
    guests: Guests,
    notices: Notices,
    discovering: watch::Receiver<bool>,
    inbox: Inbox,
    /// Held while the user is told of an offer that was turned down.
    telling: tokio::sync::Mutex<()>,
    shown: watch::Sender<Option<Endpoint>>,
    port: Mutex<Weak<Port>>,
}

/// Open while this device is shown, or a transfer may yet move here from Bluetooth.
pub(super) struct Port {
    listener: Listener,
    _moved: Option<HeldNotice>,
}

impl Presence {
    /// The setting counts only while `discovering` is true.
    pub(crate) fn new(
        guests: Guests,
        notices: Notices,
        discovering: watch::Receiver<bool>,
    ) -> Arc<Self> {
        let (inbox, telling, shown, port) = Default::default();
        Arc::new(Self {
            guests,
            notices,
            discovering,
            inbox,
            telling,
            shown,
            port,
        })
    }

    /// What phones are shown, if anything.
    pub(super) fn watch(&self) -> watch::Receiver<Option<Endpoint>> {
        self.shown.subscribe()
    }

    pub(super) fn is_visible(&self) -> bool {
        self.visible_name().is_some()
    }

    /// Transfers that have begun outlast the visibility.
    pub(super) async fn follow_setting(self: Arc<Self>) {
        while !self.guests.tasks.is_stopping() {
            let name = self.visible_name();
            let outdated = self.until_other_than(&name);
            match &name {
                Some(name) => self.show(Endpoint::own(name), outdated).await,
                None => outdated.await,
            }
        }
    }

    /// Also ends when the node stops.
    async fn until_other_than(&self, name: &Option<String>) {
        let (mut settings, mut discovering) =
            (self.guests.settings.watch(), self.discovering.clone());
        while self.visible_name() == *name {
            tokio::select! {
                _ = settings.changed() => {}
                Ok(()) = discovering.changed() => {}
                () = self.guests.tasks.stopping() => return,
            }
        }
    }

    /// Quick Share has no way to be seen by some devices only, so it rests while this one is hidden.
    fn visible_name(&self) -> Option<String> {
        let settings = self.guests.settings.get();
        (settings.shares_by_quick_share() && *self.discovering.borrow()).then_some(settings.name)
    }

    async fn show(self: &Arc<Self>, own: Endpoint, until: impl Future<Output = ()>) {
        let port = match self.open_port() {
            Ok(port) => port,
            Err(error) => {
                let _notice = self.notices.hold(CheckId::Ports, error.message);
                return until.await;
            }
        };
        self.shown.send_replace(Some(own.clone()));
        let mut announcer = Announcer::new(own, port.number(), self.notices.clone());
        tokio::select! {
            () = self.accept(port) => {}
            () = announcer.run() => {}
            () = until => {}
        }
        self.shown.send_replace(None);
        announcer.stop().await;
    }

    /// The TCP port, if anything holds it open.
    pub(super) fn port(&self) -> Option<Arc<Port>> {
        self.port.lock().upgrade()
    }

    fn open_port(&self) -> Result<Arc<Port>> {
        if let Some(port) = self.port() {
            return Ok(port);
        }
        let (listener, taken) = Listener::bind(PORT)?;
        let port = listener.port;
        let _moved = taken.map(|error| self.notices.hold(CheckId::Ports, format!(
            "Quick Share's TCP port {PORT} cannot be used ({error}), so it listens on {port} for now, which a firewall may not allow."
        )));
        let port = Arc::new(Port { listener, _moved });
        *self.port.lock() = Arc::downgrade(&port);
        Ok(port)
    }

    /// Several of these may run at once. It never returns.
    pub(super) async fn accept(self: &Arc<Self>, port: Arc<Port>) {
        loop {
            let (stream, from, slot) = port.listener.accept().await;
            if net::tune(&stream).is_ok() {
                let (presence, origin) = (self.clone(), Origin::Network(from.ip()));
                let receive = async move { _ = presence.receive(stream, origin, slot).await };
                self.guests.tasks.spawn(receive);
            }
        }
    }

    /// One at a time, so that strangers cannot fill the screen.
    async fn tell(&self, refusal: &Error) {
        const SHOWN: Duration = Duration::from_secs(60);
        if let Ok(_turn) = self.telling.try_lock() {
            let _notice = self.notices.hold(CheckId::Network, refusal.to_string());
            sleep(SHOWN).await;
        }
    }

    /// Returns once the sender has made its offer, until when `slot` is held.
    pub(super) async fn receive(
        self: &Arc<Self>,
        stream: impl Stream + 'static,
        origin: Origin,
        slot: impl Send,
    ) -> Option<TransferId> {
        let greeted = self.inbox.greet(stream, origin, self.is_visible()).await;
        drop(slot);
        let (offer, session) = match greeted {
            Ok(offered) => offered?,
            Err(error @ Error::TurnedDown(_)) => {
                let presence = self.clone();
                self.guests
                    .tasks
                    .spawn(async move { presence.tell(&error).await });
                return None;
            }
            Err(error) => {
                tracing::debug!(%error, "a Quick Share connection ended");
                return None;
            }
        };
        self.guests.tasks.spawn_graceful(session.run());
        let from = self.is_visible().then(|| peer(offer.sender()))?;
        Some(self.guests.receive(&from, Link::QuickShare, offer).await)
    }
}

impl Port {
    pub(super) fn number(&self) -> u16 {
        self.listener.port
    }
}
