use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use nearwave_guests::quick_share::Endpoint;
use nearwave_transfer::Halt;

use super::finder::Finder;
use super::found::peer_id;
use super::peripheral::Peripheral;
use super::presence::{PORT, Presence};
use super::send::send;
use crate::api::{Error, ErrorCode, Link, Peer, Result, Transfer, TransferId, TransferStage};
use crate::base::crypto::random;
use crate::base::net;
use crate::base::text::device_name;
use crate::links::Choice;
use crate::sharing::guest::Guests;
use crate::sharing::protocol::{Awake, Protocol};
use crate::sharing::request::SendRequest;

pub(crate) struct QuickShare {
    pub(crate) guests: Guests,
    pub(crate) finder: Arc<Finder>,
    pub(crate) presence: Arc<Presence>,
    pub(crate) peripheral: Arc<Peripheral>,
}

impl Protocol for QuickShare {
    fn carries(&self, link: Link) -> bool {
        link == Link::QuickShare
    }

    fn start(self: Arc<Self>) {
        let tasks = &self.guests.tasks;
        tasks.spawn(self.finder.clone().follow_demand());
        let finder = self.finder.clone();
        tasks.spawn(async move { finder.trigger.follow_demand().await });
        tasks.spawn(self.peripheral.clone().follow_presence());
        tasks.spawn_graceful(self.presence.clone().follow_setting());
        tasks.spawn(self.guests.settings.clone().end_spells());
    }

    fn send(&self, to: Peer, request: SendRequest) -> BoxFuture<'_, Result<TransferId>> {
        Box::pin(async move {
            let addresses: Vec<SocketAddr> =
                to.addresses.iter().flat_map(|it| it.parse()).collect();
            if addresses.is_empty() {
                let message = format!("{} has left. Open Quick Share on it.", to.name);
                return Err(Error::new(ErrorCode::Unreachable, message));
            }
            let (guests, key) = (self.guests.clone(), self.finder.key_for(&to.id));
            let own = Endpoint::own(&guests.settings.get().name);
            let tracker = request
                .register(&guests.ledger, &to, Link::QuickShare)
                .await;
            tracker.show(TransferStage::Connecting);
            let id = tracker.id();
            self.guests.tasks.spawn_graceful(async move {
                let sent = send(&tracker, own, (addresses, key.as_deref()), request);
                guests.drive(&tracker, sent).await;
            });
            Ok(id)
        })
    }

    fn halt(&self, transfer: Transfer, _: Halt) -> BoxFuture<'_, Result<()>> {
        Box::pin(self.guests.cancel(transfer.id))
    }

    fn wake(&self) -> BoxFuture<'_, Result<Awake>> {
        Box::pin(async {
            let seeking = self.finder.seek();
            self.finder.trigger.settled().await;
            Ok(Box::new(seeking) as Awake)
        })
    }

    fn patience(&self) -> Duration {
        self.finder.patience()
    }

    /// A receiver cannot be asked who it is, so the user's word for it has to do.
    fn probe<'a>(&'a self, host: &'a str, choice: Choice) -> BoxFuture<'a, Option<Result<Peer>>> {
        Box::pin(async move {
            let typed = |addresses: Vec<SocketAddr>| {
                let id = peer_id(&hex::encode(random::<16>()));
                Peer {
                    addresses: addresses.iter().map(ToString::to_string).collect(),
                    ..Peer::guest(id, device_name(host), Link::QuickShare)
                }
            };
            match choice {
                Choice::Explicit => Some(net::lookup(host, PORT).await.map(typed)),
                Choice::Automatic => None,
            }
        })
    }

    fn not_found_hint(&self) -> Option<&'static str> {
        Some(match self.guests.settings.get().shares_by_quick_share() {
            true => {
                "If it is an Android phone, open Quick Share there and tap Receive, or send with `--qr`."
            }
            false => "If it is an Android phone, add `--via quick-share`.",
        })
    }

    fn how_to_be_found(&self) -> Option<&'static str> {
        Some(
            "Open Quick Share there, tap Receive, and let Everyone share with it. It has to be on this network. If it stays unseen, send with `--qr`.",
        )
    }

    fn ports(&self) -> Option<String> {
        let settings = self.guests.settings.get();
        settings.quick_share.then(|| match settings.hidden {
            true => "Quick Share rests while this device is hidden.".to_owned(),
            false => format!("Quick Share needs TCP port {PORT} too."),
        })
    }
}
