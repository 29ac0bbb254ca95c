//! Moves a long transfer from the network to a direct link, if that measures faster.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::api::{Bottleneck, Link, PeerId, Result, Transfer, TransferStage};
use crate::core::Core;
use crate::session::Service;
use crate::{speed, transfers};

/// How long a transfer must have run for its speed to be known, and must still have to go for a
/// search, a group and a test to pay off.
const SETTLED_SECONDS: f64 = 3.0;
const WORTHWHILE_SECONDS: u64 = 45;
/// How much faster the direct link must measure. The test shares the air with the transfer, so it
/// errs towards staying.
const MARGIN: f64 = 1.25;
/// Trying slows the transfer for some seconds, so a device is tried no more often than this.
const RETRY: Duration = Duration::from_secs(600);
const LOOK_EVERY: Duration = Duration::from_secs(1);

pub(super) async fn watch(core: Arc<Core>) {
    let mut tried: HashMap<PeerId, Instant> = HashMap::new();
    let mut state = core.watch();
    while state.changed().await.is_ok() {
        tried.retain(|_, at| at.elapsed() < RETRY);
        let slow: Vec<_> = state
            .borrow_and_update()
            .transfers
            .iter()
            .filter(|it| is_slow(it))
            .cloned()
            .collect();
        let ready = core.direct.status.borrow().ready;
        let movable = |it: &Transfer| {
            ready && !tried.contains_key(&it.peer) && transfers::may_change_link(&core, &it.id)
        };
        if let Some(transfer) = slow.into_iter().find(movable) {
            tried.insert(transfer.peer.clone(), Instant::now());
            if let Err(error) = try_direct(&core, &transfer).await {
                tracing::info!("the transfer stays on the network. {error}");
            }
        }
        sleep(LOOK_EVERY).await;
    }
}

fn is_slow(transfer: &Transfer) -> bool {
    let left = transfer.bytes.saturating_sub(transfer.bytes_done);
    transfer.stage == TransferStage::Running
        && transfer.link == Link::Lan
        && !transfer.demo
        && transfer.seconds >= SETTLED_SECONDS
        && transfer.bottleneck == Some(Bottleneck::Network)
        && transfer
            .bytes_per_second
            .is_some_and(|speed| left > speed * WORTHWHILE_SECONDS)
}

async fn try_direct(core: &Arc<Core>, transfer: &Transfer) -> Result<()> {
    let now = transfer.bytes_per_second.unwrap_or_default() * 8;
    let direct = speed::sending_rate(core, &transfer.peer, Link::Direct).await?;
    tracing::info!(
        "to {}: {now} bit/s on the network, {direct} bit/s directly",
        transfer.peer_name
    );
    if direct as f64 > now as f64 * MARGIN
        && let Some(radio) = core.direct.radio.borrow().clone()
        && let Some(address) = radio.members.address_of(&transfer.peer, core)
    {
        radio.members.prefer(address);
        // The transfer reconnects by itself, and now picks the direct link.
        core.sessions.end(|live| {
            live.peer == transfer.peer
                && live.service == Service::Transfer
                && !core.direct.carries(live.remote)
        });
    }
    Ok(())
}
