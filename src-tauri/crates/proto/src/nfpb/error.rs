//! Why a message, a header or a factory is refused.

use super::Channel;
use crate::DecodeError;

/// A refusal. It leaves the [`Service`](super::Service) as it was, so the link may end or carry on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the peer sent a malformed pairing message: {0}")]
    Malformed(#[from] DecodeError),
    /// The named message is early, late or repeated.
    #[error("the peer sent its {0} out of order")]
    OutOfOrder(&'static str),
    #[error("the peer published on {0}, where no message is expected")]
    NotSubscribed(Channel),
    #[error("the peer's message names another sender than its service descriptor did")]
    WrongSource,
    #[error("the peer uses this device's own identifier")]
    Reflected,
    #[error("the peer asks for an application that does not run here")]
    UnknownApp,
    #[error("the peer's role does not go with this device's")]
    IncompatibleRole,
    #[error("pairing is limited to {limit} {what}")]
    TooMany { what: &'static str, limit: usize },
    #[error("the accept header does not match this session")]
    AcceptMismatch,
    #[error("a message arrived while the link is down")]
    LinkDown,
    /// The named local value does not fit its field.
    #[error("the {0} does not fit in a pairing message")]
    Unencodable(&'static str),
}

/// Checks that `count` objects stay within `limit`.
pub(super) fn within(limit: usize, count: usize, what: &'static str) -> Result<(), Error> {
    match count <= limit {
        true => Ok(()),
        false => Err(Error::TooMany { what, limit }),
    }
}
