//! The little that both servers need on top of hyper.

use std::convert::Infallible;

use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::StatusCode;
use hyper::body::{Body as _, Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use nearwave_net::tcp::Liveness;
use nearwave_transfer::{Error as Cause, Violation, limits::Limit};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::timeout;

use crate::Error;
use crate::limits::{CLOSING_TIMEOUT, HEADER_BYTES, IDLE_TIMEOUT, OFFER_BYTES, OPENING_TIMEOUT};

pub(crate) type Body = UnsyncBoxBody<Bytes, Cause>;
pub(crate) type Request = hyper::Request<Incoming>;
pub(crate) type Response = hyper::Response<Body>;
pub(crate) type Reply = Result<Response, Refusal>;

/// A status, and words for the guest's user.
#[derive(Debug)]
pub(crate) struct Refusal(pub(crate) StatusCode, pub(crate) String);

impl Refusal {
    pub(crate) fn new(status: StatusCode, message: &str) -> Self {
        Self(status, message.to_owned())
    }

    pub(crate) fn forbidden(message: &str) -> Self {
        Self::new(StatusCode::FORBIDDEN, message)
    }

    pub(crate) fn bad_request(message: &str) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub(crate) fn into_json(self) -> Response {
        let mut response = json(&serde_json::json!({ "message": self.1 }));
        *response.status_mut() = self.0;
        response
    }
}

/// Local paths and the size of the disk stay here.
impl From<&Error> for Refusal {
    fn from(error: &Error) -> Self {
        use StatusCode as Status;
        let Error::Transfer(cause) = error else {
            return Self(Status::PAYLOAD_TOO_LARGE, error.to_string());
        };
        match cause {
            Cause::Protocol(violation) => {
                let status = match violation {
                    Violation::Corrupt => Status::UNPROCESSABLE_ENTITY,
                    _ => Status::BAD_REQUEST,
                };
                Self(status, format!("It was refused because {violation}."))
            }
            Cause::Limit(Limit::Text) => Self(Status::PAYLOAD_TOO_LARGE, cause.to_string()),
            Cause::Limit(_) | Cause::Lost(_) => Self(Status::BAD_REQUEST, cause.to_string()),
            Cause::Stalled => Self::new(Status::REQUEST_TIMEOUT, "Nothing arrived for too long."),
            Cause::DiskFull | Cause::NoRoom { .. } => Self::new(
                Status::INSUFFICIENT_STORAGE,
                "The receiver's disk is too full.",
            ),
            Cause::Unanswered => Self(Status::FORBIDDEN, cause.to_string()),
            Cause::Halted(_) | Cause::Peer(_) => Self::forbidden("The transfer was cancelled."),
            _ => Self::new(
                Status::INTERNAL_SERVER_ERROR,
                "The receiver could not save it.",
            ),
        }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::from(&error)
    }
}

/// Makes the kernel give up on a peer that takes no more data.
pub(crate) const LIVENESS: Liveness = Liveness::Unacknowledged(IDLE_TIMEOUT.saturating_mul(3));

/// Answers the requests of one connection.
pub(crate) async fn serve<F: Future<Output = Response>>(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    answer: impl Fn(Request) -> F,
) {
    let service = service_fn(|request| {
        let response = answer(request);
        async { Ok::<_, Infallible>(response.await) }
    });
    let served = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(OPENING_TIMEOUT)
        .max_header_size(HEADER_BYTES)
        .serve_connection(TokioIo::new(&mut stream), service);
    if let Err(error) = served.await {
        return tracing::debug!(%error, "a guest's connection ended");
    }
    // Closing with a body unread would reset the connection, and the refusal would be lost.
    _ = timeout(
        CLOSING_TIMEOUT,
        tokio::io::copy(&mut stream, &mut tokio::io::sink()),
    )
    .await;
}

pub(crate) fn body(bytes: impl Into<Bytes>) -> Body {
    Full::new(bytes.into())
        .map_err(|never| match never {})
        .boxed_unsync()
}

pub(crate) fn json_body(value: &impl Serialize) -> Body {
    body(serde_json::to_vec(value).expect("our own JSON has only strings for keys"))
}

pub(crate) fn empty(status: StatusCode) -> Response {
    let mut response = Response::new(body(""));
    *response.status_mut() = status;
    response
}

pub(crate) fn json(value: &impl Serialize) -> Response {
    typed("application/json", json_body(value))
}

pub(crate) fn typed(content_type: &'static str, body: Body) -> Response {
    let mut response = Response::new(body);
    let content_type = HeaderValue::from_static(content_type);
    response.headers_mut().insert(CONTENT_TYPE, content_type);
    response
}

pub(crate) fn query(request: &Request, name: &str) -> Option<String> {
    let mut pairs = form_urlencoded::parse(request.uri().query()?.as_bytes());
    Some(pairs.find(|(key, _)| key == name)?.1.into_owned())
}

/// A body that says it is over `limit` is refused unread.
pub(crate) async fn read_json<T: DeserializeOwned>(
    body: Incoming,
    limit: usize,
) -> Result<T, Error> {
    let too_long = || match limit {
        OFFER_BYTES => Error::OfferTooLong,
        _ => Violation::Malformed.into(),
    };
    if body.size_hint().lower() > limit as u64 {
        return Err(too_long());
    }
    let read = async {
        // Not `collect`, whose list of pieces a body in one-byte chunks would blow up.
        let (mut body, mut bytes) = (Limited::new(body, limit), Vec::new());
        while let Some(frame) = body.frame().await {
            match frame {
                Ok(frame) => bytes.extend_from_slice(&frame.into_data().unwrap_or_default()),
                Err(error) if error.is::<LengthLimitError>() => return Err(too_long()),
                Err(error) => return Err(Error::lost(error)),
            }
        }
        serde_json::from_slice(&bytes).or(Err(Violation::Malformed.into()))
    };
    timeout(IDLE_TIMEOUT, read)
        .await
        .or(Err(Error::stalled()))?
}
