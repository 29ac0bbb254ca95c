use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

use super::target::same_name;
use crate::base::identity::Fingerprint;
use crate::base::tag::TagKey;

const MAX_FORMER_NAMES: usize = 4;

/// A paired device.
#[derive(Clone, PartialEq)]
pub(crate) struct Device {
    pub(crate) key: Fingerprint,
    pub(crate) name: String,
    pub(crate) tag_key: TagKey,
    /// Known to the two devices alone, from their pairing.
    pub(crate) secret: [u8; 32],
    pub(crate) always_accept: bool,
    pub(crate) last_address: Option<SocketAddr>,
    pub(crate) aliases: Aliases,
    pub(crate) demo: bool,
}

/// What else a user may know a paired device by, the latest first. None of it leads to a guest.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Aliases {
    /// Those that it advertised whenever it proved its key.
    pub(crate) addresses: Vec<IpAddr>,
    pub(crate) former_names: Vec<String>,
}

impl Device {
    pub(super) fn rename(&mut self, name: String) {
        let former = &mut self.aliases.former_names;
        former.insert(0, std::mem::replace(&mut self.name, name));
        former.retain(|former| !same_name(former, &self.name));
        former.truncate(MAX_FORMER_NAMES);
    }
}
