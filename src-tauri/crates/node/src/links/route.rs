//! Picks the link to a device, and the address on it.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::{Either, select};
use futures_util::stream::FuturesUnordered;
use nearwave_net::tcp::{STAGGER, after};
use tokio::time::{Instant, sleep_until};

use crate::api::{Error, ErrorCode, Link, PeerId, Result};
use crate::core::Core;
use crate::direct;
use crate::peers::{self, DISCOVERY_WAIT};

/// How long the likelier link has to itself.
const HEAD_START: Duration = Duration::from_secs(2);
/// The same for a network on which the device has not been seen, but may be in a moment.
const SHORT_HEAD_START: Duration = Duration::from_millis(500);

/// Calls `open` on the device's addresses until one succeeds. Unless `via` says otherwise, a network
/// comes first, and a direct link is made only when that does not answer.
pub(crate) async fn reach<T, F: Future<Output = Result<T>>>(
    core: &Arc<Core>,
    peer: &PeerId,
    via: Option<Link>,
    open: impl Fn(SocketAddr) -> F,
) -> Result<T> {
    let listed = core
        .peer(peer)
        .ok_or_else(|| peers::out_of_reach("The device"))?;
    let by_network = over_network(core, peer, &listed.name, &open);
    let directly = async { open(direct::connect(core, peer).await?).await };
    let on_network = listed.links.contains(&Link::Lan);
    let member = core.direct.address_of(peer, core);
    let (network_delay, direct_delay) = match via {
        Some(Link::Lan) => return by_network.await,
        Some(Link::Direct) => return open(direct::insist(core, peer).await?).await,
        Some(_) => {
            let message = format!(
                "{} runs Nearwave, whose own protocol is always used. Leave the choice of link to it.",
                listed.name
            );
            return Err(Error::new(ErrorCode::Invalid, message));
        }
        None if member.is_some_and(|address| !on_network || core.direct.is_faster(address)) => {
            (HEAD_START, Duration::ZERO)
        }
        None if on_network => (Duration::ZERO, HEAD_START),
        None => (Duration::ZERO, SHORT_HEAD_START),
    };
    let race = select(
        Box::pin(after(network_delay, by_network)),
        Box::pin(after(direct_delay, directly)),
    );
    let (network_error, direct_error) = match race.await {
        Either::Left((Ok(opened), _)) | Either::Right((Ok(opened), _)) => return Ok(opened),
        Either::Right((Err(error), _)) if error.code == ErrorCode::Cancelled => return Err(error),
        Either::Left((Err(error), other)) => match other.await {
            Ok(opened) => return Ok(opened),
            Err(other) => (error, other),
        },
        Either::Right((Err(error), other)) => match other.await {
            Ok(opened) => return Ok(opened),
            Err(other) => (other, error),
        },
    };
    Err(match direct_error.code {
        ErrorCode::Cancelled => direct_error,
        ErrorCode::Unavailable => network_error,
        _ if on_network => network_error,
        _ => direct_error,
    })
}

/// Tries every address of the device, also those discovered meanwhile.
async fn over_network<T, F: Future<Output = Result<T>>>(
    core: &Core,
    peer: &PeerId,
    name: &str,
    open: impl Fn(SocketAddr) -> F,
) -> Result<T> {
    let give_up = Instant::now() + DISCOVERY_WAIT;
    let mut state = core.watch();
    let mut tried = HashSet::new();
    let mut attempts = FuturesUnordered::new();
    let mut failure = None;
    loop {
        let fresh = core
            .peers
            .addresses(peer)
            .into_iter()
            .filter(|address| tried.insert(*address));
        for (rank, address) in (0..).zip(fresh) {
            attempts.push(after(STAGGER * rank, open(address)));
        }
        tokio::select! {
            Some(outcome) = attempts.next() => match outcome {
                Ok(opened) => return Ok(opened),
                Err(error) => failure = failure.or(Some(error)),
            },
            _ = state.changed(), if Instant::now() < give_up => {}
            () = sleep_until(give_up), if attempts.is_empty() => break,
        }
    }
    Err(failure.unwrap_or_else(|| peers::out_of_reach(name)))
}
