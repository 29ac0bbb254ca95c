use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::peers::Peer;

/// One item of [`Topic::FindPhone`](super::Topic::FindPhone).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct PhoneSearch {
    /// A phone that scans it announces itself for Quick Share, even if it is hidden.
    pub url: String,
    /// The rows of its QR code with no margin: `1` is dark and `0` is light.
    pub qr: Vec<String>,
    pub scanned_by: Option<Peer>,
}
