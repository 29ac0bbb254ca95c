//! The requests of a sending guest: offer, upload and cancel.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use futures_util::future::BoxFuture;
use hyper::StatusCode;
use hyper::body::Incoming;
use nearwave_proto::Throttle;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use super::{Offer, declined};
use crate::http::{self, Refusal, Reply, Request};
use crate::limits::SENDERS_AT_ONCE;
use crate::manifest::Manifest;
use crate::{Error, Sender, secret};

pub(crate) struct Inbox {
    offers: mpsc::Sender<Offer>,
    slots: Mutex<HashMap<IpAddr, SlotHandle>>,
    /// Offers that were put to the user and not accepted.
    unaccepted_offers: Mutex<Throttle<IpAddr>>,
}

/// One address's turn to send, until this is dropped.
pub(crate) struct Slot {
    pub(crate) session: String,
    pub(super) address: IpAddr,
    pub(super) uploads: mpsc::Receiver<Upload>,
    pub(super) cancelled: CancellationToken,
}

pub(super) struct Upload {
    pub(super) file: String,
    pub(super) token: String,
    pub(super) body: Incoming,
    pub(super) reply: oneshot::Sender<Result<(), Refusal>>,
}

/// The way to a [`Slot`].
#[derive(Clone)]
struct SlotHandle {
    session: String,
    uploads: mpsc::Sender<Upload>,
    cancelled: CancellationToken,
}

impl Inbox {
    pub(crate) fn new(offers: mpsc::Sender<Offer>) -> Arc<Self> {
        let (slots, unaccepted_offers) = Default::default();
        Arc::new(Self {
            offers,
            slots,
            unaccepted_offers,
        })
    }

    /// Taken before an offer is read, so that it also bounds the memory that strangers can fill.
    pub(crate) fn reserve_slot(&self, address: IpAddr) -> Result<Slot, Refusal> {
        let mut slots = self.slots.lock();
        slots.retain(|_, handle| !handle.uploads.is_closed());
        if slots.contains_key(&address) || slots.len() >= SENDERS_AT_ONCE {
            let message = "Another transfer is under way. Try again when it has ended.";
            return Err(Refusal::new(StatusCode::CONFLICT, message));
        }
        let (sender, uploads) = mpsc::channel(1);
        let (session, cancelled) = (secret::token(), CancellationToken::new());
        let handle = SlotHandle {
            session: session.clone(),
            uploads: sender,
            cancelled: cancelled.clone(),
        };
        slots.insert(address, handle);
        Ok(Slot {
            session,
            address,
            uploads,
            cancelled,
        })
    }

    /// Returns once the user has answered. With the sender goes whether it [has proved](Offer::is_proved) itself.
    pub(crate) async fn offer(
        self: &Arc<Self>,
        slot: Slot,
        (sender, is_proved): (Sender, bool),
        manifest: Manifest,
        send_cancel: Option<BoxFuture<'static, ()>>,
    ) -> Reply {
        if manifest.0.is_empty() {
            return Ok(http::empty(StatusCode::NO_CONTENT));
        }
        let summary = manifest.summarise().map_err(Error::from)?;
        if !self
            .unaccepted_offers
            .lock()
            .admit(slot.address, Instant::now())
        {
            let message = "Too many offers were not accepted. Wait a minute.";
            return Err(Refusal::new(StatusCode::TOO_MANY_REQUESTS, message));
        }
        let (inbox, (reply, replied)) = (self.clone(), oneshot::channel());
        _ = self
            .offers
            .send(Offer {
                sender,
                is_proved,
                summary,
                manifest,
                inbox,
                slot,
                reply,
                send_cancel,
            })
            .await;
        replied.await.unwrap_or_else(|_| Err(declined()))
    }

    pub(crate) async fn upload(&self, from: IpAddr, request: Request) -> Reply {
        let names = ["sessionId", "fileId", "token"];
        let [Some(session), Some(file), Some(token)] =
            names.map(|name| http::query(&request, name))
        else {
            return Err(Refusal::bad_request(
                "An upload needs sessionId, fileId and token.",
            ));
        };
        let over = || Refusal::forbidden("This transfer has ended, or is not yours.");
        let handle = self.find(from, Some(&session)).ok_or_else(over)?;
        let (body, (reply, replied)) = (request.into_body(), oneshot::channel());
        _ = handle
            .uploads
            .send(Upload {
                file,
                token,
                body,
                reply,
            })
            .await;
        replied.await.map_err(|_| over())??;
        Ok(http::empty(StatusCode::OK))
    }

    /// A sender whose offer has had no answer knows no session yet.
    pub(crate) fn cancel(&self, from: IpAddr, request: &Request) -> Reply {
        if let Some(handle) = self.find(from, http::query(request, "sessionId").as_deref()) {
            handle.cancelled.cancel();
        }
        Ok(http::empty(StatusCode::OK))
    }

    pub(crate) fn cancel_all(&self) {
        self.slots
            .lock()
            .drain()
            .for_each(|(_, handle)| handle.cancelled.cancel());
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.slots
            .lock()
            .values()
            .all(|handle| handle.uploads.is_closed())
    }

    pub(super) fn note_accepted(&self, address: IpAddr) {
        self.unaccepted_offers.lock().forgive(address);
    }

    fn find(&self, from: IpAddr, session: Option<&str>) -> Option<SlotHandle> {
        let handle = self.slots.lock().get(&from).cloned()?;
        session
            .is_none_or(|it| secret::matches(&handle.session, it))
            .then_some(handle)
    }
}
