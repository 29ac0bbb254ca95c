//! The side that asks (3.1).

use std::collections::VecDeque;
use std::mem;
use std::time::Instant;

use super::frame::Inbox;
use super::{BssDesc, Dialect, Error, Profile, RESPONSE_TIMEOUT, Request};
use super::{Statistics, SupportLevel};

/// How much a query asks for. Each includes the one before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// The connection and its history.
    Samples,
    /// The networks that the sink knows already.
    Networks,
    /// A scan, which slows the sink's link for some seconds. This is the whole of 3.1.4.1.
    Scan,
}

/// The result of a query.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Answer {
    pub dialect: Dialect,
    pub profile: Profile,
    /// `None` from a sink that is wired or offers no diagnostics.
    pub statistics: Option<Statistics>,
    /// `None` from those too, and when the scope left it out.
    pub networks: Option<Vec<BssDesc>>,
}

/// One session with a sink, good for one query after another until a method returns an error.
#[derive(Debug)]
pub struct Initiator {
    /// What we offer, and after the handshake what both speak.
    dialect: Dialect,
    handshaking: bool,
    inbox: Inbox,
    outbox: Vec<u8>,
    /// The requests whose responses are due, in order.
    pending: VecDeque<Request>,
    deadline: Option<Instant>,
    scope: Scope,
    answer: Option<Answer>,
}

impl Initiator {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            handshaking: true,
            inbox: Inbox::default(),
            outbox: dialect.handshake().to_vec(),
            pending: VecDeque::new(),
            deadline: None,
            scope: Scope::Scan,
            answer: None,
        }
    }

    /// Starts a query, unless one is under way.
    pub fn query(&mut self, scope: Scope, now: Instant) {
        if self.pending.is_empty() {
            self.scope = scope;
            self.send(&[Request::Connect], now);
        }
    }

    /// Takes bytes from the sink, split anywhere. Call it only while a query is under way.
    pub fn handle_input(&mut self, bytes: &[u8], now: Instant) -> Result<(), Error> {
        self.handle_timeout(now)?;
        self.inbox.push(bytes);
        if self.handshaking {
            let Some(dialect) = self.inbox.handshake(self.dialect)? else {
                return Ok(());
            };
            self.dialect = dialect;
            self.handshaking = false;
        }
        while let Some(&request) = self.pending.front()
            && let Some(body) = self.inbox.response(request)?
        {
            self.pending.pop_front();
            self.handle_response(request, &body, now)?;
        }
        Ok(())
    }

    /// Fails if the response timer has run out (3.1.6.1).
    pub fn handle_timeout(&mut self, now: Instant) -> Result<(), Error> {
        match (self.pending.front(), self.deadline) {
            (Some(&request), Some(deadline)) if now >= deadline => Err(Error::TimedOut(request)),
            _ => Ok(()),
        }
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        (!self.outbox.is_empty()).then(|| mem::take(&mut self.outbox))
    }

    /// When to call [`Self::handle_timeout`], while a query is under way.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.deadline.filter(|_| !self.pending.is_empty())
    }

    /// The result, once a query is complete.
    pub fn poll_answer(&mut self) -> Option<Answer> {
        self.answer.take_if(|_| self.pending.is_empty())
    }

    fn handle_response(&mut self, to: Request, body: &[u8], now: Instant) -> Result<(), Error> {
        match (to, &mut self.answer) {
            (Request::Connect, _) => {
                let profile = Profile::decode(body)?;
                if profile.association.is_some() && profile.support != SupportLevel::None {
                    self.send(&[Request::CollectData], now);
                }
                self.answer = Some(Answer {
                    dialect: self.dialect,
                    profile,
                    statistics: None,
                    networks: None,
                });
            }
            (Request::CollectData, Some(answer)) => {
                answer.statistics = Some(Statistics::decode(body, self.dialect)?);
                match self.scope {
                    Scope::Samples => {}
                    Scope::Networks => self.send(&[Request::GetBssList], now),
                    Scope::Scan => {
                        self.send(&[Request::ForceBssListScan, Request::GetBssList], now)
                    }
                }
            }
            (Request::GetBssList, Some(answer)) => {
                answer.networks = Some(BssDesc::decode_list(body, self.dialect)?);
            }
            // The scan's response has no body and does not restart the timer (3.1.5.4).
            _ => {}
        }
        Ok(())
    }

    fn send(&mut self, requests: &[Request], now: Instant) {
        self.outbox.extend(requests.iter().flat_map(|r| r.encode()));
        self.pending.extend(requests);
        self.deadline = Some(now + RESPONSE_TIMEOUT);
    }
}
