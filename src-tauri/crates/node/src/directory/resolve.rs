//! Finds the device that a user means by a name, an id or an address.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{sleep_until, timeout};

use super::target::{Shape, Target};
use super::{probe, verify};
use crate::api::{Error, ErrorCode, Link, Peer, Result, State};
use crate::core::Core;
use crate::direct::SEARCH_WAIT;
use crate::settings::DEFAULT_PORT;
use crate::text::harmless;
use crate::{guests, net};

/// How long a command waits for a device to be discovered.
pub(crate) const DISCOVERY_WAIT: Duration = Duration::from_secs(5);
/// How long after its start a node has heard everyone's first answer, and can tell who is in reach.
const FIRST_ANSWERS: Duration = Duration::from_millis(1200);
const PROOF_WAIT: Duration = Duration::from_secs(2);

/// Which devices a command can use.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Among {
    All,
    Nodes,
    /// Nodes, of which one in reach goes before a namesake that is not.
    Pairable,
    Guests,
}

impl Among {
    fn pick(self, target: Target, peers: Vec<Peer>) -> Vec<Peer> {
        let mut matches = target.matches(peers);
        matches.retain(|peer| self == Self::All || peer.is_guest() == (self == Self::Guests));
        matches
    }
}

pub(crate) async fn resolve(core: &Arc<Core>, peer: String) -> Result<Peer> {
    find(core, Target::new(&peer), Among::All).await
}

/// For what only Nearwave can do.
pub(crate) async fn resolve_node(core: &Arc<Core>, peer: String) -> Result<Peer> {
    find(core, Target::new(&peer), Among::Nodes).await
}

pub(crate) async fn resolve_pairable(core: &Arc<Core>, peer: String) -> Result<Peer> {
    find(core, Target::new(&peer), Among::Pairable).await
}

pub(crate) async fn resolve_guest(core: &Arc<Core>, peer: String) -> Result<Peer> {
    find(core, Target::new(&peer), Among::Guests).await
}

/// Prefers a paired device to a stranger of the same name.
pub(super) async fn resolve_paired(core: &Arc<Core>, peer: String) -> Result<Peer> {
    let target = Target::new(&peer);
    let paired = || {
        let mut matches = target.matches(core.peers.list());
        matches.retain(|peer| peer.paired);
        matches
    };
    if paired().len() > 1 {
        first_answers(core).await;
    }
    match target.the_one(tell_apart(core, paired()).await)? {
        Some(peer) => Ok(peer),
        None => find(core, target, Among::Nodes).await,
    }
}

async fn find(core: &Arc<Core>, target: Target<'_>, among: Among) -> Result<Peer> {
    let lookup = || net::lookup(target.text, DEFAULT_PORT);
    let matches = || among.pick(target, core.peers.list());
    if target.shape == Shape::Address {
        return ask(core, target, &lookup().await?, among).await;
    }
    if let [peer] = &matches()[..]
        && (target.is_id_of(peer) || peer.paired && among != Among::Pairable)
    {
        return Ok(peer.clone());
    }
    if target.shape == Shape::Host
        && !matches().iter().any(|peer| peer.paired)
        && let Ok(addresses) = lookup().await
    {
        return ask(core, target, &addresses, among).await;
    }
    if matches().is_empty() {
        discover(core, target, among).await;
    }
    first_answers(core).await;
    let mut namesakes = tell_apart(core, matches()).await;
    if among == Among::Pairable && namesakes.iter().any(|peer| !peer.links.is_empty()) {
        namesakes.retain(|peer| !peer.links.is_empty());
    }
    let named = target.the_one(namesakes)?;

    if among == Among::All
        && named.as_ref().is_none_or(Peer::is_guest)
        && let Some(now) = core.peers.renamed_from(target.text)
    {
        let message = format!(
            "The paired device that had this name is now called {now}. For a LocalSend device of that name, add `--via localsend`."
        );
        return Err(Error::new(ErrorCode::NotFound, message));
    }
    // A plain word is a host's name if no device has it, or if only a guest somewhere else does.
    if target.shape == Shape::Name
        && named.as_ref().is_none_or(Peer::is_guest)
        && let Ok(addresses) = lookup().await
        && named
            .as_ref()
            .is_none_or(|guest| is_another_host(core, guest, &addresses))
    {
        return ask(core, target, &addresses, among).await;
    }
    named.ok_or_else(|| not_found(core, target, among))
}

async fn first_answers(core: &Core) {
    sleep_until(core.peers.started + FIRST_ANSWERS).await;
}

/// A sighting outlasts its device, so of several, each paired one has to show that it is there.
async fn tell_apart(core: &Arc<Core>, mut namesakes: Vec<Peer>) -> Vec<Peer> {
    if namesakes.len() > 1 {
        let doubtful = namesakes
            .iter_mut()
            .filter(|it| it.paired && it.links.contains(&Link::Lan));
        join_all(doubtful.map(|peer| async {
            if !matches!(
                timeout(PROOF_WAIT, verify::greet(core, &peer.id)).await,
                Ok(Ok(()))
            ) {
                peer.links.retain(|link| *link != Link::Lan);
            }
        }))
        .await;
    }
    namesakes
}

async fn discover(core: &Core, target: Target<'_>, among: Among) {
    let search = (among != Among::Guests).then(|| core.direct.seek());
    let wait = match search.is_some() && core.direct.problem().await.is_none() {
        true => SEARCH_WAIT,
        false => DISCOVERY_WAIT,
    };
    let is_listed = |state: &State| !among.pick(target, state.peers.clone()).is_empty();
    _ = timeout(wait, core.watch().wait_for(is_listed)).await;
}

/// Some resolvers answer every name, so only a host nearby or a paired one counts.
fn is_another_host(core: &Core, guest: &Peer, host: &[SocketAddr]) -> bool {
    let mut guests = guest
        .addresses
        .iter()
        .flat_map(|it| it.parse::<SocketAddr>());
    let is_guests = guests.any(|own| host.iter().any(|address| address.ip() == own.ip()));
    let is_near = host.iter().any(|address| net::is_nearby(address.ip()));
    !is_guests && (is_near || core.peers.last_at(host).is_some())
}

/// Asks an address, in Nearwave's own protocol first.
async fn ask(core: &Core, target: Target<'_>, host: &[SocketAddr], among: Among) -> Result<Peer> {
    if among == Among::Guests {
        let found = guests::probe(core, target.text).await;
        return found.unwrap_or_else(|| Err(not_found(core, target, among)));
    }
    let mut error = match probe(core, host, false).await {
        Err(error) if among == Among::All => error,
        outcome => return outcome,
    };
    if let Some(name) = core.peers.last_at(host) {
        error.message += &format!(
            " The paired device {name} had that address. If a LocalSend device has it now, add `--via localsend`."
        );
    } else if let Some(Ok(guest)) = guests::probe(core, target.text).await {
        return Ok(guest);
    } else if error.code == ErrorCode::Unreachable {
        error.message += localsend_hint(core);
    }
    Err(error)
}

fn not_found(core: &Core, target: Target, among: Among) -> Error {
    let name = harmless(target.text);
    let mut listed = core.peers.list().into_iter();
    let namesake = listed.rfind(|peer| target.is_id_of(peer) || target.is_name_of(peer));
    let (code, message) = match (among, namesake) {
        (Among::Nodes | Among::Pairable, Some(guest)) if guest.is_guest() => (
            ErrorCode::Invalid,
            format!(
                "{name} is a LocalSend device, which can only be sent to. This needs Nearwave on both."
            ),
        ),
        (_, Some(guest)) if guest.is_guest() => (
            ErrorCode::NotFound,
            format!(
                "An unverified device calls itself \"{name}\", which could stand for another device. If it is the one that you mean, use its id: {}.",
                guest.id
            ),
        ),
        (Among::Guests, Some(_)) => (
            ErrorCode::Invalid,
            format!(
                "{name} runs Nearwave, whose own protocol is always used. Leave the choice of link to it."
            ),
        ),
        (Among::Guests, None) => (
            ErrorCode::NotFound,
            format!(
                "No LocalSend device called \"{name}\" was found. Open LocalSend there, or give its address."
            ),
        ),
        _ => {
            let hint = match core.twins.warning() {
                Some(warning) => format!(" {warning}"),
                None if among == Among::All => localsend_hint(core).to_owned(),
                None => String::new(),
            };
            (
                ErrorCode::NotFound,
                format!(
                    "No device called \"{name}\" was found. Check that Nearwave runs there and is not hidden, or give its address.{hint}"
                ),
            )
        }
    };
    Error::new(code, message)
}

fn localsend_hint(core: &Core) -> &'static str {
    match core.settings() {
        settings if !settings.localsend => {
            " If it runs LocalSend, which is off here, add `--via localsend` or run `nearwave settings --localsend on`."
        }
        settings if settings.hidden => {
            " If it runs LocalSend, which rests while this device is hidden, add `--via localsend`."
        }
        _ => " If it has LocalSend, open that there.",
    }
}
