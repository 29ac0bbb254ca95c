//! Requests to a LocalSend device. There are no proxies and no redirects.

use std::net::SocketAddr;
use std::time::Instant;

use hyper::StatusCode;
use hyper::body::{Body as _, Incoming};
use hyper::client::conn::http1::{self, SendRequest};
use hyper::header::{CONTENT_LENGTH, CONTENT_TYPE, HOST};
use hyper_util::rt::TokioIo;
use nearwave_net::tcp;
use nearwave_net::tls::is_untrusted;
use nearwave_transfer::{Stream, Violation};
use serde::Serialize;
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::info::Info;
use super::{API, Device, LocalSend, tls};
use crate::device::Fingerprint;
use crate::http::{self, Body};
use crate::limits::{INFO_BYTES, OPENING_TIMEOUT};
use crate::{Error, Result};

pub(super) struct Connection {
    /// The device at the address that answered.
    pub(super) device: Device,
    requests: SendRequest<Body>,
    _driver: AbortOnDropHandle<hyper::Result<()>>,
}

#[derive(Clone, Copy)]
enum Security {
    Plain,
    Pinned(Fingerprint),
    /// For a typed address, of which nothing is known yet.
    FirstContact,
}

impl LocalSend {
    /// Asks a typed address who it is, and lists it.
    pub async fn probe(&self, address: SocketAddr) -> Result<Device> {
        let connection = match self.open(None, address, Security::FirstContact).await {
            Err(Error::Transfer(_no_tls)) => self.open(None, address, Security::Plain).await,
            opened => opened,
        };
        self.exchange_info(connection?).await
    }

    /// Tells a device about this one, which also shows that it is still there.
    pub(super) async fn register(&self, device: &Device) -> Result<Device> {
        self.exchange_info(self.connect(device, None).await?).await
    }

    /// LocalSend heeds a cancel only `from` the address that it knows this device by. An offer that
    /// has had no answer has no session yet.
    pub(super) async fn cancel(
        &self,
        device: &Device,
        from: Option<SocketAddr>,
        session: Option<&str>,
    ) {
        let cancel = async {
            let query = session.map(|session| ("sessionId", session));
            let mut connection = self.connect(device, from).await?;
            connection
                .post("cancel", query.as_slice(), "text/plain", 0, http::body(""))
                .await
        };
        if let Err(error) = cancel.await {
            tracing::debug!(%error, "a LocalSend device was not told of a cancel");
        }
    }

    pub(super) async fn connect(
        &self,
        device: &Device,
        from: Option<SocketAddr>,
    ) -> Result<Connection> {
        let security = device.fingerprint.map_or(Security::Plain, Security::Pinned);
        tcp::first_to_open(&device.addresses, |address| {
            self.open(from, address, security)
        })
        .await
    }

    async fn exchange_info(&self, mut connection: Connection) -> Result<Device> {
        let own = Info::own(self);
        let response = timeout(OPENING_TIMEOUT, connection.post_json("register", &[], &own)).await;
        let response = response.or(Err(Error::stalled()))??;
        if response.status() != StatusCode::OK {
            return Err(Error::Status(response.status().as_u16()));
        }
        let info: Info = http::read_json(response.into_body(), INFO_BYTES).await?;
        if info.is_nearwave() {
            return Err(Violation::Malformed.into());
        }
        let met = &connection.device;
        let device = Device::new(&info.alias, met.addresses[0], met.fingerprint);
        self.devices.note(device.clone(), Instant::now());
        Ok(device)
    }

    async fn open(
        &self,
        from: Option<SocketAddr>,
        address: SocketAddr,
        security: Security,
    ) -> Result<Connection> {
        let tcp = tcp::connect_from(from, address, http::LIVENESS)
            .await
            .map_err(|source| Error::Unreachable { address, source })?;
        let pin = match security {
            Security::Plain => return Connection::over(tcp, Device::new("", address, None)).await,
            Security::Pinned(fingerprint) => Some(fingerprint),
            Security::FirstContact => None,
        };
        match timeout(OPENING_TIMEOUT, self.identity.connect(tcp, pin)).await {
            Ok(Ok(stream)) => {
                let device = Device::new("", address, tls::shown(stream.get_ref().1));
                Connection::over(stream, device).await
            }
            Ok(Err(error)) if is_untrusted(&error) => Err(Error::Impostor),
            Ok(Err(error)) => Err(Error::lost(error)),
            Err(_) => Err(Error::stalled()),
        }
    }
}

impl Connection {
    async fn over(stream: impl Stream + 'static, device: Device) -> Result<Self> {
        let (requests, driver) = http1::handshake(TokioIo::new(stream))
            .await
            .map_err(Error::lost)?;
        let _driver = AbortOnDropHandle::new(tokio::spawn(driver));
        Ok(Self {
            device,
            requests,
            _driver,
        })
    }

    /// Whether it can take another request.
    pub(super) async fn is_open(&mut self) -> bool {
        matches!(
            timeout(OPENING_TIMEOUT, self.requests.ready()).await,
            Ok(Ok(()))
        )
    }

    pub(super) async fn post_json(
        &mut self,
        route: &str,
        query: &[(&str, &str)],
        value: &impl Serialize,
    ) -> Result<hyper::Response<Incoming>> {
        let body = http::json_body(value);
        self.post(
            route,
            query,
            "application/json",
            body.size_hint().lower(),
            body,
        )
        .await
    }

    pub(super) async fn post(
        &mut self,
        route: &str,
        query: &[(&str, &str)],
        content_type: &str,
        len: u64,
        body: Body,
    ) -> Result<hyper::Response<Incoming>> {
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(query)
            .finish();
        let target = format!("{API}{route}?{query}");
        // A zone means nothing to the other end.
        let address = self.device.addresses[0];
        let request = hyper::Request::post(target.trim_end_matches('?'))
            .header(
                HOST,
                SocketAddr::new(address.ip(), address.port()).to_string(),
            )
            .header(CONTENT_TYPE, content_type)
            .header(CONTENT_LENGTH, len)
            .body(body)
            .or(Err(Violation::Malformed))?;
        self.requests
            .send_request(request)
            .await
            .map_err(Error::lost)
    }
}
