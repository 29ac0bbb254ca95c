use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::transfers::TransferId;

/// One item of [`Topic::Link`](super::Topic::Link).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct SharedLink {
    /// One for each address of this machine, the likeliest first. Empty while it is on no network.
    pub addresses: Vec<LinkAddress>,
    /// Milliseconds since the Unix epoch. What has begun by then may finish.
    pub expires_ms: u64,
    pub files: u64,
    pub bytes: u64,
    /// Downloads that run, and those that reached the end of their file.
    pub downloading: u32,
    pub downloaded: u32,
    /// What was left out, in plain words.
    pub notes: Vec<String>,
    /// The transfers that were offered through this link, and have not ended.
    #[serde(default)]
    pub uploads: Vec<TransferId>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct LinkAddress {
    pub interface: String,
    pub url: String,
    /// The rows of the address's QR code with no margin: `1` is dark and `0` is light.
    pub qr: Vec<String>,
}
