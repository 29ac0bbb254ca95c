//! The sequencing rules (3.1.5). Each handler makes all its checks before it changes anything.

use std::time::Instant;

use super::{Event, LinkState, Service};
use crate::nfpb::connector::Connector;
use crate::nfpb::error::within;
use crate::nfpb::factory::{self, Factory};
use crate::nfpb::message::{
    Activation, Descriptor, FactoryActivation, OobActivation, ServiceUuid, SessionActivation,
};
use crate::nfpb::session::Exchange;
use crate::nfpb::{AppInfo, Channel, ChannelId, Error, FactoryConfig, Publication};

impl Service {
    /// Only its channel tells which message a publication holds.
    pub(super) fn receive(&mut self, message: &Publication, now: Instant) -> Result<(), Error> {
        let peer = self.link()?.peer;
        let payload = &message.payload;
        let Channel::Id(id) = message.channel else {
            return self.handle_descriptor(Descriptor::decode(payload)?, now);
        };
        let peer = peer.ok_or(Error::OutOfOrder("first message"))?;

        if id == self.id {
            return match Activation::decode(payload)? {
                Activation::Oob(activation) => self.handle_oob_activation(activation, now),
                Activation::Factory(offer) => self.handle_offer(&offer, now),
            };
        }
        if let Some(index) = self.factories.iter().position(|f| f.id == id) {
            return self.handle_session_activation(index, SessionActivation::decode(payload)?, now);
        }
        if let Some(connector) = self.connectors.get_mut(&peer).filter(|c| c.id == id) {
            return connector.handle_ack(payload, now);
        }
        let mut sessions = self.sessions.iter_mut();
        match sessions.find(|s| s.id == id && s.peer == peer) {
            Some(session) => session.handle_ack(payload),
            None => Err(Error::NotSubscribed(message.channel)),
        }
    }

    /// 3.1.5.1, 3.1.5.2 and 3.1.5.5.
    fn handle_descriptor(&mut self, descriptor: Descriptor, now: Instant) -> Result<(), Error> {
        let peer = descriptor.source;
        if self.link()?.peer.is_some() {
            return Err(Error::OutOfOrder("service descriptor"));
        }
        if peer == self.id {
            return Err(Error::Reflected);
        }
        self.check_room_for_connector(peer)?;

        self.link()?.peer = Some(peer);
        self.publish_descriptor();
        if !descriptor.services.contains(&ServiceUuid::OOB_CONNECTOR) {
            return Ok(());
        }
        if self.id > peer {
            let known = self.connectors.get(&peer).map(|connector| connector.id);
            let id = known.unwrap_or_else(|| self.entropy.id());
            let (connector, activation) = Connector::connect(id, self.id, peer, &self.config, now);
            self.connectors.insert(peer, connector);
            self.transmits.push_back(activation);
        }
        if descriptor.services.contains(&ServiceUuid::SESSION_FACTORY) {
            let offers = self.factories.iter_mut().map(|f| f.offer(self.id, peer));
            self.transmits.extend(offers);
        }
        Ok(())
    }

    /// 3.1.5.3.
    fn handle_oob_activation(&mut self, message: OobActivation, now: Instant) -> Result<(), Error> {
        let peer = message.source;
        if self.link_to(peer)?.oob_activated || self.id > peer {
            return Err(Error::OutOfOrder("OOB connector activation"));
        }
        self.link()?.oob_activated = true;
        let (listener, ack) = Connector::listen(message, &self.config, now);
        self.connectors.insert(peer, listener);
        self.transmits.push_back(ack);
        Ok(())
    }

    /// 3.1.5.6.
    fn handle_offer(&mut self, offer: &FactoryActivation, now: Instant) -> Result<(), Error> {
        let link = self.link_to(offer.source)?;
        if link.offers.contains(&offer.reply) {
            return Err(Error::OutOfOrder("session factory activation"));
        }
        within(Self::MAX_OBJECTS, link.offers.len() + 1, "activations")?;
        if !self.factories.iter().any(|f| f.is_named_in(offer)) {
            self.launch(offer, now)?;
        }
        if !self.factories.iter().any(|f| f.suits(offer)) {
            return Err(Error::IncompatibleRole);
        }
        let answering: Vec<usize> = (0..self.factories.len())
            .filter(|&index| {
                let factory = &self.factories[index];
                factory.answers(offer) && !self.are_joined(factory.id, offer.reply)
            })
            .collect();
        self.check_room_for_sessions(answering.len())?;

        self.link()?.offers.push(offer.reply);
        for index in answering {
            let factory = &self.factories[index];
            let (session, reply) =
                Exchange::client(self.id, factory, offer, &mut self.entropy, now);
            self.begin(session, reply)?;
        }
        Ok(())
    }

    /// Creates a factory for an application that is not running (3.1.1, 4.5).
    fn launch(&mut self, offer: &FactoryActivation, now: Instant) -> Result<(), Error> {
        let platform = &self.config.platform;
        let is_named = |config: &&FactoryConfig| {
            AppInfo::new(platform, config.app_id.as_bytes())
                .is_ok_and(|app| offer.apps.contains(&app))
        };
        let mut named = self.config.launchable.iter().filter(is_named).peekable();
        if !offer.launch || named.peek().is_none() {
            return Err(Error::UnknownApp);
        }
        let config = named
            .find(|config| config.role == offer.role.counterpart())
            .ok_or(Error::IncompatibleRole)?;
        within(Self::MAX_OBJECTS, self.factories.len() + 1, "factories")?;
        self.check_room_for_sessions(1)?;

        let mut factory = Factory::new(self.entropy.id(), platform, config.clone())?;
        factory.deadline = Some(now + factory::KEEP_ALIVE);
        self.events.push_back(Event::Launch {
            factory: factory.id,
            app_id: config.app_id.clone(),
        });
        self.factories.push(factory);
        Ok(())
    }

    /// 3.1.5.7.
    fn handle_session_activation(
        &mut self,
        index: usize,
        activation: SessionActivation,
        now: Instant,
    ) -> Result<(), Error> {
        let pair = (self.factories[index].id, activation.factory);
        if self.link_to(activation.source)?.pairs.contains(&pair)
            || !self.factories[index].offered
            || self.sessions.iter().any(|s| s.id == activation.reply)
        {
            return Err(Error::OutOfOrder("session activation"));
        }
        if self.are_joined(pair.0, pair.1) {
            return Ok(());
        }
        self.check_room_for_sessions(1)?;
        let factory = &self.factories[index];
        let (session, ack) = Exchange::server(factory, activation, &mut self.entropy, now)?;
        self.begin(session, ack)
    }

    /// The new session takes the place of one that an earlier link left unfinished.
    fn begin(&mut self, session: Exchange, message: Publication) -> Result<(), Error> {
        let (ours, theirs) = (session.factory, session.remote_factory);
        self.link()?.pairs.push((ours, theirs));
        self.sessions.retain(|stale| !stale.joins(ours, theirs));
        self.sessions.push(session);
        self.transmits.push_back(message);
        Ok(())
    }

    /// Whether two factories have a finished session, or began one on this link.
    fn are_joined(&self, ours: ChannelId, theirs: ChannelId) -> bool {
        let begun = |link: &LinkState| link.pairs.contains(&(ours, theirs));
        let finished = |s: &Exchange| s.joins(ours, theirs) && s.is_delivered();
        self.link.as_ref().is_some_and(begun) || self.sessions.iter().any(finished)
    }

    fn check_room_for_connector(&self, peer: ChannelId) -> Result<(), Error> {
        let others = self.connectors.keys().filter(|id| **id != peer).count();
        within(Self::MAX_OBJECTS, others + 1, "OOB connectors")
    }

    /// Counts the link's sessions too: those that timed out make no room for more on it.
    fn check_room_for_sessions(&self, more: usize) -> Result<(), Error> {
        let begun = self.link.as_ref().map_or(0, |link| link.pairs.len());
        let count = self.sessions.len().max(begun) + more;
        within(Self::MAX_OBJECTS, count, "sessions")
    }

    fn link(&mut self) -> Result<&mut LinkState, Error> {
        self.link.as_mut().ok_or(Error::LinkDown)
    }

    /// A message's SourceID must be that of the sender's descriptor (2.2.7, 2.2.11).
    fn link_to(&mut self, source: ChannelId) -> Result<&mut LinkState, Error> {
        let link = self.link()?;
        match link.peer == Some(source) {
            true => Ok(link),
            false => Err(Error::WrongSource),
        }
    }
}
