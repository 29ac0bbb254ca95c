//! This machine's own cards.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use nearwave_proto::qwave::{BssDesc, SupportLevel};
use nearwave_radio::scan;
use nearwave_radio::stats::Sampler;
use parking_lot::Mutex;
use tokio::task::spawn_blocking;

use super::{Card, Radio};
use crate::model::Network;
use crate::networks;

/// The wireless interfaces of this network namespace, as the kernel gives them to any user.
#[derive(Debug, Default)]
pub struct SystemRadio {
    sampler: Arc<Mutex<Sampler>>,
    has_card: AtomicBool,
}

/// The networks that the card of `interface` has heard lately, the strongest first and none marked
/// as joined. It starts no scan.
pub async fn cached_networks(interface: &str) -> io::Result<Vec<Network>> {
    Ok(networks(&scan::cached(interface).await?, None))
}

impl Radio for SystemRadio {
    fn support(&self) -> SupportLevel {
        match self.has_card.load(Ordering::Relaxed) {
            true => SupportLevel::Runtime,
            false => SupportLevel::None,
        }
    }

    fn cards(&self) -> BoxFuture<'_, Vec<Card>> {
        Box::pin(async {
            let mut cards = Vec::new();
            if self.sampler.lock().may_have_cards() {
                let sampler = self.sampler.clone();
                let reading = spawn_blocking(move || sampler.lock().read());
                cards = reading.await.unwrap_or_default();
            }
            self.has_card.store(!cards.is_empty(), Ordering::Relaxed);
            cards
        })
    }

    fn heard<'a>(&'a self, interface: &'a str) -> BoxFuture<'a, Vec<BssDesc>> {
        scan::cached(interface)
            .map(Result::unwrap_or_default)
            .boxed()
    }

    fn scan<'a>(&'a self, interface: &'a str) -> BoxFuture<'a, io::Result<Vec<BssDesc>>> {
        scan::fresh(interface).boxed()
    }
}
