//! LocalSend's protocol, version 2, in both directions.

mod client;
mod devices;
mod discovery;
mod info;
mod parcel;
mod send;
mod server;
mod tls;

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nearwave_proto::Throttle;
use parking_lot::Mutex;
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use self::devices::Devices;
pub use self::parcel::Parcel;
pub use self::send::{Accepted, Delivery, Shortfall};
pub use self::tls::Identity;
use crate::Offer;
pub use crate::device::Device;
use crate::receive::Inbox;

/// For TCP and UDP alike.
pub const PORT: u16 = 53317;

const API: &str = "/api/localsend/v2/";

/// What the user has chosen. It may change while LocalSend runs.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Profile {
    pub alias: String,
    /// Whether offers are put to the user. If not, this device only sends.
    pub receives: bool,
    /// What a sender has to know.
    pub pin: Option<String>,
}

/// This device as LocalSend devices know it. The caller runs [`discover`](Self::discover), and
/// [`serve`](Self::serve) for each connection.
pub struct LocalSend {
    identity: Identity,
    /// The TCP port that is announced.
    port: u16,
    /// Whether an address is reached without a router.
    is_nearby: fn(IpAddr) -> bool,
    profile: watch::Receiver<Profile>,
    hidden: AtomicBool,
    devices: Devices,
    inbox: Arc<Inbox>,
    pin_guesses: Mutex<Throttle<IpAddr>>,
    /// The transfers that a receiver can cancel, by its address and the session id that it chose.
    sending: Mutex<HashMap<(IpAddr, String), CancellationToken>>,
}

impl LocalSend {
    pub fn new(
        identity: Identity,
        port: u16,
        is_nearby: fn(IpAddr) -> bool,
        profile: watch::Receiver<Profile>,
        offers: mpsc::Sender<Offer>,
    ) -> Arc<Self> {
        Arc::new(Self {
            identity,
            port,
            is_nearby,
            profile,
            hidden: AtomicBool::new(false),
            devices: Devices::default(),
            inbox: Inbox::new(offers),
            pin_guesses: Mutex::default(),
            sending: Mutex::default(),
        })
    }

    /// The devices that were heard from lately. Other Nearwave nodes are never among them.
    pub fn devices(&self) -> watch::Receiver<Vec<Device>> {
        self.devices.watch()
    }

    /// Ends what is being offered or received.
    pub fn cancel_incoming(&self) {
        self.inbox.cancel_all();
    }

    /// A hidden device announces nothing and answers nobody. It still hears announcements, and
    /// gives its name to a device that it probes or sends to.
    pub fn set_hidden(&self, hidden: bool) {
        self.hidden.store(hidden, Ordering::Relaxed);
    }

    fn is_hidden(&self) -> bool {
        self.hidden.load(Ordering::Relaxed)
    }
}
