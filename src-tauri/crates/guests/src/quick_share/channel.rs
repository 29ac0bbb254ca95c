//! An encrypted connection: it keeps itself alive, moves to another medium, and ends in good order.

use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use nearwave_transfer::Violation;
use tokio::time::{Instant, sleep_until, timeout};

use super::cipher::Cipher;
use super::messages::offline::{self, Disconnection, Frame, KeepAlive, PayloadHeader};
use super::messages::sharing;
use super::payloads::{Event, Payloads, chunks, new_id};
use super::upgrade::{Step, Upgrade};
use super::wire::{Input, Wire};
use crate::limits::CLOSING_TIMEOUT;
use crate::limits::quick_share::{FRAME_BYTES, KEEP_ALIVE, SILENCE};
use crate::{Error, Result};

/// It does its work only while one of its methods is awaited. They are all cancel safe.
pub(super) struct Channel {
    wire: Wire,
    cipher: Cipher,
    pub(super) upgrade: Upgrade,
    /// Between this side's last write on the old medium and the peer's.
    switch: Option<Switch>,
    pub(super) payloads: Payloads,
    last_heard: Instant,
    next_keep_alive: Instant,
    keep_alives: u32,
    /// Whether the peer asks before it disconnects, and answers when asked.
    disconnects_safely: bool,
    has_said_goodbye: bool,
    has_lingered: bool,
    /// Until when nothing is said unasked.
    quiet_until: Instant,
    departure: Option<Departure>,
}

/// How the peer has left.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Departure {
    /// By the safe disconnection, in which it reads to the end.
    Safe,
    Plain,
    /// Before everything had been written.
    Early,
}

struct Switch {
    wire: Wire,
    /// They get their numbers after the last of the old medium's frames.
    waiting: Vec<Frame>,
}

impl Channel {
    pub(super) fn new(mut wire: Wire, cipher: Cipher, disconnects_safely: bool) -> Self {
        wire.allow_payloads();
        Self {
            wire,
            cipher,
            upgrade: Upgrade::default(),
            switch: None,
            payloads: Payloads::default(),
            last_heard: Instant::now(),
            next_keep_alive: Instant::now() + KEEP_ALIVE,
            keep_alives: 0,
            disconnects_safely,
            has_said_goodbye: false,
            has_lingered: false,
            quiet_until: Instant::now(),
            departure: None,
        }
    }

    pub(super) fn say(&mut self, frame: impl Into<sharing::Frame>) {
        self.queue_bytes(new_id(), frame.into().into_bytes().into());
    }

    /// In one chunk, since Google's receiver looks at no other.
    pub(super) fn queue_bytes(&mut self, id: i64, bytes: Bytes) {
        let header = PayloadHeader {
            id,
            kind: PayloadHeader::BYTES,
            total_size: bytes.len() as i64,
            ..PayloadHeader::default()
        };
        self.queue_chunk(&header, 0, bytes);
    }

    pub(super) fn queue_chunk(&mut self, header: &PayloadHeader, offset: i64, body: Bytes) {
        chunks(header, offset, body).for_each(|frame| self.queue(frame));
    }

    pub(super) fn queue(&mut self, frame: impl Into<Frame>) {
        match &mut self.switch {
            Some(switch) => switch.waiting.push(frame.into()),
            None => self.queue_sealed(frame.into().into_bytes().into()),
        }
    }

    fn queue_sealed(&mut self, frame: Bytes) {
        self.wire.queue(&self.cipher.seal(frame));
    }

    /// Google's sender heeds an error only for the file that it is sending, and a cancel always.
    pub(super) fn report_failure(&mut self, first_id: i64) {
        self.queue(self.payloads.failure(first_id));
        self.say(sharing::Cancel {});
    }

    /// Fails if the peer cancels, or falls silent.
    pub(super) async fn next(&mut self) -> Result<Event> {
        self.advance(false).await
    }

    /// Like [`next`](Self::next), or else [`Event::Drained`].
    pub(super) async fn next_or_drained(&mut self) -> Result<Event> {
        self.advance(true).await
    }

    /// Passes over frames until `pick` takes one.
    pub(super) async fn expect<T>(
        &mut self,
        patience: Duration,
        pick: impl Fn(sharing::Frame) -> Option<T>,
    ) -> Result<T> {
        let picked = async {
            loop {
                match self.next().await? {
                    Event::Frame(frame) => {
                        if let Some(picked) = pick(frame) {
                            return Ok(picked);
                        }
                    }
                    Event::Left => return Err(Error::hung_up()),
                    _ => return Err(Violation::OutOfOrder.into()),
                }
            }
        };
        timeout(patience, picked)
            .await
            .unwrap_or_else(|_| Err(Error::stalled()))
    }

    /// Keeps the connection alive, and reads nothing, until `work` ends.
    pub(super) async fn during<T>(&mut self, work: impl Future<Output = T>) -> T {
        let (mut work, since) = (pin!(work), Instant::now());
        loop {
            tokio::select! {
                biased;
                output = &mut work => {
                    self.last_heard += since.elapsed();
                    return output;
                }
                () = self.wire.drain(), if self.wire.backlog() > 0 => {}
                () = sleep_until(self.next_keep_alive) => self.keep_alive(),
            }
        }
    }

    /// Waits until the peer has read everything and left. Windows fails a whole transfer if it is
    /// told of a disconnection first, so only a peer that can answer is asked.
    pub(super) async fn until_left(&mut self) -> Result<Departure> {
        match self.disconnects_safely {
            true => self.say_goodbye(),
            // A keep-alive that it leaves unread would look like data that it has not taken.
            false => self.quiet_until = Instant::now() + SILENCE - 2 * KEEP_ALIVE,
        }
        self.departure().await
    }

    /// Gives the peer a moment to act on what it was last told, and to leave first.
    pub(super) async fn linger(&mut self) {
        if !std::mem::replace(&mut self.has_lingered, true) {
            _ = timeout(CLOSING_TIMEOUT, self.departure()).await;
        }
    }

    /// `false` if the peer has reset the connection.
    pub(super) async fn close(mut self) -> bool {
        self.say_goodbye();
        if self.disconnects_safely {
            self.linger().await;
        }
        self.wire.close().await
    }

    async fn departure(&mut self) -> Result<Departure> {
        loop {
            match self.departure {
                Some(departure) => return Ok(departure),
                None => _ = self.next().await?,
            }
        }
    }

    fn say_goodbye(&mut self) {
        if self.departure.is_none() && !std::mem::replace(&mut self.has_said_goodbye, true) {
            self.queue(Disconnection {
                request_safe: self.disconnects_safely,
                ack_safe: false,
            });
        }
    }

    async fn advance(&mut self, until_drained: bool) -> Result<Event> {
        loop {
            let input = tokio::select! {
                biased;
                () = sleep_until(self.next_keep_alive) => {
                    self.keep_alive();
                    continue;
                }
                step = self.upgrade.next() => {
                    self.follow(step);
                    continue;
                }
                input = self.wire.next(until_drained) => input?,
                () = sleep_until(self.last_heard + SILENCE) => return Err(Error::stalled()),
            };
            let event = match input {
                Input::Drained => Some(Event::Drained),
                Input::Closed => Some(self.note_departure(Departure::Plain)),
                Input::Message(sealed) => {
                    let frame = Frame::parse(self.cipher.open(sealed)?)?;
                    self.last_heard = Instant::now();
                    frame.map_or(Ok(None), |frame| self.take_in(frame))?
                }
            };
            if let Some(event) = event {
                return Ok(event);
            }
        }
    }

    fn take_in(&mut self, frame: Frame) -> Result<Option<Event>> {
        match frame {
            Frame::PayloadTransfer(transfer) => return self.payloads.take_in(transfer),
            Frame::KeepAlive(asked) if !asked.ack => {
                self.queue_unless_stuck(KeepAlive { ack: true, ..asked })
            }
            Frame::Upgrade(frame) => {
                if let Some(step) = self.upgrade.take_in(frame) {
                    self.follow(step);
                }
            }
            Frame::Disconnection(said) => {
                let left = self.note_departure(if said.request_safe {
                    Departure::Safe
                } else {
                    Departure::Plain
                });
                if said.request_safe && !said.ack_safe {
                    self.queue(Disconnection {
                        ack_safe: true,
                        ..said
                    });
                }
                return Ok(Some(left));
            }
            _ => {}
        }
        Ok(None)
    }

    fn follow(&mut self, step: Step) {
        match step {
            Step::Offer(frame) => self.queue(frame),
            Step::Joined {
                mut wire,
                has_last_write,
            } => {
                self.queue(offline::Upgrade::bare(offline::Upgrade::LAST_WRITE));
                wire.allow_payloads();
                self.switch = Some(Switch {
                    wire,
                    waiting: Vec::new(),
                });
                if has_last_write {
                    self.follow(Step::LastWrite);
                }
            }
            Step::LastWrite => {
                let safe = offline::Upgrade::bare(offline::Upgrade::SAFE_TO_CLOSE);
                self.queue_sealed(Frame::from(safe).into_bytes().into());
            }
            Step::SafeToClose => {
                if let Some(Switch { wire, waiting }) = self.switch.take() {
                    // In the clear, since the peer may never read it and it would take a number.
                    let mut old = std::mem::replace(&mut self.wire, wire);
                    old.queue(&Frame::from(Disconnection::default()).into_bytes());
                    tokio::spawn(old.close());
                    waiting.into_iter().for_each(|frame| self.queue(frame));
                }
            }
        }
    }

    fn keep_alive(&mut self) {
        self.next_keep_alive = Instant::now() + KEEP_ALIVE;
        self.keep_alives = self.keep_alives.wrapping_add(1);
        self.queue_unless_stuck(KeepAlive {
            ack: false,
            sequence_number: self.keep_alives,
        });
    }

    /// A peer that asks and never reads must not fill the memory with answers.
    fn queue_unless_stuck(&mut self, frame: KeepAlive) {
        let may_speak = self.switch.is_none() && Instant::now() >= self.quiet_until;
        if may_speak && self.wire.backlog() < FRAME_BYTES {
            self.queue(frame);
        }
    }

    fn note_departure(&mut self, how: Departure) -> Event {
        // A goodbye or a keep-alive may be all that is left, and they are far shorter than this.
        let is_early = self.wire.backlog() > 1024;
        self.departure
            .get_or_insert(if is_early { Departure::Early } else { how });
        Event::Left
    }
}
