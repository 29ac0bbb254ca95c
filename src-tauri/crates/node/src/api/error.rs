use serde::{Deserialize, Serialize};
use ts_rs::TS;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure as a shell sees it: a code to branch on, and the cause and remedy in plain words.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS, thiserror::Error)]
#[error("{message}")]
#[ts(rename = "ApiError")]
pub struct Error {
    pub code: ErrorCode,
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorCode {
    /// The request itself is wrong: a bad address, an empty name, a missing file.
    Invalid,
    NotFound,
    /// A name matches several devices.
    Ambiguous,
    NotPaired,
    Unreachable,
    TimedOut,
    /// The other person said no.
    Declined,
    Cancelled,
    /// A LocalSend device wants a PIN, or another than was given.
    Pin,
    /// The other device is serving as many requests as it allows.
    Busy,
    /// The other device sent something malformed, oversized or out of order.
    Protocol,
    /// A documented limit was passed.
    Limit,
    DiskFull,
    /// A file or folder could not be read or written.
    File,
    /// The state folder is damaged, unwritable or from a newer release.
    Store,
    /// This machine lacks the hardware, daemon or permission.
    Unavailable,
    /// No node runs in the state folder.
    NotRunning,
    /// A node already runs in the state folder.
    AlreadyRunning,
    /// A fault in Nearwave, or a code from a newer release.
    #[serde(other)]
    Internal,
}

impl Error {
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::new(
            ErrorCode::Internal,
            format!("A value could not be written as JSON: {error}."),
        )
    }
}
