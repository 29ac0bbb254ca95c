use std::io;
use std::net::SocketAddr;

use nearwave_transfer::{Reason, Stop, Violation};

use crate::limits::{LINKED_FILES, OFFER_BYTES};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// What can befall a transfer of any protocol.
    #[error(transparent)]
    Transfer(#[from] nearwave_transfer::Error),
    #[error("{address} cannot be reached: {source}.")]
    Unreachable {
        address: SocketAddr,
        source: io::Error,
    },
    #[error(
        "The device's certificate is not the one that it announced, so nothing was sent. Another device may be posing as it."
    )]
    Impostor,
    #[error("The device asks for a PIN, which is in its LocalSend settings.")]
    PinNeeded,
    #[error("The PIN is wrong. Look it up in the device's LocalSend settings.")]
    WrongPin,
    #[error("The device answered with HTTP status {0}. Its own screen may say why.")]
    Status(u16),
    #[error("The device did not take all that was offered.")]
    NotTaken,
    #[error("The list of files is over the limit of {} MiB. Send it in parts.", OFFER_BYTES >> 20)]
    OfferTooLong,
    #[error("A link holds at most {LINKED_FILES} files. Share them as an archive.")]
    TooManyToLink,
    #[error(
        "That is too much for one Quick Share offer, which holds 1 MB of text or of names. Send it in parts, or as an archive."
    )]
    TooMuchForQuickShare,
    #[error("Quick Share cannot carry an empty file, and there is nothing else to send.")]
    OnlyEmptyFiles,
    #[error(
        "The other device broke the Quick Share protocol: a message is over the limit of 1 MiB."
    )]
    FrameTooLong,
    #[error(
        "The keys for Quick Share could not be agreed (alert {0}), so nothing was sent. Try again."
    )]
    KeyExchange(i32),
    #[error("Too many offers were not accepted. Try again in a minute.")]
    TooManyOffers,
    /// The user was not asked.
    #[error("A Quick Share offer was turned down. {0}")]
    TurnedDown(Box<Error>),
}

impl Error {
    /// The guest ended the transfer.
    pub(crate) fn stopped(reason: Reason, detail: &str) -> Self {
        let detail = detail.to_owned();
        nearwave_transfer::Error::Peer(Stop { reason, detail }).into()
    }

    pub(crate) fn lost(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        nearwave_transfer::Error::Lost(io::Error::other(error)).into()
    }

    pub(crate) fn hung_up() -> Self {
        Self::lost("the other device hung up")
    }

    pub(crate) fn stalled() -> Self {
        nearwave_transfer::Error::Stalled.into()
    }
}

impl From<Violation> for Error {
    fn from(violation: Violation) -> Self {
        Self::Transfer(violation.into())
    }
}
