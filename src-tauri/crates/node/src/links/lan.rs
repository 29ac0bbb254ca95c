//! The medium of any network that both devices are on.

use std::collections::HashSet;
use std::net::SocketAddr;

use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream, FuturesUnordered, StreamExt};
use nearwave_net::tcp::{STAGGER, after};
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

use super::connection::Connection;
use super::medium::{Choice, Medium, Prospect};
use super::tcp::Tcp;
use crate::api::{Link, Peer, Result};
use crate::directory::{DISCOVERY_WAIT, Directory};

pub(crate) struct Lan {
    pub(crate) directory: Directory,
    pub(crate) tcp: Tcp,
}

impl Medium for Lan {
    fn link(&self) -> Link {
        Link::Lan
    }

    fn prospect(&self, peer: &Peer) -> Prospect {
        match peer.links.contains(&Link::Lan) {
            true => Prospect::Ready,
            false => Prospect::Unsure,
        }
    }

    fn dial<'a>(&'a self, peer: &'a Peer, _: Choice) -> BoxStream<'a, Result<Connection>> {
        let dialling = Dialling {
            lan: self,
            peer,
            sightings: self.directory.watch(),
            give_up: Instant::now() + DISCOVERY_WAIT,
            tried: HashSet::new(),
            attempts: FuturesUnordered::new(),
        };
        Box::pin(stream::unfold(dialling, async |mut it| {
            Some((it.next().await?, it))
        }))
    }
}

/// Tries every address of the device, also those discovered meanwhile.
struct Dialling<'a> {
    lan: &'a Lan,
    peer: &'a Peer,
    sightings: watch::Receiver<Vec<Peer>>,
    give_up: Instant,
    tried: HashSet<SocketAddr>,
    attempts: FuturesUnordered<BoxFuture<'a, Result<Connection>>>,
}

impl Dialling<'_> {
    async fn next(&mut self) -> Option<Result<Connection>> {
        let (Lan { directory, tcp }, peer) = (self.lan, self.peer);
        loop {
            let known = directory.addresses(&peer.id).into_iter();
            let fresh = known.filter(|address| self.tried.insert(*address));
            for (rank, address) in (0..).zip(fresh) {
                self.attempts.push(Box::pin(after(
                    STAGGER * rank,
                    tcp.dial(address, &peer.name),
                )));
            }
            tokio::select! {
                Some(outcome) = self.attempts.next() => return Some(outcome),
                _ = self.sightings.changed(), if Instant::now() < self.give_up => {}
                () = sleep_until(self.give_up), if self.attempts.is_empty() => return None,
            }
        }
    }
}
