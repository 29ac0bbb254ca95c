//! The session object (3.1.1.4): the key exchange between two factories.

use std::time::{Duration, Instant};

use p256::SecretKey;

use super::connector::Remote;
use super::factory::Factory;
use super::keys::Entropy;
use super::message::{FactoryActivation, SessionAck, SessionActivation};
use super::{Addresses, ChannelId, Error, Extension, Publication, Role, SharedSecret, WifiDirect};

/// A finished exchange: all that is needed to connect to the peer, or to accept it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Session {
    pub role: SessionRole,
    /// The same on both sides. It goes in the accept header.
    pub id: ChannelId,
    /// The local factory.
    pub factory: ChannelId,
    pub secret: SharedSecret,
    pub remote_addresses: Addresses,
    /// Where the server listens. Only the client learns of ports.
    pub remote_tcp_port: Option<u16>,
    pub remote_rfcomm_port: Option<u8>,
    pub remote_wifi_direct: Option<WifiDirect>,
    /// The peer's extensions.
    pub extensions: Vec<Extension>,
}

/// The client connects; the server listens.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SessionRole {
    Client,
    Server,
}

/// SessionProtocolTimer (3.1.2).
const PROTOCOL_TIMEOUT: Duration = Duration::from_secs(10);

/// The state behind a [`Session`]. A terminated one is dropped.
#[derive(Debug)]
pub(super) struct Exchange {
    pub(super) id: ChannelId,
    /// The peer's SourceID, which also names the OOB connector.
    pub(super) peer: ChannelId,
    pub(super) factory: ChannelId,
    pub(super) remote_factory: ChannelId,
    expiry: Instant,
    state: State,
}

#[derive(Debug)]
enum State {
    WaitingForAck(SecretKey),
    WaitingForTransmit(Agreement),
    /// Ready in the specification's terms, but of no use until the OOB connector is.
    WaitingForConnector(Agreement),
    /// The application has the session, and with it the only copy of the secret.
    Delivered,
}

#[derive(Debug)]
struct Agreement {
    role: SessionRole,
    secret: SharedSecret,
    tcp_port: u16,
    rfcomm_port: u8,
    extensions: Vec<Extension>,
}

impl Exchange {
    /// Answers a factory's activation, as the client (3.1.5.6).
    pub(super) fn client(
        source: ChannelId,
        factory: &Factory,
        offer: &FactoryActivation,
        entropy: &mut Entropy,
        now: Instant,
    ) -> (Self, Publication) {
        let (id, key) = (entropy.id(), entropy.key());
        let role = (offer.role != Role::Peer).then(|| Extension::role(factory.config.role));
        let extensions = role.iter().chain(&factory.config.extensions);
        let activation = SessionActivation {
            source,
            factory: factory.id,
            reply: id,
            key: key.public_key(),
            extensions: extensions.cloned().collect(),
        };
        let exchange = Self {
            id,
            peer: offer.source,
            factory: factory.id,
            remote_factory: offer.reply,
            expiry: now + PROTOCOL_TIMEOUT,
            state: State::WaitingForAck(key),
        };
        (exchange, Publication::on(offer.reply, activation.encode()))
    }

    /// Answers a session activation, as the server (3.1.5.7).
    pub(super) fn server(
        factory: &Factory,
        activation: SessionActivation,
        entropy: &mut Entropy,
        now: Instant,
    ) -> Result<(Self, Publication), Error> {
        let (roles, extensions): (Vec<_>, Vec<_>) = (activation.extensions.into_iter())
            .partition(|extension| extension.kind() == Extension::ROLE);
        let expected = Extension::role(factory.config.role.counterpart());
        if roles.iter().any(|role| *role != expected) {
            return Err(Error::IncompatibleRole);
        }
        let key = entropy.key();
        let ack = SessionAck {
            key: key.public_key(),
            tcp_port: factory.config.tcp_port,
            rfcomm_port: factory.config.rfcomm_port,
            extensions: factory.config.extensions.clone(),
        };
        let exchange = Self {
            id: activation.reply,
            peer: activation.source,
            factory: factory.id,
            remote_factory: activation.factory,
            expiry: now + PROTOCOL_TIMEOUT,
            state: State::WaitingForTransmit(Agreement {
                role: SessionRole::Server,
                secret: SharedSecret::agree(&key, &activation.key),
                tcp_port: 0,
                rfcomm_port: 0,
                extensions,
            }),
        };
        Ok((exchange, Publication::on(activation.reply, ack.encode())))
    }

    /// 3.1.5.8.
    pub(super) fn handle_ack(&mut self, payload: &[u8]) -> Result<(), Error> {
        let State::WaitingForAck(key) = &self.state else {
            return Err(Error::OutOfOrder("session ACK"));
        };
        let ack = SessionAck::decode(payload)?;
        self.state = State::WaitingForConnector(Agreement {
            role: SessionRole::Client,
            secret: SharedSecret::agree(key, &ack.key),
            tcp_port: ack.tcp_port,
            rfcomm_port: ack.rfcomm_port,
            extensions: ack.extensions,
        });
        Ok(())
    }

    pub(super) fn handle_ack_transmitted(&mut self) {
        self.state = match std::mem::replace(&mut self.state, State::Delivered) {
            State::WaitingForTransmit(agreement) => State::WaitingForConnector(agreement),
            other => other,
        };
    }

    /// Gives the session out, once, if the addresses were all that it lacked.
    pub(super) fn deliver(&mut self, remote: &Remote) -> Option<Session> {
        match std::mem::replace(&mut self.state, State::Delivered) {
            State::WaitingForConnector(agreement) => Some(Session {
                role: agreement.role,
                id: self.id,
                factory: self.factory,
                secret: agreement.secret,
                remote_addresses: remote.addresses,
                remote_tcp_port: Some(agreement.tcp_port).filter(|port| *port != 0),
                remote_rfcomm_port: Some(agreement.rfcomm_port).filter(|port| *port != 0),
                remote_wifi_direct: remote.wifi_direct.clone(),
                extensions: agreement.extensions,
            }),
            other => {
                self.state = other;
                None
            }
        }
    }

    pub(super) fn is_delivered(&self) -> bool {
        matches!(self.state, State::Delivered)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        (!self.is_delivered()).then_some(self.expiry)
    }

    pub(super) fn joins(&self, factory: ChannelId, remote_factory: ChannelId) -> bool {
        (self.factory, self.remote_factory) == (factory, remote_factory)
    }
}
