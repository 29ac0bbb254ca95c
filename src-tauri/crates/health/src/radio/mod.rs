//! Where readings come from.

mod simulated;
mod sysfs;

use std::io;

use futures_util::future::BoxFuture;
use nearwave_proto::qwave::{Association, BssDesc, Counters, SupportLevel};

pub use self::simulated::SimulatedRadio;
pub use self::sysfs::SysfsRadio;

/// All of one machine's Wi-Fi.
pub trait Radio: Send + Sync + 'static {
    /// Whether it gives readings, only scans, or neither.
    fn support(&self) -> SupportLevel;

    /// Every wireless interface as it is now, the one that carries the user's network first.
    /// A figure that cannot be read is `None`.
    fn cards(&self) -> BoxFuture<'_, Vec<Card>>;

    /// Looks for networks. It is called at most once a minute for each interface.
    fn scan<'a>(&'a self, interface: &'a str) -> BoxFuture<'a, io::Result<Vec<BssDesc>>>;
}

/// One wireless interface.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Card {
    pub interface: String,
    /// `None` while it has joined no network.
    pub link: Option<Link>,
}

/// A connection to an access point, as the driver gives it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Link {
    pub association: Association,
    pub rssi_dbm: Option<i32>,
    pub link_speed_bps: Option<u64>,
    /// Running counts, which may wrap or start again.
    pub totals: Counters,
    pub channel_busy_percent: Option<u8>,
}
