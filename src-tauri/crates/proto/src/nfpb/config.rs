//! What a service and its session factories are made from.

use std::fmt;

use super::{Addresses, AppInfo, DeviceInfo, Extension, Provisioning, Role};

/// The settings of a [`Service`](super::Service).
pub struct Config {
    /// Fresh from the operating system for each service. Every id and key derives from it.
    pub seed: [u8; 32],
    /// The platform qualifier (1.8.2) under which the local applications are named.
    pub platform: String,
    pub addresses: Addresses,
    /// Leave this out if there is no Wi-Fi Direct, or the peer is already connected by it.
    pub wifi_direct: Option<DeviceInfo>,
    /// Sent with `wifi_direct` when this side is the OOB listener.
    pub provisioning: Provisioning,
    /// The factories that a peer's Launch flag may create.
    pub launchable: Vec<FactoryConfig>,
}

impl Config {
    /// A service with no addresses and nothing to launch.
    pub fn new(seed: [u8; 32], platform: impl Into<String>) -> Self {
        Self {
            seed,
            platform: platform.into(),
            addresses: Addresses::default(),
            wifi_direct: None,
            provisioning: Provisioning::default(),
            launchable: Vec::new(),
        }
    }
}

impl fmt::Debug for Config {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Config")
            .field("platform", &self.platform)
            .field("addresses", &self.addresses)
            .finish_non_exhaustive()
    }
}

/// The settings of a session factory (3.1.1.3).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FactoryConfig {
    /// The application's id on the local platform: 1 to 255 bytes.
    pub app_id: String,
    /// Its ids on other platforms: at most 16.
    pub alternate_ids: Vec<AppInfo>,
    pub role: Role,
    pub client_preference: ClientPreference,
    /// Asks the peer to start the application if it is not running.
    pub launch: bool,
    /// Where this side listens if it becomes the server. Zero for nowhere.
    pub tcp_port: u16,
    pub rfcomm_port: u8,
    /// Sent in the session activation or its ACK: at most 16.
    pub extensions: Vec<Extension>,
}

impl FactoryConfig {
    /// A factory in the peer role, with no preference and no ports.
    pub fn new(app_id: impl Into<String>) -> Self {
        Self {
            app_id: app_id.into(),
            alternate_ids: Vec::new(),
            role: Role::Peer,
            client_preference: ClientPreference::NEUTRAL,
            launch: false,
            tcp_port: 0,
            rfcomm_port: 0,
            extensions: Vec::new(),
        }
    }
}

/// How much a factory wants to be the session's client (2.2.12). The higher one is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClientPreference(pub u32);

impl ClientPreference {
    pub const SERVER: Self = Self(0);
    pub const NEUTRAL: Self = Self(0x1000);
    pub const CLIENT: Self = Self(0x1_0000);
}
