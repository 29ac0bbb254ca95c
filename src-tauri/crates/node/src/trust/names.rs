//! Learns a paired device's new name and addresses. An advertisement only says when to ask.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::sleep;

use super::session::service;
use super::sessions::Sessions;
use crate::api::{Link, PeerId, Result};

/// The least time between two questions to one device, however fast advertisements change.
const PAUSE: Duration = Duration::from_secs(1);

pub(crate) async fn learn_names(sessions: Sessions) {
    let ask = async |peer: PeerId| {
        if let Err(error) = greet(&sessions, &peer).await {
            tracing::debug!("an advertisement was not confirmed. {error}");
        }
        sleep(PAUSE).await;
        peer
    };
    let (mut sightings, mut asking) = (sessions.directory.watch(), FuturesUnordered::new());
    let (mut asked, mut busy) = (HashMap::new(), HashSet::new());
    loop {
        let unconfirmed = sessions.directory.unconfirmed();
        asked.retain(|peer, _| unconfirmed.contains_key(peer));
        for (peer, claims) in unconfirmed {
            if asked.get(&peer) != Some(&claims) && busy.insert(peer.clone()) {
                asked.insert(peer.clone(), claims);
                asking.push(ask(peer));
            }
        }
        tokio::select! {
            _ = sightings.changed() => {}
            Some(peer) = asking.next() => { busy.remove(&peer); }
        }
    }
}

/// A session's greeting carries both names, and a speed test that asks nothing ends there.
pub(crate) async fn greet(sessions: &Sessions, peer: &PeerId) -> Result<()> {
    let session = sessions.connect(peer, service::SPEED_TEST, Some(Link::Lan));
    session.await.map(drop)
}
