//! Being found by phones and taking their connections, while Quick Share is on.

use std::sync::Arc;
use std::time::Duration;

use nearwave_guests::Error;
use nearwave_guests::quick_share::{Endpoint, Inbox, Origin};
use nearwave_transfer::Stream;
use tokio::sync::{Mutex, watch};
use tokio::time::sleep;

use super::announcer::Announcer;
use super::found::peer;
use crate::api::{CheckId, Link};
use crate::base::net;
use crate::base::notices::Notices;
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
    telling: Mutex<()>,
}

impl Presence {
    /// The setting counts only while `discovering` is true.
    pub(crate) fn new(
        guests: Guests,
        notices: Notices,
        discovering: watch::Receiver<bool>,
    ) -> Arc<Self> {
        let inbox = Inbox::default();
        Arc::new(Self {
            guests,
            notices,
            discovering,
            inbox,
            telling: Mutex::default(),
        })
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
        let (listener, taken) = match Listener::bind(PORT) {
            Ok(bound) => bound,
            Err(error) => {
                let _notice = self.notices.hold(CheckId::Ports, error.message);
                return until.await;
            }
        };
        let port = listener.port;
        let _moved = taken.map(|error| self.notices.hold(CheckId::Ports, format!(
            "Quick Share's TCP port {PORT} cannot be used ({error}), so it listens on {port} for now, which a firewall may not allow."
        )));
        let mut announcer = Announcer::new(own, port, self.notices.clone());
        tokio::select! {
            () = self.accept(listener) => {}
            () = announcer.run() => {}
            () = until => {}
        }
        announcer.stop().await;
    }

    async fn accept(self: &Arc<Self>, listener: Listener) {
        loop {
            let (stream, from, slot) = listener.accept().await;
            if net::tune(&stream).is_ok() {
                self.serve(stream, Origin::Network(from.ip()), slot);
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

    /// `slot` is held until the sender has made its offer.
    fn serve(
        self: &Arc<Self>,
        stream: impl Stream + 'static,
        origin: Origin,
        slot: impl Send + 'static,
    ) {
        let presence = self.clone();
        self.guests.tasks.spawn(async move {
            let is_visible = || presence.visible_name().is_some();
            let greeted = presence.inbox.greet(stream, origin, is_visible()).await;
            drop(slot);
            match greeted {
                Ok(Some((offer, session))) => {
                    presence.guests.tasks.spawn_graceful(session.run());
                    if is_visible() {
                        let from = peer(offer.sender());
                        presence
                            .guests
                            .receive(&from, Link::QuickShare, offer)
                            .await;
                    }
                }
                Ok(None) => {}
                Err(error @ Error::TurnedDown(_)) => presence.tell(&error).await,
                Err(error) => tracing::debug!(%error, "a Quick Share connection ended"),
            }
        });
    }
}
