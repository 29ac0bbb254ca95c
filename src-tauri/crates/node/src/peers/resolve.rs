//! Finds the device that a user means by a name, an id or an address.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{sleep_until, timeout};

use super::probe;
use crate::api::{Error, ErrorCode, Peer, Result};
use crate::core::Core;
use crate::direct::SEARCH_WAIT;
use crate::settings::DEFAULT_PORT;
use crate::text::harmless;
use crate::{guests, net};

/// How long a command waits for a device to be discovered.
pub(crate) const DISCOVERY_WAIT: Duration = Duration::from_secs(5);
/// How long after its start a node has heard everyone's first answer, and can tell that a stranger's
/// name is not ambiguous.
const FIRST_ANSWERS: Duration = Duration::from_millis(1200);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Among {
    All,
    Nodes,
    Guests,
}

impl Among {
    fn has(self, peer: &Peer) -> bool {
        self == Self::All || peer.is_guest() == (self == Self::Guests)
    }
}

pub(crate) async fn resolve(core: &Arc<Core>, peer: String) -> Result<Peer> {
    find(core, peer.trim(), Among::All).await
}

/// For what only Nearwave can do.
pub(crate) async fn resolve_node(core: &Arc<Core>, peer: String) -> Result<Peer> {
    find(core, peer.trim(), Among::Nodes).await
}

pub(crate) async fn resolve_guest(core: &Arc<Core>, peer: String) -> Result<Peer> {
    find(core, peer.trim(), Among::Guests).await
}

async fn find(core: &Arc<Core>, text: &str, among: Among) -> Result<Peer> {
    let named = |among: Among| {
        let listed = core.peers.list().into_iter();
        the_one(listed.filter(|peer| among.has(peer)), text)
    };
    if named(among)?.is_some_and(|peer| !peer.paired && peer.id.0 != text) {
        sleep_until(core.peers.started + FIRST_ANSWERS).await;
    }
    if let Some(peer) = named(among)? {
        return Ok(peer);
    }
    // A host name is asked for only if it looks like one, or once no device has answered to it.
    let dotted = text.contains(['.', ':']);
    let lookup = || net::lookup(text, DEFAULT_PORT);
    if net::is_literal(text) {
        return ask(core, text, &lookup().await?, among).await;
    }
    if dotted && let Ok(addresses) = lookup().await {
        return ask(core, text, &addresses, among).await;
    }
    let search = (among != Among::Guests).then(|| core.direct.seek());
    let wait = match search.is_some() && core.direct.problem().await.is_none() {
        true => SEARCH_WAIT,
        false => DISCOVERY_WAIT,
    };
    let mut state = core.watch();
    let wanted = |peer: &Peer| among.has(peer) && answers_to(peer, text);
    let heard = state.wait_for(|state| state.peers.iter().any(wanted));
    if timeout(wait, heard).await.is_ok() {
        sleep_until(core.peers.started + FIRST_ANSWERS).await;
    } else if !dotted && let Ok(addresses) = lookup().await {
        return ask(core, text, &addresses, among).await;
    }
    named(among)?.ok_or_else(|| not_found(text, among, named(Among::All) != Ok(None)))
}

/// Asks an address, in Nearwave's own protocol first.
async fn ask(core: &Core, text: &str, addresses: &[SocketAddr], among: Among) -> Result<Peer> {
    if among == Among::Guests {
        let found = guests::probe(core, text).await;
        return found.unwrap_or_else(|| Err(not_found(text, among, false)));
    }
    let node = probe(core, addresses, false).await;
    if node.is_err()
        && among == Among::All
        && let Some(Ok(guest)) = guests::probe(core, text).await
    {
        return Ok(guest);
    }
    node
}

fn not_found(text: &str, among: Among, of_another_kind: bool) -> Error {
    let name = harmless(text);
    let (code, message) = match (among, of_another_kind) {
        (Among::Nodes, true) => (
            ErrorCode::Invalid,
            format!(
                "{name} is a LocalSend device, which can only be sent to. This needs Nearwave on both."
            ),
        ),
        (Among::Guests, true) => (
            ErrorCode::Invalid,
            format!(
                "{name} runs Nearwave, whose own protocol is always used. Leave the choice of link to it."
            ),
        ),
        (Among::Guests, false) => (
            ErrorCode::NotFound,
            format!(
                "No LocalSend device called \"{name}\" was found. Open LocalSend there, or give its address."
            ),
        ),
        _ => (
            ErrorCode::NotFound,
            format!(
                "No device called \"{name}\" was found. Check that Nearwave runs there and is not hidden, or give its address."
            ),
        ),
    };
    Error::new(code, message)
}

pub(super) fn the_one(peers: impl Iterator<Item = Peer>, text: &str) -> Result<Option<Peer>> {
    let mut matches: Vec<_> = peers.filter(|peer| answers_to(peer, text)).collect();
    // A device cannot capture another's id by taking it as its name.
    if let Some(index) = matches
        .iter()
        .position(|peer| peer.id.0.eq_ignore_ascii_case(text))
    {
        return Ok(Some(matches.swap_remove(index)));
    }
    // Nor can a guest stand in the way of a paired device by taking its name.
    if matches.iter().any(|peer| peer.paired) {
        matches.retain(|peer| !peer.is_guest());
    }
    if matches.len() <= 1 {
        return Ok(matches.pop());
    }
    let describe = |peer: &Peer| {
        format!(
            "{} ({}, {})",
            peer.id,
            peer.name,
            match (peer.paired, peer.is_guest()) {
                (true, _) => "paired",
                (false, true) => "LocalSend",
                (false, false) => "not paired",
            }
        )
    };
    let listed: Vec<_> = matches.iter().map(describe).collect();
    let message = format!(
        "Several devices are called \"{}\". Use an id: {}.",
        harmless(text),
        listed.join("; ")
    );
    Err(Error::new(ErrorCode::Ambiguous, message))
}

fn answers_to(peer: &Peer, text: &str) -> bool {
    peer.id.0.eq_ignore_ascii_case(text) || peer.name.to_lowercase() == text.to_lowercase()
}
