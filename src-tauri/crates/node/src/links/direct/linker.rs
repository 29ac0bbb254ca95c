//! Makes links on an open radio, one at a time: for this device's user, and for those who call.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use nearwave_proto::{MacAddress, Throttle};
use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore, oneshot};
use tokio::time::{Instant, timeout, timeout_at};

use super::attempt::{ANSWER_WAIT, Attempt, Intent};
use super::beacon::Beacon;
use super::demand::SEARCH_WAIT;
use super::handshake::{Confirmed, Handshake};
use super::heartbeat;
use super::journal::Step;
use super::radio::{GroupState, Neighbours, Radio};
use super::status::{cancelled, unheard};
use crate::api::{DirectAttempt, DirectStage, Error, ErrorCode, Peer, PeerId, Result};
use crate::base::tasks::Tasks;
use crate::directory::out_of_reach;

/// How long a search for an unknown caller's advertisement may take.
const IDENTIFY_WAIT: Duration = ANSWER_WAIT;
const MAX_WAITING_CALLS: usize = 8;

pub(super) struct Linker {
    pub(super) radio: Arc<Radio>,
    handshake: Handshake,
    state_dir: PathBuf,
    tasks: Tasks,
    waiting_calls: Arc<Semaphore>,
    /// Groups formed for callers that have not proved a key since.
    groups: Mutex<Throttle<MacAddress>>,
    /// Searches for callers that turned out not to run Nearwave.
    searches: Mutex<Throttle<MacAddress>>,
    /// The latest of those searches: for whom, and until when.
    identifying: Mutex<Option<(MacAddress, Instant)>>,
    /// Tells the attempts under way that the user has cancelled.
    cancel: Notify,
}

impl Linker {
    pub(super) fn new(
        radio: Arc<Radio>,
        handshake: Handshake,
        state_dir: PathBuf,
        tasks: Tasks,
    ) -> Arc<Self> {
        Arc::new(Self {
            radio,
            handshake,
            state_dir,
            tasks,
            waiting_calls: Arc::new(Semaphore::new(MAX_WAITING_CALLS)),
            groups: Mutex::default(),
            searches: Mutex::default(),
            identifying: Mutex::default(),
            cancel: Notify::new(),
        })
    }

    /// Makes a link to the device unless there is one, and gives its address. Dropping the future
    /// cancels the attempt, which then tidies up on a task of its own.
    pub(super) async fn call(self: Arc<Self>, peer: &Peer) -> Result<SocketAddr> {
        let ((mut reply, outcome), intent) = (oneshot::channel(), Intent::Call(peer.id.clone()));
        self.tasks.clone().spawn(async move {
            let address = self.link(intent, reply.closed()).await;
            _ = reply.send(address);
        });
        outcome.await.unwrap_or_else(|_| Err(cancelled()))
    }

    pub(super) fn answer(self: &Arc<Self>, caller: MacAddress, intent: Intent) {
        // One that calls once there is a group has lost it, and will not repeat itself.
        if self.radio.engaged() == Some(caller) && self.radio.joined().is_none() {
            return;
        }
        let Ok(permit) = self.waiting_calls.clone().try_acquire_owned() else {
            return;
        };
        let linker = self.clone();
        self.tasks.spawn(async move {
            if let Err(error) = linker.link(intent, std::future::pending()).await {
                tracing::info!("a Wi-Fi Direct call came to nothing. {error}");
            }
            drop(permit);
        });
    }

    /// Stops the attempts under way, and closes the group.
    pub(super) async fn close(&self) {
        self.cancel.notify_waiters();
        let _turn = self.radio.turn.lock().await;
        self.radio.close_group().await;
    }

    pub(super) fn note_proof(&self, remote: SocketAddr) {
        if let Some(device) = self.radio.members.note_proof(remote) {
            self.groups.lock().forgive(device);
        }
    }

    /// However it ends, an empty group is closed.
    async fn link(
        &self,
        intent: Intent,
        abandoned: impl Future<Output = ()>,
    ) -> Result<SocketAddr> {
        let (radio, asked, mut turn) = (&self.radio, Instant::now(), None);
        let linking = async {
            let (device, beacon) = match &intent {
                Intent::Call(peer) => match radio.members.find(peer) {
                    Some(member) => return Ok(member.address),
                    None => self.find(peer).await?,
                },
                Intent::Answer(caller) | Intent::Join { host: caller, .. } => {
                    (*caller, self.identify(*caller).await?)
                }
            };
            turn = Some(radio.turn.lock().await);
            self.attempt(device, beacon, &intent, asked).await
        };
        let outcome = tokio::select! {
            outcome = linking => outcome,
            () = abandoned => Err(cancelled()),
            () = self.cancel.notified() => Err(cancelled()),
            () = radio.closed.cancelled() => Err(Error::new(ErrorCode::Unreachable, "Wi-Fi Direct stopped while connecting. Try again.")),
        };
        if let Err(error) = &outcome {
            radio.status.journal.note(Step::Failed { code: error.code });
        }
        if turn.is_some() {
            if radio.members.is_empty() && *radio.group().borrow() != GroupState::None {
                radio.close_group().await;
            }
            radio.engage(None);
        }
        outcome
    }

    async fn attempt(
        &self,
        device: MacAddress,
        beacon: Beacon,
        intent: &Intent,
        asked: Instant,
    ) -> Result<SocketAddr> {
        let (radio, incoming) = (&self.radio, !matches!(intent, Intent::Call(_)));
        // Another attempt may have made the link while this one waited for its turn. But a member
        // that calls after it joined has evidently lost the group.
        if let Some(member) = radio.members.get(device) {
            if !incoming || member.joined > asked {
                return Ok(member.address);
            }
            radio.members.remove(device);
        }
        let mut attempt = Attempt::new(radio, &self.state_dir, device, beacon);
        let busy = |why| {
            Err(Error::new(
                ErrorCode::Busy,
                format!("{} called {why}.", attempt.name),
            ))
        };
        if incoming && asked.elapsed() > ANSWER_WAIT {
            return busy("while this device was busy");
        }
        if incoming && !self.groups.lock().admit(device, Instant::now().into_std()) {
            return busy("too often");
        }
        let (
            Confirmed {
                control,
                address,
                greeting,
            },
            link,
        ) = attempt.run(intent, &self.handshake).await?;
        radio.status.journal.note(Step::Linked);
        // With no wait in between, since the other side's first session is already on its way.
        let member = radio.members.add(
            attempt.address,
            address,
            greeting.advertisement,
            greeting.host,
            link,
        );
        self.tasks
            .spawn_graceful(heartbeat::run(radio.clone(), member, control));
        Ok(address)
    }

    async fn find(&self, peer: &PeerId) -> Result<(MacAddress, Beacon)> {
        let (radio, mut neighbours) = (&self.radio, self.radio.neighbours());
        let mut found = radio.find(&neighbours.borrow(), peer);
        if let Some(found) = found {
            return Ok(found);
        }
        let listed = radio.directory.peer(peer);
        let name = listed.map_or_else(|| "The device".to_owned(), |peer| peer.name);
        let _shown = radio.status.show_attempt(DirectAttempt {
            peer: peer.clone(),
            peer_name: name.clone(),
            incoming: false,
            stage: DirectStage::Searching,
        });
        let _searching = radio.demand.search_for_device();
        let is_heard = |neighbours: &Neighbours| {
            found = radio.find(neighbours, peer);
            found.is_some()
        };
        _ = timeout(SEARCH_WAIT, neighbours.wait_for(is_heard)).await;
        found.ok_or_else(|| unheard(out_of_reach(&name)))
    }

    /// When the search for `caller` ends, unless there have been too many. One call is heard
    /// several times, and counts once.
    fn admit_search(&self, caller: MacAddress) -> Option<Instant> {
        let (mut latest, now) = (self.identifying.lock(), Instant::now());
        match *latest {
            Some((device, until)) if device == caller && now < until => Some(until),
            _ => {
                let admitted = self.searches.lock().admit(caller, now.into_std());
                admitted.then(|| latest.insert((caller, now + IDENTIFY_WAIT)).1)
            }
        }
    }

    /// A call carries no elements, so an unknown caller has to be searched for.
    async fn identify(&self, caller: MacAddress) -> Result<Beacon> {
        let refuse = |message: &str| Error::new(ErrorCode::Declined, message);
        let (radio, mut neighbours) = (&self.radio, self.radio.neighbours());
        // A role that does not go with this device's may be an old one, so that too is searched for.
        let beacon_in = |all: &Neighbours| {
            let known = all
                .get(&caller)
                .filter(|it| radio.complements(it.beacon.role));
            known.map(|it| it.beacon.clone())
        };
        let mut beacon = beacon_in(&neighbours.borrow());
        if beacon.is_none() {
            let until = self.admit_search(caller);
            let until = until.ok_or_else(|| refuse("Too many unknown devices have called."))?;
            let _searching = radio.demand.search_for_device();
            _ = timeout_at(until, neighbours.wait_for(|all| beacon_in(all).is_some())).await;
            beacon =
                beacon_in(&neighbours.borrow()).inspect(|_| self.searches.lock().forgive(caller));
        }
        let beacon = beacon.ok_or_else(|| {
            refuse("The caller does not run Nearwave, or its role does not go with this device's.")
        })?;
        let directory = &radio.directory;
        let is_paired = directory
            .device(&directory.owner(beacon.advertisement.tag))
            .is_ok();
        if directory.advertiser().is_hidden() && !is_paired {
            return Err(refuse(
                "The caller is a stranger, and this device is hidden.",
            ));
        }
        Ok(beacon)
    }
}
