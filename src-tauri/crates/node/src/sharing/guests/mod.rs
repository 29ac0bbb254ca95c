//! Devices that do not run Nearwave. They are never paired, so each of their offers needs consent,
//! and they reach nothing but the download folder.

mod link;
mod localsend;

use std::sync::Arc;

use nearwave_guests::Offer;
use nearwave_guests::link::Links;
use parking_lot::Mutex;
use tokio::sync::mpsc;

pub(crate) use self::link::share;
pub(crate) use self::localsend::{Lease, lease, peer, probe};
use crate::core::Core;
use crate::transfers;

pub(crate) struct Guests {
    pub(crate) links: Links,
    localsend: localsend::Service,
    offers: mpsc::Sender<Offer>,
    /// Until [`start`] takes it.
    inbox: Mutex<Option<mpsc::Receiver<Offer>>>,
}

impl Default for Guests {
    fn default() -> Self {
        let (offers, inbox) = mpsc::channel(1);
        let (links, localsend) = Default::default();
        Self {
            links,
            localsend,
            offers,
            inbox: Mutex::new(Some(inbox)),
        }
    }
}

pub(crate) fn start(core: &Arc<Core>) {
    let Some(mut inbox) = core.guests.inbox.lock().take() else {
        return;
    };
    let node = core.clone();
    core.spawn(async move {
        while let Some(offer) = inbox.recv().await {
            transfers::guest::receive(&node, offer).await;
        }
    });
    core.spawn(localsend::follow_demand(core.clone()));
}
