//! The session factory object (3.1.1.3): one application's offer to pair.

use std::time::{Duration, Instant};

use super::error::within;
use super::message::FactoryActivation;
use super::{AppInfo, ChannelId, Error, FactoryConfig, Publication};

/// SessionFactoryKeepAliveTimer (3.1.2).
pub(super) const KEEP_ALIVE: Duration = Duration::from_secs(6 * 60);
/// Of alternate ids, and of extensions. It keeps every message within the payload limit.
const MAX_LIST: usize = 16;

#[derive(Debug)]
pub(super) struct Factory {
    pub(super) id: ChannelId,
    pub(super) config: FactoryConfig,
    /// Runs until an application owns the factory.
    pub(super) deadline: Option<Instant>,
    /// Whether its activation was published on the current link.
    pub(super) offered: bool,
    app: AppInfo,
}

impl Factory {
    pub(super) fn new(
        mut id: ChannelId,
        platform: &str,
        config: FactoryConfig,
    ) -> Result<Self, Error> {
        within(MAX_LIST, config.alternate_ids.len(), "alternate ids")?;
        within(MAX_LIST, config.extensions.len(), "extensions")?;
        // With the preference in front, both rules of 3.1.5.6 stop the same peer.
        id.0[..4].copy_from_slice(&config.client_preference.0.to_be_bytes());
        Ok(Self {
            id,
            app: AppInfo::new(platform, config.app_id.as_bytes())?,
            config,
            deadline: None,
            offered: false,
        })
    }

    /// 3.1.5.5.
    pub(super) fn offer(&mut self, source: ChannelId, peer: ChannelId) -> Publication {
        self.offered = true;
        let activation = FactoryActivation {
            source,
            reply: self.id,
            client_preference: self.config.client_preference,
            launch: self.config.launch,
            apps: [std::slice::from_ref(&self.app), &self.config.alternate_ids].concat(),
            role: self.config.role,
        };
        Publication::on(peer, activation.encode())
    }

    pub(super) fn is_named_in(&self, offer: &FactoryActivation) -> bool {
        offer.apps.contains(&self.app)
    }

    pub(super) fn suits(&self, offer: &FactoryActivation) -> bool {
        self.is_named_in(offer) && self.config.role == offer.role.counterpart()
    }

    /// Whether this side answers `offer`, and so becomes the client (3.1.5.6).
    ///
    /// The rules on preference and on ids can stop both peers, so this answers whenever they stop
    /// the other. A factory that made no offer cannot be answered, so it always answers (4.5).
    pub(super) fn answers(&self, offer: &FactoryActivation) -> bool {
        let stops_peer =
            self.config.client_preference > offer.client_preference || self.id > offer.reply;
        self.suits(offer) && (!self.offered || stops_peer)
    }
}
