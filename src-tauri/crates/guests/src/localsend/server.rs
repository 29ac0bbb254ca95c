//! The routes that LocalSend devices call.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use futures_util::FutureExt;
use hyper::{Method, StatusCode};
use nearwave_net::tcp::tune;
use serde::Deserialize;
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::info::Info;
use super::{API, Device, LocalSend, tls};
use crate::device::Fingerprint;
use crate::http::{self, Refusal, Reply, Request};
use crate::limits::{INFO_BYTES, OFFER_BYTES, OPENING_TIMEOUT};
use crate::manifest::Manifest;
use crate::{Sender, secret};

#[derive(Clone, Copy)]
struct Caller {
    address: SocketAddr,
    /// The address of this device that it called.
    called: Option<SocketAddr>,
    /// Old clients have none.
    certificate: Option<Fingerprint>,
}

#[derive(Deserialize)]
struct OfferRequest {
    info: Info,
    files: Manifest,
}

impl LocalSend {
    /// Answers one connection. An IPv4 `address` must not be in its IPv6-mapped form.
    pub async fn serve(self: Arc<Self>, tcp: TcpStream, address: SocketAddr) {
        // The handshake alone would show a lasting certificate.
        if self.is_hidden()
            && !self
                .sending
                .lock()
                .keys()
                .any(|(to, _)| *to == address.ip())
        {
            return;
        }
        let called = tcp.local_addr().ok().map(|mut local| {
            local.set_ip(local.ip().to_canonical());
            local
        });
        let opening = async {
            tune(&tcp, http::LIVENESS)?;
            timeout(OPENING_TIMEOUT, self.identity.accept(tcp)).await?
        };
        let stream = match opening.await {
            Ok(stream) => stream,
            Err(error) => return tracing::debug!(%error, %address, "no LocalSend handshake"),
        };
        let caller = Caller {
            address,
            called,
            certificate: tls::shown(stream.get_ref().1),
        };
        let answer = |request| {
            self.route(caller, request)
                .map(|reply| reply.unwrap_or_else(Refusal::into_json))
        };
        http::serve(stream, answer).await;
    }

    async fn route(self: &Arc<Self>, caller: Caller, request: Request) -> Reply {
        let (from, path) = (caller.address.ip(), request.uri().path());
        let route = path
            .strip_prefix(API)
            .or((path == "/api/localsend/v1/info").then_some("info"))
            .filter(|route| *route == "cancel" || !self.is_hidden());
        match (request.method(), route) {
            (&Method::GET, Some("info")) => Ok(http::json(&Info::own(self))),
            (&Method::POST, Some("register")) => {
                let info = http::read_json(request.into_body(), INFO_BYTES).await?;
                self.list_if_nearby(&info, caller.address, caller.certificate);
                Ok(http::json(&Info::own(self)))
            }
            (&Method::POST, Some("prepare-upload")) => self.prepare(caller, request).await,
            (&Method::POST, Some("upload")) => self.inbox.upload(from, request).await,
            (&Method::POST, Some("cancel")) => {
                let session = http::query(&request, "sessionId");
                if let Some(sending) =
                    session.and_then(|it| self.sending.lock().remove(&(from, it)))
                {
                    sending.cancel();
                }
                self.inbox.cancel(from, &request)
            }
            _ => Err(Refusal::new(
                StatusCode::NOT_FOUND,
                "There is no such route.",
            )),
        }
    }

    async fn prepare(self: &Arc<Self>, caller: Caller, request: Request) -> Reply {
        if !self.profile.borrow().receives {
            return Err(Refusal::forbidden(
                "This device takes nothing over LocalSend.",
            ));
        }
        self.check_pin(caller.address.ip(), http::query(&request, "pin"))?;
        let slot = self.inbox.reserve_slot(caller.address.ip())?;
        let OfferRequest { info, files } =
            http::read_json(request.into_body(), OFFER_BYTES).await?;

        let listed = self.list_if_nearby(&info, caller.address, caller.certificate);
        let send_cancel = listed.clone().map(|device| {
            let (this, session) = (self.clone(), slot.session.clone());
            async move { this.cancel(&device, caller.called, Some(&session)).await }.boxed()
        });
        let device =
            listed.unwrap_or_else(|| Device::new(&info.alias, caller.address, caller.certificate));
        let is_proved = caller.certificate.is_some() && device.fingerprint == caller.certificate;
        self.inbox
            .offer(
                slot,
                (Sender::LocalSend(device), is_proved),
                files,
                send_cancel,
            )
            .await
    }

    /// Asking with no PIN is how a sender learns of the need for one, and is no guess.
    fn check_pin(&self, from: IpAddr, guess: Option<String>) -> Result<(), Refusal> {
        let Some(pin) = self.profile.borrow().pin.clone() else {
            return Ok(());
        };
        let unauthorised = |message| Refusal::new(StatusCode::UNAUTHORIZED, message);
        let guess = guess
            .filter(|it| !it.is_empty())
            .ok_or_else(|| unauthorised("A PIN is needed."))?;
        let mut guesses = self.pin_guesses.lock();
        if !guesses.admit(from, Instant::now()) {
            let message = "Too many wrong PINs. Wait a minute.";
            return Err(Refusal::new(StatusCode::TOO_MANY_REQUESTS, message));
        }
        if !secret::matches(&pin, &guess) {
            return Err(unauthorised("The PIN is wrong."));
        }
        guesses.forgive(from);
        Ok(())
    }
}
