//! A router that answers some kind of probe. Only the silence of one that has answered is a loss.

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::card::Card;
use super::probe::{self, Complaint};
use crate::model::{Probing, Trips};

/// What a firewall's limit lets through at once, unless it is told otherwise.
const USUAL_BURST: usize = 5;
const TRIAL: u32 = 2 * USUAL_BURST as u32;
const TRIAL_STEP: Duration = Duration::from_millis(50);
/// With this many answered, no other kind is tried.
const ENOUGH: usize = 8;
/// Half of what Linux allows one address, since another laptop may share it.
const RATIONED_STEP: Duration = Duration::from_millis(1900);

/// Where a router is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Hop {
    pub(super) address: IpAddr,
    /// The default router is 1.
    pub(super) number: u8,
    /// An address that lies behind it.
    pub(super) towards: IpAddr,
}

pub(super) struct Responder {
    pub(super) hop: Hop,
    pub(super) kind: Probing,
    /// How many probes of its trial were answered.
    pub(super) answered: usize,
    /// It answers only so many a second.
    rationed: bool,
    latest: Mutex<Latest>,
    /// When its silence was last looked into.
    checked: tokio::sync::Mutex<Option<Instant>>,
    /// Cancelled when it has stopped answering this kind and answers another, or the kind cannot be sent.
    pub(super) changed: CancellationToken,
}

#[derive(Default)]
struct Latest {
    sent: Option<Instant>,
    answered: Option<Instant>,
    trip_ms: Option<f32>,
}

impl Responder {
    /// Finds the kind of probe that `hop` answers best.
    pub(super) async fn find(card: &Card, hop: Hop) -> Option<Self> {
        let mut best: Option<Self> = None;
        for kind in [Probing::Echo, Probing::Reset] {
            card.absences.wait_for_return().await;
            let answers = trial(card, hop, kind, TRIAL).await;
            let mut found = Self::new(hop, kind, &answers);
            // Loss looks like that now and then, and an allowance every time.
            if found.rationed && found.answered > 0 {
                let again = Self::new(hop, kind, &trial(card, hop, kind, TRIAL).await);
                found = if again.rationed { found } else { again };
            }
            if found.answered >= ENOUGH {
                return Some(found);
            }
            if found.merit() > best.as_ref().map_or((false, 0), Self::merit) {
                best = Some(found);
            }
        }
        if best.is_none() {
            let answers = trial(card, hop, Probing::Expiry, 2).await;
            best = Some(Self::new(hop, Probing::Expiry, &answers)).filter(|it| it.answered > 0);
        }
        best
    }

    fn new(hop: Hop, kind: Probing, answers: &[bool]) -> Self {
        let answered = answers.iter().filter(|&&it| it).count();
        // Real loss is spread over a trial, while an allowance runs out.
        let at_first = answers.iter().take_while(|&&it| it).count();
        let ran_out = answered < ENOUGH && (at_first == answered || at_first >= USUAL_BURST);
        Self {
            hop,
            kind,
            answered,
            rationed: ran_out || kind == Probing::Expiry,
            latest: Mutex::default(),
            checked: Default::default(),
            changed: CancellationToken::new(),
        }
    }

    fn merit(&self) -> (bool, usize) {
        (!self.rationed, self.answered)
    }

    /// Whether the latest probes were answered.
    pub(super) fn is_answering(&self) -> bool {
        let latest = self.latest.lock();
        latest.answered.map(|it| it + probe::TIMEOUT) >= latest.sent
    }

    /// One probe. `None` if it says nothing about the path, or is not this router's turn.
    pub(super) async fn probe(&self, card: &Card) -> Option<Trips> {
        let sent = Instant::now();
        {
            let mut latest = self.latest.lock();
            if self.rationed && latest.sent.is_some_and(|at| sent - at < RATIONED_STEP) {
                return None;
            }
            latest.sent = Some(sent);
        }
        match ask(card, self.hop, self.kind).await {
            Ok(Some(trip)) => {
                let ms = trip.as_secs_f32() * 1000.0;
                let mut latest = self.latest.lock();
                latest.answered = Some(Instant::now());
                Some(Trips::answered(ms, latest.trip_ms.replace(ms)))
            }
            Ok(None) => self.was_lost(card, sent).await.then_some(Trips::LOST),
            Err(_) => {
                self.changed.cancel();
                None
            }
        }
    }

    /// Tells a lost probe from one that a firewall, here or there, has begun to drop.
    async fn was_lost(&self, card: &Card, sent: Instant) -> bool {
        let has_answered = || self.latest.lock().answered > Some(sent);
        if has_answered() {
            return true;
        }
        // One check serves all the probes before it, or checks would use up the router's allowance.
        let mut checked = self.checked.lock().await;
        if *checked < Some(sent) && !self.changed.is_cancelled() {
            *checked = Some(Instant::now());
            if self.is_filtered(card).await && !has_answered() {
                self.changed.cancel();
            }
        }
        !self.changed.is_cancelled()
    }

    async fn is_filtered(&self, card: &Card) -> bool {
        let kinds = [Probing::Echo, Probing::Reset, Probing::Expiry];
        let [echo, reset, expiry] = kinds.map(|kind| ask(card, self.hop, kind));
        let (echo, reset, expiry) = tokio::join!(echo, reset, expiry);
        // An empty UDP packet is never forbidden, except by a firewall such as a VPN's. And a
        // router that is also on a cable may send its answers there.
        let is_blocked =
            expiry.is_err() || !probe::is_routed_through(&card.interface, self.hop.address);
        let outcomes = kinds.into_iter().zip([echo, reset, expiry]);
        let answering: Vec<_> = outcomes
            .filter(|it| matches!(it.1, Ok(Some(_))))
            .map(|it| it.0)
            .collect();
        !answering.contains(&self.kind) && (is_blocked || !answering.is_empty())
    }
}

async fn trial(card: &Card, hop: Hop, kind: Probing, count: u32) -> Vec<bool> {
    let nth = |number| async move {
        sleep(TRIAL_STEP * number).await;
        ask(card, hop, kind).await.is_ok_and(|trip| trip.is_some())
    };
    join_all((0..count).map(nth)).await
}

async fn ask(card: &Card, hop: Hop, kind: Probing) -> io::Result<Option<Duration>> {
    let interface = &card.interface;
    // A router whose line is down turns away what was meant for the hops behind it.
    let is_own = |it: Complaint| it.expired || hop.number == 1 || it.from == hop.address;
    let trip = async {
        match kind {
            Probing::Echo => probe::echo(interface, hop.address).await,
            Probing::Reset => probe::reset(interface, hop.address).await,
            _ => {
                let answer = probe::expiry(interface, hop.towards, hop.number).await?;
                Ok(answer.filter(|it| is_own(it.1)).map(|it| it.0))
            }
        }
    };
    card.count_probe(trip).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_allowance_that_runs_out_is_told_from_loss() {
        let address = IpAddr::from([192, 0, 2, 1]);
        let hop = Hop {
            address,
            number: 1,
            towards: address,
        };
        let rationed = ["1111100000", "1111110010", "1011010110", "1111111110"].map(|answers| {
            let answers: Vec<_> = answers.chars().map(|it| it == '1').collect();
            Responder::new(hop, Probing::Echo, &answers).rationed
        });
        assert_eq!(rationed, [true, true, false, false]);
    }
}
