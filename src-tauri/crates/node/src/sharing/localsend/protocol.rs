use std::sync::Arc;

use futures_util::future::BoxFuture;
use nearwave_guests::localsend::PORT;
use nearwave_transfer::Halt;
use tokio::sync::watch;

use super::phones::Phones;
use super::runner::Runner;
use super::send::send;
use crate::api::{Error, ErrorCode, Link, Peer, Result, Transfer, TransferId, TransferStage};
use crate::base::identity::OwnKey;
use crate::base::notices::Notices;
use crate::directory::Directory;
use crate::links::Choice;
use crate::sharing::guest::Guests;
use crate::sharing::protocol::{Awake, Protocol};
use crate::sharing::request::SendRequest;

pub(crate) struct LocalSend {
    guests: Guests,
    runner: Arc<Runner>,
}

impl LocalSend {
    /// The setting counts only while `discovering` is true.
    pub(crate) fn new(
        guests: Guests,
        phones: Phones,
        directory: Directory,
        key: OwnKey,
        notices: Notices,
        discovering: watch::Receiver<bool>,
    ) -> Self {
        let runner = Runner::new(guests.clone(), phones, directory, key, notices, discovering);
        Self { guests, runner }
    }
}

impl Protocol for LocalSend {
    fn carries(&self, link: Link) -> bool {
        link == Link::Localsend
    }

    fn start(self: Arc<Self>) {
        self.guests.tasks.spawn(self.runner.clone().follow_demand());
    }

    fn send(&self, to: Peer, request: SendRequest) -> BoxFuture<'_, Result<TransferId>> {
        Box::pin(async move {
            let (lease, guests) = (self.runner.lease().await?, self.guests.clone());
            let tracker = request.register(&guests.ledger, &to, Link::Localsend).await;
            tracker.show(TransferStage::Connecting);
            let id = tracker.id();
            self.guests.tasks.spawn_graceful(async move {
                let Some(device) = lease.device(&to.id) else {
                    let message = format!("{} has left. Open LocalSend on it.", to.name);
                    let error = Error::new(ErrorCode::Unreachable, message);
                    return tracker.settle(TransferStage::Failed { error }).await;
                };
                guests
                    .drive(&tracker, send(&tracker, &lease.endpoint, &device, request))
                    .await;
            });
            Ok(id)
        })
    }

    fn halt(&self, transfer: Transfer, _: Halt) -> BoxFuture<'_, Result<()>> {
        Box::pin(self.guests.cancel(transfer.id))
    }

    fn wake(&self) -> BoxFuture<'_, Result<Awake>> {
        Box::pin(async { Ok(Box::new(self.runner.lease().await?) as Awake) })
    }

    fn probe<'a>(&'a self, host: &'a str, _: Choice) -> BoxFuture<'a, Option<Result<Peer>>> {
        Box::pin(self.runner.probe(host))
    }

    fn not_found_hint(&self) -> Option<&'static str> {
        let settings = self.guests.settings.get();
        Some(if !settings.localsend {
            "If it runs LocalSend, which is off here, add `--via localsend` or run `nearwave settings --localsend on`."
        } else if settings.hidden {
            "If it runs LocalSend, which rests while this device is hidden, add `--via localsend`."
        } else {
            "If it has LocalSend, open that there."
        })
    }

    fn ports(&self) -> Option<String> {
        let is_on = self.guests.settings.get().localsend;
        is_on.then(|| format!("LocalSend needs TCP and UDP port {PORT} too."))
    }
}
