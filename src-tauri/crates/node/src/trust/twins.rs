//! Notices another node with this one's key, as a cloned home folder gives, and makes a new key.
//!
//! Such a node advertises tags under our tag key. So can anyone who replays one, so it is only
//! believed once it has proved the key in TLS. The two then trade tags, since a connection that led
//! back to this node would prove the key as well.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use nearwave_net::tcp::first_to_open;
use parking_lot::Mutex;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::tls::{self, Trust};
use crate::api::{CheckId, PeerId, Result};
use crate::base::identity::OwnKey;
use crate::base::notices::{HeldNotice, Notices};
use crate::base::wire::{self, Fault, Purpose, step};
use crate::directory::{Advertisement, Directory};
use crate::links::Tcp;

/// The least time between two checks.
const PAUSE: Duration = Duration::from_secs(1);
/// How many may wait for their check.
const SUSPECTS: usize = 8;

pub(crate) struct Twins {
    key: OwnKey,
    directory: Directory,
    tcp: Tcp,
    notices: Notices,
    /// The twin's address.
    found: Mutex<Option<(String, HeldNotice)>>,
}

impl Twins {
    pub(crate) fn new(key: OwnKey, directory: Directory, tcp: Tcp, notices: Notices) -> Arc<Self> {
        let found = Mutex::default();
        Arc::new(Self {
            key,
            directory,
            tcp,
            notices,
            found,
        })
    }

    pub(crate) fn warning(&self) -> Option<String> {
        self.found.lock().as_ref().map(|(at, _)| warning(at))
    }

    /// Checks each suspect, and takes the warning down once the twin advertises under another key.
    pub(crate) fn watch(self: Arc<Self>) -> impl Future<Output = ()> {
        let mut heard = self.directory.heard();
        async move {
            let (suspects, mut unchecked) = mpsc::channel(SUSPECTS);
            let sort = async {
                loop {
                    match heard.recv().await {
                        Ok(it) if it.is_own_key => _ = suspects.try_send(it.addresses),
                        Ok(it) => self.withdraw_if_at(&it.addresses),
                        Err(RecvError::Lagged(_)) => {}
                        Err(RecvError::Closed) => return,
                    }
                }
            };
            let check = async {
                while let Some(addresses) = unchecked.recv().await {
                    self.check(&addresses).await;
                    sleep(PAUSE).await;
                }
            };
            tokio::join!(sort, check);
        }
    }

    /// Whether another node with this key answers there.
    pub(crate) async fn check(&self, host: &[SocketAddr]) -> bool {
        !host.is_empty() && first_to_open(host, |it| self.greet(it)).await.is_ok()
    }

    pub(crate) fn new_identity(&self) -> Result<PeerId> {
        // First, so that a crash leaves no pairing that the other side would refuse.
        for peer in self.directory.peers().into_iter().filter(|it| it.paired) {
            self.directory.unpair(peer)?;
        }
        self.key.replace()?;
        self.directory.key_replaced();
        *self.found.lock() = None;
        Ok(self.key.get().key.id())
    }

    /// For a stream on which the other side has proved this device's own key.
    pub(super) async fn serve(&self, mut stream: tls::Stream) -> Result<(), Fault> {
        let (advertiser, from) = (
            self.directory.advertiser(),
            tls::connection(&stream).route().remote(),
        );
        let theirs: Advertisement = step(wire::receive(&mut stream)).await?;
        if !advertiser.issued(theirs.tag) {
            self.report(from);
        }
        wire::send(&mut stream, &advertiser.current()).await
    }

    async fn greet(&self, address: SocketAddr) -> Result<(), Fault> {
        let (identity, advertiser) = (self.key.get(), self.directory.advertiser());
        let mut connection = self.tcp.connect(address).await?;
        wire::announce(&mut connection, Purpose::Session).await?;
        let trust = Trust::Pinned(vec![identity.key]);
        let (mut stream, _) = step(tls::connect(&identity, trust, connection)).await?;
        wire::send(&mut stream, &advertiser.current()).await?;
        match step(wire::receive::<Advertisement>(&mut stream)).await {
            Ok(theirs) if advertiser.issued(theirs.tag) => {
                return Err(Fault::malformed("this node's own tag"));
            }
            Ok(_) => {}
            // An earlier release, which proves the key and then turns it down.
            Err(Fault::Io(error)) if tls::was_refused(&error) => {}
            Err(fault) => return Err(fault),
        }
        self.report(address.ip().to_string());
        Ok(())
    }

    fn withdraw_if_at(&self, addresses: &[SocketAddr]) {
        let is_there = |at: &str| addresses.iter().any(|it| it.ip().to_string() == at);
        self.found.lock().take_if(|(at, _)| is_there(at));
    }

    fn report(&self, at: String) {
        self.found.lock().get_or_insert_with(|| {
            let notice = self.notices.hold(CheckId::Identity, warning(&at));
            (at, notice)
        });
    }
}

fn warning(at: &str) -> String {
    format!(
        "This device's identity was copied to or from the device at {at}, as happens when a home folder is cloned, so the two cannot find each other. Give one of them a new identity (in a terminal: `nearwave settings --new-identity`)."
    )
}
