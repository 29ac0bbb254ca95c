//! The NfpService (3.1.1.1): it owns the other objects, their timers and the link.

mod receive;

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::time::Instant;

use super::connector::Connector;
use super::error::within;
use super::factory::Factory;
use super::keys::Entropy;
use super::message::{Descriptor, ServiceUuid};
use super::session::Exchange;
use super::{Channel, ChannelId, Config, Error, FactoryConfig, Publication, Session};

/// One device's side of MS-NFPB, on one link at a time.
///
/// After each `handle_*`, drain [`Self::poll_transmit`] and [`Self::poll_event`], then wait for the
/// link or [`Self::poll_timeout`]. The timers cover only exchanges that have begun, so the link
/// needs a limit of its own for a peer that stays silent.
pub struct Service {
    config: Config,
    entropy: Entropy,
    /// SourceID.
    pub(super) id: ChannelId,
    link: Option<LinkState>,
    /// By RemoteSourceID.
    connectors: BTreeMap<ChannelId, Connector>,
    pub(super) factories: Vec<Factory>,
    sessions: Vec<Exchange>,
    transmits: VecDeque<Publication>,
    events: VecDeque<Event>,
}

/// What a [`Service`] tells its application.
#[derive(Debug)]
#[non_exhaustive]
#[allow(
    clippy::large_enum_variant,
    reason = "a link yields a handful of events"
)]
pub enum Event {
    /// A session and its OOB connector are both Ready.
    SessionReady(Session),
    /// A peer's Launch flag created a factory. Keep it with [`Service::claim_factory`].
    Launch { factory: ChannelId, app_id: String },
    /// The session did not become ready within 10 s, and is gone.
    SessionTimedOut { session: ChannelId },
    /// The exchange of addresses did not finish within 10 s.
    ConnectorTimedOut { peer: ChannelId },
    /// Nobody claimed a launched factory within 6 minutes, and it is gone.
    FactoryExpired { factory: ChannelId },
}

impl Service {
    /// The most OOB connectors, factories and sessions, each, and the most activations on a link.
    pub const MAX_OBJECTS: usize = 16;

    pub fn new(config: Config) -> Self {
        let mut entropy = Entropy::new(config.seed);
        Self {
            config,
            id: entropy.id(),
            entropy,
            link: None,
            connectors: BTreeMap::new(),
            factories: Vec::new(),
            sessions: Vec::new(),
            transmits: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Adds a factory (3.1.4), which is offered in reply to each later service descriptor.
    pub fn add_factory(&mut self, config: FactoryConfig, now: Instant) -> Result<ChannelId, Error> {
        self.handle_timeout(now);
        within(Self::MAX_OBJECTS, self.factories.len() + 1, "factories")?;
        let factory = Factory::new(self.entropy.id(), &self.config.platform, config)?;
        let id = factory.id;
        self.factories.push(factory);
        self.publish_descriptor();
        Ok(id)
    }

    /// Takes ownership of a launched factory, which stops its keep-alive timer.
    pub fn claim_factory(&mut self, id: ChannelId) {
        if let Some(factory) = self.factories.iter_mut().find(|f| f.id == id) {
            factory.deadline = None;
        }
    }

    /// Deletes a factory and its sessions.
    pub fn remove_factory(&mut self, id: ChannelId) {
        self.factories.retain(|factory| factory.id != id);
        self.sessions.retain(|session| session.factory != id);
    }

    /// Terminates a session. Until then, its two factories make no other.
    pub fn close_session(&mut self, id: ChannelId) {
        self.sessions.retain(|session| session.id != id);
    }

    /// A link to a peer opened: the tap.
    pub fn handle_link_up(&mut self, now: Instant) {
        self.handle_timeout(now);
        self.handle_link_down();
        self.link = Some(LinkState::default());
        if !self.factories.is_empty() {
            self.publish_descriptor();
        }
    }

    /// The link closed. What was not sent is dropped; the objects and their timers live on.
    pub fn handle_link_down(&mut self) {
        self.link = None;
        self.transmits.clear();
        for factory in &mut self.factories {
            factory.offered = false;
        }
    }

    /// Takes a message from the peer. An error changes nothing.
    pub fn handle_publication(&mut self, message: &Publication, now: Instant) -> Result<(), Error> {
        self.handle_timeout(now);
        self.receive(message, now)?;
        self.deliver_sessions();
        Ok(())
    }

    /// The link sent a message that [`Self::poll_transmit`] gave it.
    pub fn handle_transmitted(&mut self, message: &Publication, now: Instant) {
        self.handle_timeout(now);
        let Channel::Id(id) = message.channel else {
            return;
        };
        if let Some(connector) = self.connectors.values_mut().find(|c| c.id == id) {
            connector.handle_ack_transmitted(now);
        }
        if let Some(session) = self.sessions.iter_mut().find(|s| s.id == id) {
            session.handle_ack_transmitted();
        }
        self.deliver_sessions();
    }

    /// Fires every timer that is due (3.1.6).
    pub fn handle_timeout(&mut self, now: Instant) {
        let due = |deadline: Option<Instant>| deadline.is_some_and(|deadline| deadline <= now);
        for session in self.sessions.extract_if(.., |s| due(s.deadline())) {
            let session = session.id;
            self.events.push_back(Event::SessionTimedOut { session });
        }
        while let Some(expired) = self.factories.iter().find(|f| due(f.deadline)) {
            let factory = expired.id;
            self.remove_factory(factory);
            self.events.push_back(Event::FactoryExpired { factory });
        }
        self.connectors.retain(|&peer, connector| {
            if connector.deadline <= now && connector.is_waiting() {
                connector.give_up();
                self.events.push_back(Event::ConnectorTimedOut { peer });
            }
            if connector.deadline <= now && self.sessions.iter().any(|s| s.peer == peer) {
                connector.keep_alive(now);
            }
            connector.deadline > now
        });
    }

    /// The next message for the link. Report it to [`Self::handle_transmitted`] once it is sent.
    pub fn poll_transmit(&mut self) -> Option<Publication> {
        self.transmits.pop_front()
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// When to call [`Self::handle_timeout`].
    pub fn poll_timeout(&self) -> Option<Instant> {
        let connectors = self.connectors.values().map(|c| c.deadline);
        let factories = self.factories.iter().filter_map(|f| f.deadline);
        let sessions = self.sessions.iter().filter_map(Exchange::deadline);
        connectors.chain(factories).chain(sessions).min()
    }

    /// At most once on a link (3.1.5.1).
    fn publish_descriptor(&mut self) {
        let Some(link) = self.link.as_mut().filter(|link| !link.descriptor_sent) else {
            return;
        };
        link.descriptor_sent = true;
        let descriptor = Descriptor {
            source: self.id,
            services: vec![ServiceUuid::OOB_CONNECTOR, ServiceUuid::SESSION_FACTORY],
        };
        self.transmits.push_back(Publication {
            channel: Channel::Descriptor,
            payload: descriptor.encode(),
        });
    }

    fn deliver_sessions(&mut self) {
        let ready = self.sessions.iter_mut().filter_map(|session| {
            let remote = self.connectors.get(&session.peer)?.remote()?;
            session.deliver(remote)
        });
        self.events.extend(ready.map(Event::SessionReady));
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Service")
            .field("id", &self.id)
            .field("link", &self.link)
            .field("connectors", &self.connectors)
            .field("factories", &self.factories)
            .field("sessions", &self.sessions)
            .finish_non_exhaustive()
    }
}

/// What has passed on the current link. Each publication crosses a link only once (1.3).
#[derive(Debug, Default)]
struct LinkState {
    descriptor_sent: bool,
    /// The SourceID in the peer's descriptor.
    peer: Option<ChannelId>,
    oob_activated: bool,
    /// The peer's factories that have sent their activation.
    offers: Vec<ChannelId>,
    /// The local and remote factories that have begun a session.
    pairs: Vec<(ChannelId, ChannelId)>,
}
