//! Finds the device that a user means by a name, an id or an address.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::timeout;

use crate::api::{Error, ErrorCode, Link, Peer, Result};
use crate::base::net::{self, DEFAULT_PORT};
use crate::base::text::harmless;
use crate::directory::{Directory, Discoveries, Shape, Target};
use crate::links::{Choice, Identified, Probes, not_a_guest};
use crate::sharing::Protocols;
use crate::trust::{Sessions, Twins, greet};

/// How long a paired device gets to show that it is the one in reach among its namesakes.
const PROOF_WAIT: Duration = Duration::from_secs(2);

pub(super) struct Resolver {
    pub(super) directory: Directory,
    pub(super) discoveries: Arc<Discoveries>,
    pub(super) probes: Arc<Probes>,
    pub(super) sessions: Sessions,
    pub(super) twins: Arc<Twins>,
    pub(super) protocols: Protocols,
}

/// Which devices a command can use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Among {
    All,
    /// For what only Nearwave can do.
    Nodes,
    /// Nodes, of which one in reach goes before a namesake that is not.
    Pairable,
    Guests(Link),
}

impl Among {
    fn pick(self, target: Target, peers: Vec<Peer>) -> Vec<Peer> {
        let mut matches = target.matches(peers);
        matches.retain(|peer| match self {
            Self::All => true,
            Self::Nodes | Self::Pairable => !peer.is_guest(),
            Self::Guests(link) => peer.links.contains(&link),
        });
        matches
    }
}

impl Resolver {
    /// Prefers a paired device to a stranger of the same name.
    pub(super) async fn find_paired(&self, text: &str) -> Result<Peer> {
        let target = Target::new(text);
        let paired = || {
            let mut matches = target.matches(self.directory.peers());
            matches.retain(|peer| peer.paired);
            matches
        };
        if paired().len() > 1 {
            self.discoveries.first_answers().await;
        }
        match target.the_one(self.tell_apart(paired()).await)? {
            Some(peer) => Ok(peer),
            None => self.find(text, Among::Nodes).await,
        }
    }

    pub(super) async fn find(&self, text: &str, among: Among) -> Result<Peer> {
        let target = Target::new(text);
        let lookup = || net::lookup(target.text, DEFAULT_PORT);
        let matches = || among.pick(target, self.directory.peers());
        if target.shape == Shape::Address {
            return self.ask(target, &lookup().await?, among).await;
        }
        if let [peer] = &matches()[..]
            && (target.is_id_of(peer) || peer.paired && among != Among::Pairable)
        {
            return Ok(peer.clone());
        }
        if target.shape == Shape::Host
            && !matches().iter().any(|peer| peer.paired)
            && let Ok(host) = lookup().await
        {
            return self.ask(target, &host, among).await;
        }
        let named = self.by_name(target, among).await?;

        // A plain word is a host's name if no device has it, or if only a guest somewhere else does.
        if target.shape == Shape::Name
            && named.as_ref().is_none_or(Peer::is_guest)
            && let Ok(host) = lookup().await
            && named
                .as_ref()
                .is_none_or(|guest| self.is_another_host(guest, &host))
        {
            return self.ask(target, &host, among).await;
        }
        named.ok_or_else(|| self.not_found(target, among))
    }

    async fn by_name(&self, target: Target<'_>, among: Among) -> Result<Option<Peer>> {
        let matches = |peers: &Vec<Peer>| among.pick(target, peers.clone());
        if matches(&self.directory.peers()).is_empty() {
            let (patience, _search) = match among {
                Among::Guests(link) => (self.protocols.on(link)?.patience(), None),
                _ => {
                    let search = self.discoveries.search().await;
                    (search.patience, Some(search))
                }
            };
            _ = timeout(
                patience,
                self.directory
                    .watch()
                    .wait_for(|it| !matches(it).is_empty()),
            )
            .await;
        }
        self.discoveries.first_answers().await;
        let mut namesakes = self.tell_apart(matches(&self.directory.peers())).await;
        if among == Among::Pairable && namesakes.iter().any(|peer| !peer.links.is_empty()) {
            namesakes.retain(|peer| !peer.links.is_empty());
        }
        let named = target.the_one(namesakes)?;
        match (among, &named, &self.directory.renamed_from(target.text)[..]) {
            (Among::All | Among::Nodes, None, [renamed]) => Ok(Some(renamed.clone())),
            (Among::All, _, [renamed, ..]) if named.as_ref().is_none_or(Peer::is_guest) => {
                let message = format!(
                    "The paired device that had this name is now called {}.{}",
                    renamed.name,
                    how_to_mean_a_guest()
                );
                Err(Error::new(ErrorCode::NotFound, message))
            }
            _ => Ok(named),
        }
    }

    /// A sighting outlasts its device, so of several, each paired one has to show that it is there.
    async fn tell_apart(&self, mut namesakes: Vec<Peer>) -> Vec<Peer> {
        if namesakes.len() > 1 {
            let doubtful = namesakes
                .iter_mut()
                .filter(|it| it.paired && it.links.contains(&Link::Lan));
            join_all(doubtful.map(|peer| async {
                if !matches!(
                    timeout(PROOF_WAIT, greet(&self.sessions, &peer.id)).await,
                    Ok(Ok(()))
                ) {
                    peer.links.retain(|link| *link != Link::Lan);
                }
            }))
            .await;
        }
        namesakes
    }

    /// Some resolvers answer every name, so only a host nearby or a paired one counts.
    fn is_another_host(&self, guest: &Peer, host: &[SocketAddr]) -> bool {
        let mut guests = guest
            .addresses
            .iter()
            .flat_map(|it| it.parse::<SocketAddr>());
        let is_guests = guests.any(|own| host.iter().any(|address| address.ip() == own.ip()));
        let is_near = host.iter().any(|address| net::is_nearby(address.ip()));
        !is_guests && (is_near || self.directory.last_at(host).is_some())
    }

    /// Asks an address, in Nearwave's own protocol first.
    async fn ask(&self, target: Target<'_>, host: &[SocketAddr], among: Among) -> Result<Peer> {
        if let Among::Guests(link) = among {
            let found = self
                .protocols
                .on(link)?
                .probe(target.text, Choice::Explicit)
                .await;
            return found.unwrap_or_else(|| Err(self.not_found(target, among)));
        }
        let mut error = match self.ask_node(host).await {
            Err(error) if among == Among::All => error,
            outcome => return outcome,
        };
        if let Some(name) = self.directory.last_at(host) {
            error.message += &format!(
                " The paired device {name} had that address.{}",
                how_to_mean_a_guest()
            );
            return Err(error);
        }
        for protocol in self.protocols.all() {
            if let Some(Ok(guest)) = protocol.probe(target.text, Choice::Automatic).await {
                return Ok(guest);
            }
        }
        if error.code == ErrorCode::Unreachable {
            error.message += &self.hints();
        }
        Err(error)
    }

    async fn ask_node(&self, host: &[SocketAddr]) -> Result<Peer> {
        let warning = match self.probes.identify(host).await? {
            Identified::Other(peer) => return Ok(peer),
            Identified::OwnKeyAt(address) if self.twins.check(&[address]).await => {
                self.twins.warning()
            }
            _ => None,
        };
        let itself = || {
            format!(
                "{} is this device. Give the other one's address.",
                host[0].ip()
            )
        };
        Err(Error::new(
            ErrorCode::Invalid,
            warning.unwrap_or_else(itself),
        ))
    }

    fn not_found(&self, target: Target, among: Among) -> Error {
        let name = harmless(target.text);
        let mut listed = self.directory.peers().into_iter();
        let namesake = listed.rfind(|peer| target.is_id_of(peer) || target.is_name_of(peer));
        let message = match (among, namesake) {
            (Among::Nodes | Among::Pairable, Some(guest)) if guest.is_guest() => {
                let message = format!(
                    "{name} is a {} device, which can only be sent to. This needs Nearwave on both.",
                    guest.links[0].title()
                );
                return Error::new(ErrorCode::Invalid, message);
            }
            (Among::Guests(link), Some(guest))
                if guest.is_guest() && !guest.links.contains(&link) =>
            {
                format!(
                    "{name} is reached through {}. Leave out `--via`.",
                    guest.links[0].title()
                )
            }
            (_, Some(guest)) if guest.is_guest() => format!(
                "An unverified device calls itself \"{name}\", which could stand for another device. If it is the one that you mean, use its id: {}.",
                guest.id
            ),
            (Among::Guests(_), Some(_)) => return not_a_guest(&name),
            (Among::Guests(link), None) => {
                let title = link.title();
                let usual = format!("Open {title} there, or give its address.");
                let advice = self
                    .protocols
                    .on(link)
                    .ok()
                    .and_then(|it| it.how_to_be_found());
                let advice = advice.unwrap_or(&usual);
                format!("No {title} device called \"{name}\" was found. {advice}")
            }
            _ => {
                let hints = match self.twins.warning() {
                    Some(warning) => format!(" {warning}"),
                    None if among == Among::All => self.hints(),
                    None => String::new(),
                };
                format!(
                    "No device called \"{name}\" was found. Check that Nearwave runs there and is not hidden, or give its address. With no network in common, open Nearby on it.{hints}"
                )
            }
        };
        Error::new(ErrorCode::NotFound, message)
    }

    fn hints(&self) -> String {
        let hints = self
            .protocols
            .all()
            .iter()
            .filter_map(|it| it.not_found_hint());
        hints.map(|hint| format!(" {hint}")).collect()
    }
}

fn how_to_mean_a_guest() -> String {
    let sentence = |link: &Link| {
        format!(
            " If you mean a {} device, add `--via {}`.",
            link.title(),
            link.name()
        )
    };
    Link::CHOICES
        .iter()
        .filter(|link| link.is_guest())
        .map(sentence)
        .collect()
}
