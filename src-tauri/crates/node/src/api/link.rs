use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// A way of reaching a device.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
pub enum Link {
    Lan,
    Direct,
    Bluetooth,
    Localsend,
    QuickShare,
    /// An upload through a shared link. No listed device has this.
    Browser,
    /// One that a later release stored or reported.
    #[serde(other)]
    Unknown,
}

/// All that shells and the node's rules need to know of a link.
struct Facts {
    name: &'static str,
    title: &'static str,
    guest: bool,
}

impl Link {
    /// Those that a user can ask for.
    pub const CHOICES: &[Self] = &[
        Self::Lan,
        Self::Direct,
        Self::Bluetooth,
        Self::Localsend,
        Self::QuickShare,
    ];

    /// As in JSON and on the command line.
    pub fn name(self) -> &'static str {
        self.facts().name
    }

    /// As in a sentence.
    pub fn title(self) -> &'static str {
        self.facts().title
    }

    /// Whether the other end does not run Nearwave, so that it is unverified and cannot resume.
    pub fn is_guest(self) -> bool {
        self.facts().guest
    }

    fn facts(self) -> Facts {
        let (name, title, guest) = match self {
            Self::Lan => ("lan", "the network", false),
            Self::Direct => ("direct", "Wi-Fi Direct", false),
            Self::Bluetooth => ("bluetooth", "Bluetooth", false),
            Self::Localsend => ("localsend", "LocalSend", true),
            Self::QuickShare => ("quick-share", "Quick Share", true),
            Self::Browser => ("browser", "a browser", true),
            Self::Unknown => ("unknown", "a newer Nearwave's link", true),
        };
        Facts { name, title, guest }
    }
}
