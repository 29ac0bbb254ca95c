//! The OOB connector object (3.1.1.2): the exchange of addresses with one peer.

use std::time::{Duration, Instant};

use super::message::{OobAck, OobActivation};
use super::{Addresses, ChannelId, Config, Error, Publication, WifiDirect};

/// OOBConnectorProtocolTimer (3.1.2).
const PROTOCOL_TIMEOUT: Duration = Duration::from_secs(10);
/// OOBConnectorKeepAliveTimer (3.1.2).
const KEEP_ALIVE: Duration = Duration::from_secs(10 * 60);

#[derive(Debug)]
pub(super) struct Connector {
    /// OOBConnectorID: the channel of the ACK.
    pub(super) id: ChannelId,
    /// The protocol timer while waiting, and the keep-alive timer after that.
    pub(super) deadline: Instant,
    state: State,
}

/// How to reach the peer.
#[derive(Debug)]
pub(super) struct Remote {
    pub(super) addresses: Addresses,
    pub(super) wifi_direct: Option<WifiDirect>,
}

#[derive(Debug)]
enum State {
    WaitingForAck,
    WaitingForTransmit(Remote),
    Ready(Remote),
    Incomplete,
}

impl Connector {
    /// Starts in the connector role (3.1.5.2).
    pub(super) fn connect(
        id: ChannelId,
        source: ChannelId,
        peer: ChannelId,
        config: &Config,
        now: Instant,
    ) -> (Self, Publication) {
        let activation = OobActivation {
            source,
            reply: id,
            addresses: config.addresses,
            wifi_direct: config.wifi_direct.clone().map(|device| WifiDirect {
                device,
                provisioning: None,
            }),
        };
        let connector = Self {
            id,
            deadline: now + PROTOCOL_TIMEOUT,
            state: State::WaitingForAck,
        };
        (connector, Publication::on(peer, activation.encode()))
    }

    /// Starts in the listener role (3.1.5.3).
    pub(super) fn listen(
        activation: OobActivation,
        config: &Config,
        now: Instant,
    ) -> (Self, Publication) {
        let ack = OobAck {
            addresses: config.addresses,
            wifi_direct: config.wifi_direct.clone().map(|device| WifiDirect {
                device,
                provisioning: Some(config.provisioning.clone()),
            }),
        };
        let listener = Self {
            id: activation.reply,
            deadline: now + PROTOCOL_TIMEOUT,
            state: State::WaitingForTransmit(Remote {
                addresses: activation.addresses,
                wifi_direct: activation.wifi_direct,
            }),
        };
        (listener, Publication::on(activation.reply, ack.encode()))
    }

    /// 3.1.5.4.
    pub(super) fn handle_ack(&mut self, payload: &[u8], now: Instant) -> Result<(), Error> {
        if !matches!(self.state, State::WaitingForAck) {
            return Err(Error::OutOfOrder("OOB connector ACK"));
        }
        let ack = OobAck::decode(payload)?;
        self.state = State::Ready(Remote {
            addresses: ack.addresses,
            wifi_direct: ack.wifi_direct,
        });
        self.keep_alive(now);
        Ok(())
    }

    pub(super) fn handle_ack_transmitted(&mut self, now: Instant) {
        self.state = match std::mem::replace(&mut self.state, State::Incomplete) {
            State::WaitingForTransmit(remote) => {
                self.keep_alive(now);
                State::Ready(remote)
            }
            other => other,
        };
    }

    /// The protocol timer fired (3.1.6).
    pub(super) fn give_up(&mut self) {
        self.state = State::Incomplete;
        self.keep_alive(self.deadline);
    }

    pub(super) fn keep_alive(&mut self, from: Instant) {
        self.deadline = from + KEEP_ALIVE;
    }

    pub(super) fn is_waiting(&self) -> bool {
        matches!(
            self.state,
            State::WaitingForAck | State::WaitingForTransmit(_)
        )
    }

    /// Known once the connector is Ready.
    pub(super) fn remote(&self) -> Option<&Remote> {
        match &self.state {
            State::Ready(remote) => Some(remote),
            _ => None,
        }
    }
}
