//! Moves a long transfer from the network to a direct link if that measures faster, and from
//! Bluetooth to whatever Wi-Fi appears.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::speed_test::sending_rate;
use crate::api::{Bottleneck, Link, PeerId, Result, Transfer, TransferStage};
use crate::ledger::Ledger;
use crate::links::Activity;
use crate::links::direct::Direct;
use crate::sharing::Native;
use crate::trust::{Sessions, service};

/// How long a transfer must have run for its speed to be known, and must still have to go for a
/// search, a group and a test to pay off.
const SETTLED_SECONDS: f64 = 3.0;
const WORTHWHILE_SECONDS: u64 = 45;
/// How much faster the direct link must measure. The test shares the air with the transfer, so it
/// errs towards staying.
const MARGIN: f64 = 1.25;
/// Trying slows the transfer for some seconds, so a device is tried no more often than this.
const RETRY: Duration = Duration::from_secs(600);
const CHECK_EVERY: Duration = Duration::from_secs(1);
/// The pause between two calls over Wi-Fi Direct, beside a transfer over Bluetooth.
const DIRECT_EVERY: Duration = Duration::from_secs(10);

pub(crate) async fn move_slow_transfers(
    ledger: Ledger,
    native: Arc<Native>,
    direct: Arc<Direct>,
    sessions: Sessions,
) {
    let (mut transfers, mut tried) = (ledger.watch(), HashMap::<PeerId, Instant>::new());
    while transfers.changed().await.is_ok() {
        tried.retain(|_, at| at.elapsed() < RETRY);
        let movable = |it: &Transfer| {
            direct.is_ready() && !tried.contains_key(&it.peer) && native.may_change_link(&it.id)
        };
        if let Some(transfer) = ledger.select(is_slow).into_iter().find(movable) {
            tried.insert(transfer.peer.clone(), Instant::now());
            if let Err(error) = try_direct(&transfer, &direct, &sessions).await {
                tracing::info!("the transfer stays on the network. {error}");
            }
        }
        sleep(CHECK_EVERY).await;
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

async fn try_direct(transfer: &Transfer, direct: &Direct, sessions: &Sessions) -> Result<()> {
    let Transfer {
        peer, peer_name, ..
    } = transfer;
    let now = transfer.bytes_per_second.unwrap_or_default() * 8;
    let directly = sending_rate(sessions, peer, Link::Direct).await?;
    tracing::info!("to {peer_name}: {now} bit/s on the network, {directly} bit/s directly");
    if directly as f64 > now as f64 * MARGIN && direct.prefer_for(peer) {
        reconnect(sessions, peer, Link::Lan);
    }
    Ok(())
}

pub(crate) async fn move_off_bluetooth(ledger: Ledger, native: Arc<Native>, sessions: Sessions) {
    let crawls = |it: &Transfer| it.stage == TransferStage::Running && it.link == Link::Bluetooth;
    let mut transfers = ledger.watch();
    while transfers
        .wait_for(|all| all.iter().any(crawls))
        .await
        .is_ok()
    {
        let movable = ledger
            .select(crawls)
            .into_iter()
            .find(|it| native.may_change_link(&it.id));
        if let Some(Transfer { id, peer, .. }) = movable {
            let ended = async {
                _ = transfers
                    .wait_for(|all| !all.iter().any(|it| it.id == id && crawls(it)))
                    .await
            };
            tokio::select! {
                () = answers(&sessions, &peer, Link::Lan, CHECK_EVERY) => reconnect(&sessions, &peer, Link::Bluetooth),
                () = answers(&sessions, &peer, Link::Direct, DIRECT_EVERY) => reconnect(&sessions, &peer, Link::Bluetooth),
                () = ended => {}
            }
        }
        sleep(CHECK_EVERY).await;
    }
}

/// Keeps trying, with that pause before each try, until the device has proved its key over `link`.
async fn answers(sessions: &Sessions, peer: &PeerId, link: Link, pause: Duration) {
    loop {
        sleep(pause).await;
        if sessions
            .connect_unasked(peer, service::SPEED_TEST, link)
            .await
            .is_ok()
        {
            return;
        }
    }
}

/// A transfer whose connection is cut reconnects by itself, over the best link that there now is.
fn reconnect(sessions: &Sessions, peer: &PeerId, from: Link) {
    sessions.usage.cut(|it| {
        it.peer == *peer
            && it.activity == Activity::Session(service::TRANSFER)
            && it.link() == Some(from)
    });
}
