//! From a formed group to a confirmed TCP connection (3.1.5 steps 4 and 5, 3.2, 3.3).

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use super::{AcceptHeader, ConnectionData};
use crate::MacAddress;

/// The ClientTimer and the ServerTimer. The exchange of connection data gets as long.
const TIMER: Duration = Duration::from_secs(60);
/// Connection data travels in datagrams here, so it is repeated until the connection stands.
const REPEAT: Duration = Duration::from_millis(100);

/// One device's side of establishing a connection.
#[derive(Debug)]
pub struct Connection {
    own: ConnectionData,
    header: AcceptHeader,
    state: State,
    deadline: Instant,
    next_repeat: Instant,
    actions: VecDeque<Action>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Client,
    Server,
}

/// What the driver is to do next.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Action {
    /// Get this device's connection data to the peer.
    Announce(ConnectionData),
    /// Open TCP, send the header, and pass on the answer.
    Connect(SocketAddr, AcceptHeader),
    /// The connection stands. The server first sends the header back.
    Confirmed(Side, AcceptHeader),
    Failed(Error),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("no connection data arrived within a minute")]
    NoConnectionData,
    #[error("the TCP connection was not confirmed within a minute")]
    TimedOut(Side),
    #[error("the accept header has the wrong session id or connection type")]
    WrongHeader,
    #[error("the connection was cancelled")]
    Cancelled,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    /// Holds the P2P device addresses, this device's first.
    Exchanging([MacAddress; 2]),
    Confirming(Side),
    Over,
}

impl Connection {
    pub fn new(
        own: ConnectionData,
        own_mac: MacAddress,
        peer_mac: MacAddress,
        header: AcceptHeader,
        now: Instant,
    ) -> Self {
        Self {
            own,
            header,
            state: State::Exchanging([own_mac, peer_mac]),
            deadline: now + TIMER,
            next_repeat: now + REPEAT,
            actions: [Action::Announce(own)].into(),
        }
    }

    /// Known once the peer's connection data has come, and until the end.
    pub fn side(&self) -> Option<Side> {
        match self.state {
            State::Confirming(side) => Some(side),
            _ => None,
        }
    }

    /// The higher intent listens or, of equals, the smaller address. Repeats are ignored.
    pub fn handle_connection_data(&mut self, peer: ConnectionData, now: Instant) {
        let State::Exchanging([own_mac, peer_mac]) = self.state else {
            return;
        };
        let listens = (self.own.listener_intent, Reverse(own_mac))
            > (peer.listener_intent, Reverse(peer_mac));
        self.state = State::Confirming(if listens { Side::Server } else { Side::Client });
        self.deadline = now + TIMER;
        // The peer is evidently there now, and may have missed all that was sent before.
        self.actions.push_back(Action::Announce(self.own));
        if !listens {
            self.actions.push_back(Action::Connect(
                (peer.address, peer.port).into(),
                self.header,
            ));
        }
    }

    /// Takes the client's header or the server's echo. After an error, abort that TCP connection:
    /// a client has then failed, while a server goes on waiting for the right one.
    pub fn handle_accept_header(&mut self, received: &[u8]) -> Result<(), Error> {
        let side = self.side().ok_or(Error::WrongHeader)?;
        if received == self.header.encode() {
            self.end(Action::Confirmed(side, self.header));
            return Ok(());
        }
        if side == Side::Client {
            self.end(Action::Failed(Error::WrongHeader));
        }
        Err(Error::WrongHeader)
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        if now >= self.deadline {
            self.end(Action::Failed(
                self.side().map_or(Error::NoConnectionData, Error::TimedOut),
            ));
        } else if now >= self.next_repeat && self.state != State::Over {
            self.next_repeat = now + REPEAT;
            self.actions.push_back(Action::Announce(self.own));
        }
    }

    /// The peer is not told, and times out (3.1.7).
    pub fn cancel(&mut self) {
        self.end(Action::Failed(Error::Cancelled));
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        (self.state != State::Over).then(|| self.deadline.min(self.next_repeat))
    }

    pub fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    fn end(&mut self, outcome: Action) {
        if self.state != State::Over {
            self.state = State::Over;
            self.actions = [outcome].into();
        }
    }
}
