//! Our own framing on a connection between two nodes.

use std::fmt::Display;
use std::io;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::text::harmless;
use crate::api::{Error, ErrorCode};

/// How long each step of a handshake may take, where no person is involved.
pub(crate) const STEP_TIMEOUT: Duration = Duration::from_secs(10);

const MAGIC: [u8; 6] = *b"NEARWV";
const VERSION: u8 = 1;
const MAX_MESSAGE: usize = 4096;

/// What a connection is for: the last byte of its preamble.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Asks for the advertisement that multicast would carry.
    Identify = 1,
    /// MS-NFPB's publications, with which pairing begins.
    Pairing = 2,
    /// TLS between paired devices.
    Session = 3,
}

/// The one byte that answers a preamble.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Admission {
    Proceed = 0,
    Unsupported = 1,
    Hidden = 2,
}

/// How a conversation with a peer went wrong.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("it stopped answering")]
    Stalled,
    #[error("it sent something malformed: {0}")]
    Malformed(String),
    #[error("it does not support this request")]
    Unsupported,
    #[error("it is hidden")]
    Hidden,
}

impl Fault {
    pub(crate) fn malformed(what: impl ToString) -> Self {
        Self::Malformed(harmless(&what.to_string()))
    }

    /// For a connection that came in, of which no user is waiting to hear.
    pub(crate) fn log(&self, from: impl Display) {
        match self {
            // Callers try several addresses at once and hang up on all but one.
            Self::Io(error) => tracing::debug!("the connection from {from} ended: {error}"),
            fault => tracing::warn!("closed the connection from {from}: {fault}"),
        }
    }

    /// The fault in words for the user, who knows the peer as `who`.
    pub(crate) fn explain(&self, who: &str) -> Error {
        let (code, message) = match self {
            Self::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => (
                ErrorCode::Unreachable,
                format!("{who} closed the connection. Try again."),
            ),
            Self::Io(error) => (
                ErrorCode::Unreachable,
                format!("The connection to {who} broke: {error}. Try again."),
            ),
            Self::Stalled => (
                ErrorCode::TimedOut,
                format!("{who} stopped answering. Check its connection and try again."),
            ),
            Self::Malformed(what) => (
                ErrorCode::Protocol,
                format!(
                    "{who} sent something that Nearwave does not understand ({what}). Check that Nearwave is what runs there."
                ),
            ),
            Self::Unsupported => (
                ErrorCode::Protocol,
                format!("{who} runs a Nearwave that cannot do this. Update it there."),
            ),
            Self::Hidden => (
                ErrorCode::Declined,
                format!(
                    "{who} is hidden and takes no pairing requests. Make it visible in its settings."
                ),
            ),
        };
        Error::new(code, message)
    }
}

/// Runs one step of a handshake under [`STEP_TIMEOUT`].
pub(crate) async fn step<T, E: Into<Fault>>(
    step: impl Future<Output = Result<T, E>>,
) -> Result<T, Fault> {
    tokio::time::timeout(STEP_TIMEOUT, step)
        .await
        .map_err(|_| Fault::Stalled)?
        .map_err(Into::into)
}

/// Opens a conversation and waits to be let in.
pub(crate) async fn announce(
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    purpose: Purpose,
) -> Result<(), Fault> {
    stream
        .write_all(&[&MAGIC[..], &[VERSION, purpose as u8]].concat())
        .await?;
    match step(stream.read_u8()).await? {
        status if status == Admission::Proceed as u8 => Ok(()),
        status if status == Admission::Unsupported as u8 => Err(Fault::Unsupported),
        status if status == Admission::Hidden as u8 => Err(Fault::Hidden),
        _ => Err(Fault::malformed("an unknown greeting")),
    }
}

/// Reads a connection's first eight bytes as a preamble.
pub(crate) fn purpose(preamble: [u8; 8]) -> Result<Purpose, Fault> {
    let [magic @ .., version, purpose] = preamble;
    if magic != MAGIC {
        return Err(Fault::malformed(
            "neither a preamble nor a known session id",
        ));
    }
    let known = [Purpose::Identify, Purpose::Pairing, Purpose::Session];
    known
        .into_iter()
        .find(|known| (version, purpose) == (VERSION, *known as u8))
        .ok_or(Fault::Unsupported)
}

/// Writes a message: a 16-bit big-endian length, then JSON.
pub(crate) async fn send(
    stream: &mut (impl AsyncWrite + Unpin),
    message: &impl Serialize,
) -> Result<(), Fault> {
    let json = serde_json::to_vec(message).map_err(io::Error::from)?;
    let length = u16::try_from(json.len()).map_err(io::Error::other)?;
    step(async {
        stream
            .write_all(&[&length.to_be_bytes()[..], &json].concat())
            .await?;
        stream.flush().await
    })
    .await
}

/// Reads a message, with no time limit of its own. Not cancel safe.
pub(crate) async fn receive<T: DeserializeOwned>(
    stream: &mut (impl AsyncRead + Unpin),
) -> Result<T, Fault> {
    let length = usize::from(stream.read_u16().await?);
    if length > MAX_MESSAGE {
        return Err(Fault::malformed(format!(
            "a message of {length} bytes, over the limit of {MAX_MESSAGE}"
        )));
    }
    let mut json = vec![0; length];
    stream.read_exact(&mut json).await?;
    serde_json::from_slice(&json).map_err(Fault::malformed)
}
