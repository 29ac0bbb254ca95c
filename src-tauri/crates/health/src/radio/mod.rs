//! Where readings come from.

mod simulated;
mod system;

use std::io;

use futures_util::future::BoxFuture;
use nearwave_proto::qwave::{BssDesc, SupportLevel};
pub use nearwave_radio::stats::{Card, Details, Link};

pub use self::simulated::SimulatedRadio;
pub(crate) use self::simulated::noise;
pub use self::system::{SystemRadio, cached_networks};

/// All of one machine's Wi-Fi.
pub trait Radio: Send + Sync + 'static {
    /// Whether it gives readings, only scans, or neither.
    fn support(&self) -> SupportLevel;

    /// Every wireless interface as it is now, the one that carries the user's network first.
    /// A figure that cannot be read is `None`.
    fn cards(&self) -> BoxFuture<'_, Vec<Card>>;

    /// The networks that it knows of without a scan.
    fn heard<'a>(&'a self, _interface: &'a str) -> BoxFuture<'a, Vec<BssDesc>> {
        Box::pin(async { Vec::new() })
    }

    /// Looks for networks. It is called at most once a minute for each interface.
    fn scan<'a>(&'a self, interface: &'a str) -> BoxFuture<'a, io::Result<Vec<BssDesc>>>;
}
