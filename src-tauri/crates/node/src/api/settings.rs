use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::declare::commands;
use super::local_path::LocalPath;
use super::peers::PeerId;

commands! {
    SettingsCommand, SettingsReplies, SettingsHandler;

    /// Checks, stores and applies the settings that are given.
    fn change_settings(change: SettingsChange) -> Settings;
    /// Switches Quick Share on for that many seconds, by default ten minutes' worth.
    fn open_quick_share(seconds: Option<u32>) -> Settings;
    /// Replaces this device's key, as one of two machines with a copied state folder has to. Every
    /// pairing is forgotten, since the other devices would not know the new key.
    fn new_identity() -> PeerId;
    /// Tells what the node finds at each path, as [`file_id`](crate::paths::file_id) does. A caller
    /// in a container or a sandbox may find something else there.
    fn file_ids(paths: Vec<LocalPath>) -> Vec<Option<String>>;
}

/// Declares each setting once, for both the whole set and a partial change.
macro_rules! settings {
    ($( $(#[$doc:meta])* $name:ident: $type:ty, )*) => {
        #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
        pub struct Settings {
            // A node of an earlier release, which a new shell may find running, lacks later ones.
            $( $(#[$doc])* #[serde(default)] pub $name: $type, )*
        }

        /// Some of the [`Settings`]; the others stay as they are.
        #[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, TS)]
        pub struct SettingsChange {
            $(
                #[serde(default, skip_serializing_if = "Option::is_none")]
                #[ts(optional)]
                pub $name: Option<$type>,
            )*
        }

        impl Settings {
            pub(crate) fn apply(&mut self, change: SettingsChange) {
                $( if let Some(value) = change.$name { self.$name = value; } )*
            }
        }
    };
}

settings! {
    /// What other devices see.
    name: String,
    download_dir: PathBuf,
    /// Only paired devices can see this one, and nobody can ask to pair.
    hidden: bool,
    /// The TCP port for pairing and sharing. A change takes effect at the next start.
    port: u16,
    /// Answer MS-QDP queries from anyone, unencrypted, on TCP port 2177.
    open_sink: bool,
    /// Probe the resolver and the first hops past the router also while nobody looks at Health.
    watch_internet: bool,
    /// Share with LocalSend devices, unless this one is hidden.
    localsend: bool,
    /// What a LocalSend device must know to make an offer. Empty for none.
    localsend_pin: String,
    /// Share with Quick Share devices, unless this one is hidden.
    quick_share: bool,
    /// When Quick Share switches itself off, in milliseconds since the Unix epoch; 0 for never.
    quick_share_until_ms: u64,
    /// When to listen for Wi-Fi Direct devices, which takes the card off its network for moments.
    listen: Listen,
    /// `off`, `on` for the first adapter that is switched on, or an adapter's name such as `hci0`.
    bluetooth: String,
}

impl Settings {
    /// Whether Quick Share devices can see this one now, and are looked for.
    pub fn shares_by_quick_share(&self) -> bool {
        self.quick_share && !self.hidden && self.quick_share_time_left() != Some(Duration::ZERO)
    }

    /// `None` unless it was switched on for a while.
    pub fn quick_share_time_left(&self) -> Option<Duration> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let until = Some(self.quick_share_until_ms).filter(|it| self.quick_share && *it > 0)?;
        Some(Duration::from_millis(until).saturating_sub(now))
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
pub enum Listen {
    /// Briefly while the Wi-Fi is quiet, and at once when a device is expected.
    #[default]
    Automatic,
    /// Also while the Wi-Fi is in use.
    Always,
    /// This device can be found only while it searches, and called only while it searches or calls.
    Never,
}

/// The running node itself.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct ThisDevice {
    pub id: PeerId,
    pub version: String,
    /// The port in use, which differs from the setting when another program holds that one.
    pub port: u16,
    /// What to type on another device to reach this one.
    pub addresses: Vec<String>,
    /// What is not working as set, each with its remedy.
    pub notices: Vec<String>,
    /// Another device has this one's key, which a notice explains.
    #[serde(default)]
    pub identity_copied: bool,
    /// The Bluetooth adapter that is in use.
    #[serde(default)]
    pub bluetooth: Option<String>,
}
