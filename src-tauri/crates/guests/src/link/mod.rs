//! Share by link: a page in plain HTTP, from which a browser downloads files or uploads some.

mod download;
mod page;

use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures_util::FutureExt;
use hyper::header::{self, HeaderValue};
use hyper::{Method, StatusCode};
use nearwave_net::tcp::tune;
use nearwave_transfer::{Control, ListedFile, Listing, on_thread};
use parking_lot::Mutex;
use serde::Deserialize;
use tokio::io::{AsyncReadExt, join};
use tokio::net::TcpStream;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

pub use self::download::Downloads;
use crate::http::{self, Refusal, Reply, Request, Response};
use crate::limits::{LINKED_FILES, OFFER_BYTES};
use crate::manifest::Manifest;
use crate::receive::Inbox;
use crate::{Error, Offer, Result, Sender, secret};

/// The page runs its own script and nothing else, and its address is told to nobody.
const SECURITY_HEADERS: [(header::HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; frame-ancestors 'none'",
    ),
    (header::REFERRER_POLICY, "no-referrer"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CACHE_CONTROL, "no-store"),
];

/// The links that are open.
#[derive(Clone, Default)]
pub struct Links(Arc<Mutex<Vec<Arc<Site>>>>);

/// A link, served until this is dropped. That also ends its downloads and uploads.
pub struct Link {
    links: Links,
    site: Arc<Site>,
    notes: Vec<String>,
}

/// What is served under one token.
struct Site {
    token: String,
    /// The name of this device.
    host: String,
    files: Vec<ListedFile>,
    /// By the wall clock, which runs on while the machine sleeps.
    expires: SystemTime,
    inbox: Arc<Inbox>,
    downloads: watch::Sender<Downloads>,
    closed: CancellationToken,
}

#[derive(Deserialize)]
struct OfferRequest {
    files: Manifest,
}

impl Links {
    /// With no paths, the page only takes uploads.
    pub async fn open(
        &self,
        host: String,
        paths: Vec<PathBuf>,
        lifetime: Duration,
        offers: mpsc::Sender<Offer>,
    ) -> Result<Link> {
        let (mut files, mut notes) = (Vec::new(), Vec::new());
        if !paths.is_empty() {
            let listing = on_thread(move || Listing::scan(&paths, &Control::default())).await?;
            if listing.summary().files > LINKED_FILES {
                return Err(Error::TooManyToLink);
            }
            files.extend(listing.files());
            notes.extend(listing.left_out().iter().map(ToString::to_string));
        }
        let site = Arc::new(Site {
            token: secret::token(),
            host,
            files,
            expires: SystemTime::now() + lifetime,
            inbox: Inbox::new(offers),
            downloads: watch::Sender::default(),
            closed: CancellationToken::new(),
        });
        self.0.lock().push(site.clone());
        Ok(Link {
            links: self.clone(),
            site,
            notes,
        })
    }

    /// Whether a connection that began with `first` is a browser's, and a link is open.
    pub fn expects(&self, first: &[u8]) -> bool {
        let methods: [&[u8]; 3] = [b"GET /", b"HEAD /", b"POST /"];
        methods.iter().any(|it| first.starts_with(it)) && !self.0.lock().is_empty()
    }

    /// Answers a connection from which `first` has been read.
    pub async fn serve(&self, first: &[u8], mut tcp: TcpStream, from: IpAddr) {
        if let Err(error) = tune(&tcp, http::LIVENESS) {
            return tracing::debug!(%error, "a browser's connection ended");
        }
        let (input, output) = tcp.split();
        let answer = |request| self.answer(from, request).map(with_security_headers);
        http::serve(join(first.chain(input), output), answer).await;
    }

    async fn answer(&self, from: IpAddr, request: Request) -> Response {
        let (uri, method) = (request.uri().clone(), request.method().clone());
        let path: Vec<_> = uri.path().split('/').filter(|it| !it.is_empty()).collect();
        let reply = match (&method, &path[..]) {
            (&Method::GET, ["page.css"]) => Ok(page::style()),
            (&Method::GET, ["page.js"]) => Ok(page::script()),
            (_, [token, route @ ..]) if let Some(site) = self.find(token) => {
                site.route(from, route, request).await
            }
            _ => Err(gone()),
        };
        // Only the script posts. A person reads all else.
        reply.unwrap_or_else(if method == Method::POST {
            Refusal::into_json
        } else {
            page::refusal
        })
    }

    fn find(&self, token: &str) -> Option<Arc<Site>> {
        self.0
            .lock()
            .iter()
            .find(|site| secret::matches(&site.token, token))
            .cloned()
    }
}

impl Link {
    /// The path of its address, with no slash.
    pub fn token(&self) -> &str {
        &self.site.token
    }

    pub fn files(&self) -> &[ListedFile] {
        &self.site.files
    }

    /// What was left out, in plain words.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub fn expires(&self) -> SystemTime {
        self.site.expires
    }

    pub fn downloads(&self) -> Downloads {
        *self.site.downloads.borrow()
    }

    /// Whether it has expired, and what began before that has ended.
    pub fn is_spent(&self) -> bool {
        self.site.has_expired() && self.downloads().running == 0 && self.site.inbox.is_idle()
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.links
            .0
            .lock()
            .retain(|site| !Arc::ptr_eq(site, &self.site));
        self.site.closed.cancel();
        self.site.inbox.cancel_all();
    }
}

impl Site {
    async fn route(&self, from: IpAddr, route: &[&str], request: Request) -> Reply {
        match (request.method(), route) {
            (&Method::POST, ["upload"]) => self.inbox.upload(from, request).await,
            (&Method::POST, ["cancel"]) => self.inbox.cancel(from, &request),
            _ if self.has_expired() => Err(gone()),
            (&Method::POST, ["prepare-upload"]) => {
                let slot = self.inbox.reserve_slot(from)?;
                let OfferRequest { files } =
                    http::read_json(request.into_body(), OFFER_BYTES).await?;
                self.inbox
                    .offer(slot, (Sender::Browser(from), false), files, None)
                    .await
            }
            (&Method::GET | &Method::HEAD, []) => Ok(page::listing(self)),
            (&Method::GET | &Method::HEAD, [index, _name]) => {
                let file = index.parse().ok().and_then(|it: usize| self.files.get(it));
                download::answer(self, file.ok_or_else(gone)?, request.into_parts().0).await
            }
            _ => Err(gone()),
        }
    }

    fn has_expired(&self) -> bool {
        SystemTime::now() >= self.expires
    }
}

/// A wrong token and an old one look the same.
fn gone() -> Refusal {
    let message = "This link is wrong or has ended. Ask for a new one.";
    Refusal::new(StatusCode::NOT_FOUND, message)
}

fn with_security_headers(mut response: Response) -> Response {
    let headers = SECURITY_HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value)));
    response.headers_mut().extend(headers);
    response
}
