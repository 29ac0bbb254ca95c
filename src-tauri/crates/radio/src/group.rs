//! A Wi-Fi Direct group, as both the supplicant's calls and an adapter's users know it.

use serde::{Deserialize, Serialize};

/// This device's part in forming a group.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Steering {
    /// Own it, on this channel or, with frequency 0, on any. A peer that called first is followed.
    Lead { frequency_mhz: u32, width_mhz: u32 },
    /// Answer a call, and take what the caller chooses.
    Follow,
    /// Enter a running group. Frequency 0 means that it has to be looked for.
    Join { frequency_mhz: u32 },
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Group {
    pub interface: String,
    pub owner: bool,
    /// The first eight bytes of the PSK. The rest never leaves the [`Card`].
    pub session_id: [u8; 8],
}

impl std::fmt::Debug for Group {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Group")
            .field("interface", &self.interface)
            .field("owner", &self.owner)
            .finish_non_exhaustive()
    }
}
