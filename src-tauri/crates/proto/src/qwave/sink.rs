//! The side that answers (3.2.5).

use std::mem;

use super::frame::Inbox;
use super::{BssDesc, Dialect, Error, Interface, Request};

/// One session with an initiator. An error ends it, with nothing more sent.
#[derive(Debug)]
pub struct SinkSession {
    /// What we offer, and after the handshake what both speak.
    dialect: Dialect,
    handshaking: bool,
    scanning: bool,
    inbox: Inbox,
}

/// What the owner of a session does before it polls again.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    Send(Vec<u8>),
    /// Scan if [`Interface::begin_scan`] allows it, and wait for less than the initiator's timer.
    Scan,
    /// Wait for input. `partial` is set when the initiator still owes the rest of a message.
    Receive {
        partial: bool,
    },
}

impl SinkSession {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            handshaking: true,
            scanning: false,
            inbox: Inbox::default(),
        }
    }

    /// Takes bytes from the initiator, split anywhere. Reading only after [`Step::Receive`] bounds
    /// what is buffered.
    pub fn handle_input(&mut self, bytes: &[u8]) {
        self.inbox.push(bytes);
    }

    /// Handles at most one message, about the interface on which it came.
    pub fn poll(&mut self, interface: &Interface) -> Result<Step, Error> {
        if self.handshaking {
            let Some(dialect) = self.inbox.handshake(self.dialect)? else {
                return Ok(Step::Receive { partial: true });
            };
            self.dialect = dialect;
            self.handshaking = false;
            return Ok(Step::Send(dialect.handshake().to_vec()));
        }
        if mem::take(&mut self.scanning) {
            return Ok(Step::Send(Request::ForceBssListScan.response(&[])));
        }
        let Some(request) = self.inbox.request()? else {
            let partial = !self.inbox.is_empty();
            return Ok(Step::Receive { partial });
        };
        let body = match request {
            Request::Connect => interface.profile().encode(),
            Request::CollectData => interface.collect_data().encode(self.dialect),
            Request::GetBssList => BssDesc::encode_list(&interface.networks(), self.dialect),
            Request::ForceBssListScan => {
                self.scanning = true;
                return Ok(Step::Scan);
            }
        };
        Ok(Step::Send(request.response(&body)))
    }
}
