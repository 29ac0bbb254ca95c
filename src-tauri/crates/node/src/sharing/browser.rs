//! Share by link: a page that is served for as long as a shell shows its address.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use futures_util::future::BoxFuture;
use nearwave_guests::Sender;
use nearwave_guests::link::{Link as Page, Links as Pages};
use nearwave_transfer::Halt;
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::guest::{GuestError, Guests};
use super::protocol::Protocol;
use super::request::SendRequest;
use crate::api::{
    Error, ErrorCode, Link, LinkAddress, LocalPath, Peer, PeerId, Result, SharedLink, Transfer,
    TransferId,
};
use crate::base::text::harmless;
use crate::base::{net, paths, qr};

const DEFAULT_SECONDS: u32 = 30 * 60;
const MAX_SECONDS: u32 = 24 * 3600;
const REFRESH: Duration = Duration::from_millis(250);

pub(crate) struct Browser {
    guests: Guests,
    /// The node's TCP port, which serves the pages too.
    port: u16,
    pages: Pages,
}

impl Browser {
    pub(crate) fn new(guests: Guests, port: u16) -> Self {
        let pages = Pages::default();
        Self {
            guests,
            port,
            pages,
        }
    }

    /// Whether a connection that begins with `first` is a request for an open page.
    pub(crate) fn expects(&self, first: &[u8]) -> bool {
        self.pages.expects(first)
    }

    pub(crate) async fn serve(&self, first: &[u8], stream: TcpStream, from: IpAddr) {
        self.pages.serve(first, stream, from).await;
    }

    /// Serves a page until it expires or `updates` is closed.
    pub(crate) async fn share(
        &self,
        paths: Vec<LocalPath>,
        seconds: Option<u32>,
        updates: mpsc::Sender<SharedLink>,
    ) -> Result<()> {
        let seconds = seconds.unwrap_or(DEFAULT_SECONDS);
        if !(1..=MAX_SECONDS).contains(&seconds) {
            let message = format!("A link lasts from 1 to {MAX_SECONDS} seconds.");
            return Err(Error::new(ErrorCode::Invalid, message));
        }
        let paths: Vec<_> = paths.into_iter().map(PathBuf::from).collect();
        paths
            .iter()
            .try_for_each(|path| paths::ensure_shared(path))?;
        let (name, lifetime) = (
            self.guests.settings.get().name,
            Duration::from_secs(seconds.into()),
        );
        let (offers, mut offered) = mpsc::channel(1);
        let page = self.pages.open(name, paths, lifetime, offers).await;
        let page = page.map_err(|error| error.explain(""))?;

        let (mut shown, mut uploads) = (None, Vec::new());
        while !page.is_spent() {
            let now = (
                net::likeliest_addresses(),
                page.downloads(),
                uploads.clone(),
            );
            if shown.as_ref() != Some(&now) {
                if updates
                    .send(describe(&page, &now.0, self.port, &uploads))
                    .await
                    .is_err()
                {
                    return Ok(());
                }
                shown = Some(now);
            }
            tokio::select! {
                Some(offer) = offered.recv() => if let &Sender::Browser(ip) = offer.sender() {
                    let from = Peer::stranger(PeerId(format!("browser-{ip}")), format!("A browser at {ip}"));
                    uploads.push(self.guests.receive(&from, Link::Browser, offer).await);
                },
                () = sleep(REFRESH) => {}
            }
            uploads.retain(|id| self.guests.ledger.is_under_way(id));
        }
        Err(Error::new(ErrorCode::TimedOut, "The link has expired."))
    }
}

impl Protocol for Browser {
    fn carries(&self, link: Link) -> bool {
        link == Link::Browser
    }

    fn send(&self, _: Peer, _: SendRequest) -> BoxFuture<'_, Result<TransferId>> {
        let message = "A browser cannot be sent to. Share a link for it to open.";
        Box::pin(async move { Err(Error::new(ErrorCode::Invalid, message)) })
    }

    fn halt(&self, transfer: Transfer, _: Halt) -> BoxFuture<'_, Result<()>> {
        Box::pin(self.guests.cancel(transfer.id))
    }
}

fn describe(
    page: &Page,
    places: &[(String, IpAddr)],
    port: u16,
    uploads: &[TransferId],
) -> SharedLink {
    let address = |(interface, ip): &(String, IpAddr)| {
        let url = format!("http://{}/{}", SocketAddr::new(*ip, port), page.token());
        LinkAddress {
            interface: interface.clone(),
            qr: qr::rows(&url),
            url,
        }
    };
    let expires = page.expires().duration_since(SystemTime::UNIX_EPOCH);
    SharedLink {
        addresses: places.iter().map(address).collect(),
        expires_ms: expires.unwrap_or_default().as_millis() as u64,
        files: page.files().len() as u64,
        bytes: page.files().iter().map(|file| file.size).sum(),
        downloading: page.downloads().running,
        downloaded: page.downloads().finished,
        notes: page.notes().iter().map(|note| harmless(note)).collect(),
        uploads: uploads.to_vec(),
    }
}
