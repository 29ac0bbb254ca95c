//! Learns a paired device's new name and addresses. An advertisement only says when to ask.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::api::{Link, PeerId, Result};
use crate::core::Core;
use crate::session::{self, Service};

/// The least time between two rounds, however fast advertisements change.
const PAUSE: Duration = Duration::from_secs(1);

pub(super) async fn run(core: Arc<Core>) {
    let (mut state, mut asked, mut asking) = (core.watch(), HashMap::new(), JoinSet::new());
    let mut busy = Vec::new();
    loop {
        let unconfirmed = core.peers.directory.lock().unconfirmed();
        asked.retain(|id, _| unconfirmed.contains_key(id));
        for (id, claims) in unconfirmed {
            if asked.get(&id) == Some(&claims) || busy.contains(&id) {
                continue;
            }
            asked.insert(id.clone(), claims);
            busy.push(id.clone());
            let core = core.clone();
            asking.spawn(async move {
                if let Err(error) = greet(&core, &id).await {
                    tracing::debug!("an advertisement was not confirmed. {error}");
                }
                sleep(PAUSE).await;
                id
            });
        }
        tokio::select! {
            _ = state.changed() => {}
            Some(Ok(id)) = asking.join_next() => busy.retain(|other| *other != id),
        }
    }
}

/// A session's greeting carries both names, and a speed test that asks nothing ends there.
pub(super) async fn greet(core: &Arc<Core>, peer: &PeerId) -> Result<()> {
    let session = session::connect(core, peer, Service::SpeedTest, Some(Link::Lan));
    session.await.map(drop)
}
