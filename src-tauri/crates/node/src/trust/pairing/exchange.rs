//! Both sides of a pairing, from the first connection to the pinned key.

use std::sync::Arc;

use nearwave_proto::Throttle;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::attempts::{Attempt, Attempts, Refusal, cancelled};
use super::ceremony::{Agreed, Ceremony, Confided, Introduction, Reply};
use super::nfpb::{Connected, Nfpb, Side};
use crate::api::{Error, ErrorCode, Pairing, PairingId, PairingStage, Peer, PeerId, Result};
use crate::base::identity::OwnKey;
use crate::base::tasks::Tasks;
use crate::base::text::device_name;
use crate::base::wire::{self, Fault, Purpose, STEP_TIMEOUT};
use crate::directory::{Aliases, Device, Directory};
use crate::links::{Connection, Expected, Media, Usage};

pub(crate) struct Pairings {
    key: OwnKey,
    directory: Directory,
    media: Media,
    nfpb: Nfpb,
    attempts: Arc<Attempts>,
    /// By the caller's address.
    throttle: Mutex<Throttle<String>>,
    tasks: Tasks,
}

impl Pairings {
    pub(crate) fn new(
        key: OwnKey,
        directory: Directory,
        media: Media,
        expected: Expected,
        usage: Usage,
        port: u16,
        tasks: Tasks,
    ) -> Arc<Self> {
        Arc::new(Self {
            key,
            directory,
            media,
            nfpb: Nfpb { expected, port },
            attempts: Attempts::new(usage),
            throttle: Mutex::default(),
            tasks,
        })
    }

    pub(crate) fn watch(&self) -> watch::Receiver<Vec<Pairing>> {
        self.attempts.watch()
    }

    /// Begins a pairing, or gives the one with that device that is under way.
    pub(crate) fn start(self: &Arc<Self>, peer: Peer) -> PairingId {
        let attempt = match Attempt::outgoing(&self.attempts, &peer) {
            Ok(attempt) => attempt,
            Err(under_way) => return under_way,
        };
        let (id, pairings) = (attempt.id, self.clone());
        self.tasks
            .spawn(async move { attempt.run(pairings.call(&attempt, &peer)).await });
        id
    }

    /// Goes on from a tap, once `connecting` has found a way between the two devices.
    pub(super) fn start_after_tap(
        self: &Arc<Self>,
        peer: &Peer,
        connecting: impl Future<Output = Result<Connected>> + Send + 'static,
    ) -> Result<PairingId> {
        let attempt = Attempt::tapped(&self.attempts, peer)?;
        let (id, pairings, who) = (attempt.id, self.clone(), peer.name.clone());
        self.tasks.spawn(async move {
            let pair = async {
                let introduce = async {
                    let introduced = pairings.introduce(connecting.await?).await;
                    introduced.map_err(|fault| fault.explain(&who))
                };
                let (ceremony, agreed, other) = tokio::select! {
                    introduced = introduce => introduced?,
                    () = attempt.cancelled() => return Err(cancelled()),
                };
                pairings.conclude(&attempt, ceremony, agreed, &other).await
            };
            attempt.run(pair).await;
        });
        Ok(id)
    }

    pub(crate) fn answer(&self, id: PairingId, confirm: bool) -> Result<()> {
        self.attempts.answer(id, confirm)
    }

    /// Answers another device's call. The user hears of it only once there is a code.
    pub(in crate::trust) async fn serve(
        self: &Arc<Self>,
        connection: Connection,
    ) -> Result<(), Fault> {
        let from = connection.route().remote();
        let mut ceremony = self.begin(connection, Side::Called).await?;
        let (caller, commitment) = ceremony.await_hello().await?;
        if !self
            .throttle
            .lock()
            .admit(from.clone(), Instant::now().into_std())
        {
            return ceremony.refuse(Refusal::TooMany).await;
        }
        let (name, peer) = (device_name(&caller.name), self.directory.owner(caller.tag));
        let has_lower_key = ceremony.key < self.key.get().key;
        let attempt = match Attempt::incoming(&self.attempts, peer, has_lower_key, &name) {
            Ok(attempt) => attempt,
            Err(refusal) => {
                // No code was at stake, so this does not count as a try.
                self.throttle.lock().forgive(from);
                return ceremony.refuse(refusal).await;
            }
        };
        let pairings = self.clone();
        self.tasks.spawn(async move {
            let answer = async {
                let agreed = ceremony
                    .challenge(pairings.introduction(), commitment)
                    .await;
                let agreed = agreed.map_err(|fault| fault.explain(&name))?;
                let peer = pairings
                    .conclude(&attempt, ceremony, agreed, &caller)
                    .await?;
                pairings.throttle.lock().forgive(from);
                Ok(peer)
            };
            attempt.run(answer).await;
        });
        Ok(())
    }

    async fn call(&self, attempt: &Attempt, peer: &Peer) -> Result<PeerId> {
        let who = &peer.name;
        let introduce = async {
            let connection = self.media.reach(peer, None, |it| async { Ok(it) }).await?;
            self.greet(connection)
                .await
                .map_err(|fault| fault.explain(who))
        };
        let (ceremony, reply) = tokio::select! {
            greeted = introduce => greeted?,
            () = attempt.cancelled() => return Err(cancelled()),
        };
        let message = match reply {
            Reply::Agreed(agreed, called) => {
                return self.conclude(attempt, ceremony, agreed, &called).await;
            }
            Reply::Refused(Refusal::Crossed) => {
                // Its own call is on the way, and takes this attempt over.
                sleep(2 * STEP_TIMEOUT).await;
                return Err(Fault::Stalled.explain(who));
            }
            Reply::Refused(Refusal::TooMany) => {
                format!("{who} has had too many pairing requests. Try again in a minute.")
            }
            Reply::Refused(Refusal::Busy) => format!(
                "{who} is busy with another pairing request. Try again when that is answered."
            ),
        };
        Err(Error::new(ErrorCode::Busy, message))
    }

    async fn greet(&self, mut connection: Connection) -> Result<(Ceremony, Reply), Fault> {
        wire::announce(&mut connection, Purpose::Pairing).await?;
        let mut ceremony = self.begin(connection, Side::Caller).await?;
        let reply = ceremony.hello(self.introduction()).await?;
        Ok((ceremony, reply))
    }

    /// Both users have asked for this, so neither side has a reason to refuse.
    async fn introduce(
        &self,
        connected: Connected,
    ) -> Result<(Ceremony, Agreed, Introduction), Fault> {
        let side = connected.side;
        let mut ceremony = Ceremony::begin(&self.key.get(), connected).await?;
        if side == Side::Called {
            let (caller, commitment) = ceremony.await_hello().await?;
            let agreed = ceremony.challenge(self.introduction(), commitment).await?;
            return Ok((ceremony, agreed, caller));
        }
        match ceremony.hello(self.introduction()).await? {
            Reply::Agreed(agreed, called) => Ok((ceremony, agreed, called)),
            Reply::Refused(_) => Err(Fault::malformed("a refusal after a tap")),
        }
    }

    async fn begin(&self, connection: Connection, side: Side) -> Result<Ceremony, Fault> {
        let connected = self.nfpb.exchange(connection, side).await?;
        Ceremony::begin(&self.key.get(), connected).await
    }

    /// Shows the code, waits for both people, and pins the key.
    async fn conclude(
        &self,
        attempt: &Attempt,
        mut ceremony: Ceremony,
        agreed: Agreed,
        other: &Introduction,
    ) -> Result<PeerId> {
        let (name, demo) = (
            device_name(&other.name),
            self.directory.is_demo(ceremony.key),
        );
        attempt.show(|pairing| {
            pairing.peer_name.clone_from(&name);
            pairing.demo = demo;
            pairing.code = Some(agreed.code);
            pairing.stage = PairingStage::Comparing;
        });
        let own = Confided {
            tag_key: self.key.get().tag_key.clone(),
            bluetooth: self.directory.advertiser().bluetooth(),
        };
        let (theirs, mut aliases) = (
            ceremony.confirm(attempt, &name, own).await?,
            Aliases::default(),
        );
        aliases.note_bluetooth(theirs.bluetooth);
        let replaces = self.directory.add(Device {
            tag_key: theirs.tag_key,
            key: ceremony.key,
            name,
            secret: agreed.secret,
            always_accept: false,
            last_address: ceremony.route.lasting_address(Some(other.port)),
            aliases,
            demo,
        })?;
        attempt.show(|pairing| pairing.replaces = replaces);
        self.media.proved(&*ceremony.route);
        let id = ceremony.key.id();
        ceremony.finish().await;
        Ok(id)
    }

    fn introduction(&self) -> Introduction {
        let advertiser = self.directory.advertiser();
        Introduction {
            name: advertiser.name(),
            port: self.nfpb.port,
            tag: advertiser.current().tag,
        }
    }
}
