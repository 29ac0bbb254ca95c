//! A hotspot in place of Wi-Fi Direct. On it, devices find each other as on any network.

use std::collections::HashSet;
use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use nearwave_radio::hotspot::{Activation, Credentials, Part, SavedNetwork, Wifi};
use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot, watch};
use tokio::time::{sleep, timeout};

use super::credentials;
use super::demand::{Demand, SEARCH_WAIT};
use super::policy;
use super::status::{Status, cancelled};
use crate::api::{DirectCause, Error, ErrorCode, Hotspot, HotspotStage, PeerId, Result, Settings};
use crate::base::state_dir::unusable;
use crate::base::tasks::Tasks;
use crate::base::text::harmless;
use crate::base::{net, power};
use crate::directory::Directory;
use crate::links::tcp::{DirectZone, Tcp, is_in_zone};
use crate::links::usage::{Activity, Usage, Use};

/// How long the user has to agree to leaving a network, and the hotspot then has to come up.
const CONSENT_WAIT: Duration = Duration::from_secs(120);
const START_WAIT: Duration = Duration::from_secs(60);
/// How long a hotspot waits for its first use, which is also how long a code is good for.
const UNUSED: Duration = Duration::from_secs(300);
const IDLE: Duration = Duration::from_secs(60);
/// How often to look for a paired device's hotspot while someone is waiting.
const SCAN_OFTEN: Duration = Duration::from_secs(3);
/// How often the earlier network is asked for again.
const RETURN_TRIES: usize = 2;
/// In the state folder while a hotspot is on: the profile to return to, even after a crash.
const RETURN_FILE: &str = "return-to-network";

pub(crate) struct Hotspots {
    directory: Directory,
    usage: Usage,
    tcp: Tcp,
    status: Status,
    return_file: PathBuf,
    tasks: Tasks,
    turn: Arc<tokio::sync::Mutex<()>>,
    answer: Mutex<Option<oneshot::Sender<bool>>>,
    cancel: Notify,
    /// The names that were hosted, joined or turned down. NetworkManager lists them for a while yet.
    spent: Mutex<HashSet<String>>,
}

struct Arrangement {
    part: Part,
    credentials: Credentials,
    peer: Option<PeerId>,
    code: Option<String>,
}

impl Arrangement {
    fn new(part: Part, credentials: Credentials, peer: Option<PeerId>) -> Self {
        Self {
            part,
            credentials,
            peer,
            code: None,
        }
    }
}

impl Hotspots {
    pub(super) fn new(
        directory: Directory,
        usage: Usage,
        tcp: Tcp,
        status: Status,
        state_dir: &Path,
        tasks: Tasks,
    ) -> Arc<Self> {
        Arc::new(Self {
            directory,
            usage,
            tcp,
            status,
            return_file: state_dir.join(RETURN_FILE),
            tasks,
            turn: Arc::default(),
            answer: Mutex::default(),
            cancel: Notify::new(),
            spent: Mutex::default(),
        })
    }

    /// Joins a paired device's hotspot, or starts one for it. Returns when it is up, as do the next two.
    pub(crate) async fn start_with(self: &Arc<Self>, peer: &PeerId) -> Result<()> {
        let (wifi, device) = (self.wifi().await?, self.directory.device(peer)?);
        scan(&wifi).await;
        let offered = self
            .offered(&wifi)
            .await
            .into_iter()
            .find(|plan| plan.peer.as_ref() == Some(peer));
        let hosted = || {
            Arrangement::new(
                Part::Host,
                credentials::for_paired(&device.secret),
                Some(peer.clone()),
            )
        };
        self.launch(wifi, offered.unwrap_or_else(hosted)).await
    }

    pub(crate) async fn start_with_code(self: &Arc<Self>) -> Result<()> {
        let (wifi, code) = (self.wifi().await?, credentials::new_code());
        let plan = Arrangement::new(Part::Host, credentials::for_code(&code)?, None);
        self.launch(
            wifi,
            Arrangement {
                code: Some(code),
                ..plan
            },
        )
        .await
    }

    pub(crate) async fn join(self: &Arc<Self>, code: &str) -> Result<()> {
        let (credentials, wifi) = (credentials::for_code(code)?, self.wifi().await?);
        let visible = async {
            while !wifi
                .names()
                .await?
                .iter()
                .any(|name| name == credentials.ssid.as_bytes())
            {
                scan(&wifi).await;
            }
            Ok::<_, Error>(())
        };
        timeout(SEARCH_WAIT, visible).await.map_err(|_| {
            Error::new(
                ErrorCode::NotFound,
                "No hotspot with that code is nearby. Check it against the other screen.",
            )
        })??;
        self.launch(wifi, Arrangement::new(Part::Guest, credentials, None))
            .await
    }

    pub(crate) fn answer(&self, leave: bool) -> Result<()> {
        let waiting = self.answer.lock().take();
        let told = waiting.and_then(|waiting| waiting.send(leave).ok());
        told.ok_or_else(|| Error::new(ErrorCode::NotFound, "No hotspot is waiting for an answer."))
    }

    /// Returns when the earlier network has been asked for again.
    pub(super) async fn close(&self) {
        self.cancel.notify_waiters();
        drop(self.turn.lock().await);
    }

    /// The device's address on the hotspot, which is started for it unless there is one.
    pub(super) async fn link_to(self: &Arc<Self>, peer: &PeerId) -> Result<SocketAddr> {
        if !self.status.has_hotspot() {
            self.start_with(peer).await?;
        }
        self.address_of(peer).await
    }

    /// Waits until the device is on the hotspot, or that has closed.
    pub(crate) async fn joined_by(&self, peer: &PeerId) {
        _ = self.address_of(peer).await;
    }

    async fn address_of(&self, peer: &PeerId) -> Result<SocketAddr> {
        let (mut sightings, mut status) = (self.directory.watch(), self.status.watch());
        loop {
            if let Some(address) = self
                .directory
                .addresses(peer)
                .into_iter()
                .find(|it| self.tcp.is_direct(*it))
            {
                return Ok(address);
            }
            if status.borrow_and_update().hotspot.is_none() {
                let message = "The hotspot closed before the other device joined. Open Nearwave on it, or run `nearwave hotspot --wait` there.";
                return Err(Error::new(ErrorCode::Unreachable, message));
            }
            tokio::select! {
                _ = sightings.changed() => {}
                _ = status.changed() => {}
            }
        }
    }

    /// Mends a crash, then joins the hotspots that paired devices start for this one.
    pub(super) async fn join_offered(
        self: Arc<Self>,
        demand: Demand,
        mut settings: watch::Receiver<Settings>,
    ) {
        if self.return_file.exists()
            && let Ok(wifi) = Wifi::open().await
        {
            self.go_back(&wifi).await;
        }
        loop {
            let problem = self.status.problem().await.map(|problem| problem.cause);
            let waited_for = demand.wanted().for_list || demand.wanted().for_device;
            let needed = problem.is_some_and(DirectCause::allows_hotspot);
            let on_battery = needed && power::on_battery();
            let (listen, rests) = (settings.borrow_and_update().listen, demand.wanted().rest);
            let unasked = policy::hotspot_scans(listen, on_battery).filter(|_| !rests);
            let free = !self.status.has_hotspot() && !self.directory.keys().is_empty();
            if free
                && (waited_for || unasked.is_some())
                && (needed || waited_for && problem.is_none())
                && let Ok(wifi) = Wifi::open().await
            {
                // A scan slows a connection, so one that is in use is disturbed only for someone who waits.
                if needed && (waited_for || wifi.network().await == Ok(None)) {
                    scan(&wifi).await;
                }
                if let Some(plan) = self.offered(&wifi).await.pop()
                    && let Err(error) = self.launch(wifi, plan).await
                {
                    tracing::info!("{error}");
                }
            }
            let pause = if waited_for {
                Some(2 * SCAN_OFTEN)
            } else {
                unasked
            };
            tokio::select! {
                () = sleep(pause.unwrap_or_default()), if pause.is_some() => {}
                Ok(()) = settings.changed() => {}
                () = demand.search_begun(), if !waited_for => {}
                () = demand.rest_ended(), if rests => {}
            }
        }
    }

    /// Waits for a card that is being taken afresh, which NetworkManager lacks meanwhile.
    async fn wifi(&self) -> Result<Wifi> {
        self.status.problem().await;
        Ok(Wifi::open().await?)
    }

    /// The new hotspots in NetworkManager's list that paired devices have started for this one.
    async fn offered(&self, wifi: &Wifi) -> Vec<Arrangement> {
        let names = wifi.names().await.unwrap_or_default();
        let spent = self.spent.lock();
        let plans = self.directory.devices().into_iter().filter_map(|device| {
            let mut known = names
                .iter()
                .filter_map(|name| credentials::recognise(&device.secret, name));
            let credentials = known.find(|known| !spent.contains(&known.ssid))?;
            Some(Arrangement::new(
                Part::Guest,
                credentials,
                Some(device.key.id()),
            ))
        });
        plans.collect()
    }

    /// Returns when the hotspot is up. A task of its own keeps it.
    async fn launch(self: &Arc<Self>, wifi: Wifi, plan: Arrangement) -> Result<()> {
        let turn = self.turn.clone().try_lock_owned().map_err(|_| {
            Error::new(
                ErrorCode::Busy,
                "A hotspot is already on. Close it first: `nearwave direct --close`.",
            )
        })?;
        self.spent.lock().insert(plan.credentials.ssid.clone());
        let ((up, outcome), hotspots) = (oneshot::channel(), self.clone());
        self.tasks.spawn_graceful(async move {
            hotspots.run(&wifi, &plan, up).await;
            drop(turn);
        });
        outcome.await.unwrap_or_else(|_| Err(cancelled()))
    }

    /// However it ends, this goes back to the earlier network.
    async fn run(&self, wifi: &Wifi, plan: &Arrangement, mut up: oneshot::Sender<Result<()>>) {
        let (mut activation, closed) = (None, self.cancel.notified());
        let mut ended = std::pin::pin!(async {
            tokio::select! {
                () = closed => {}
                () = self.tasks.stopping() => {}
            }
        });
        let started = tokio::select! {
            started = self.bring_up(wifi, plan, &mut activation) => started,
            () = up.closed() => Err(cancelled()),
            () = &mut ended => Err(cancelled()),
        };
        _ = up.send(started.as_ref().map(drop).map_err(Error::clone));
        if let Some((zone, activation)) = started.ok().zip(activation.as_ref()) {
            let is_on_it = |it: &Use| it.remote().is_some_and(|remote| is_in_zone(remote, zone.1));
            tokio::select! {
                () = activation.ended() => {}
                () = self.until_idle(|it| is_on_it(it) || it.activity == Activity::Pairing) => {}
                () = ended => {}
            }
            self.usage.cut(is_on_it);
        }
        if let Some(activation) = activation {
            wifi.stop(activation).await;
        }
        self.go_back(wifi).await;
        self.status.show(|status| status.hotspot = None);
    }

    /// `activation` is set as soon as there is one to undo.
    async fn bring_up(
        &self,
        wifi: &Wifi,
        plan: &Arrangement,
        activation: &mut Option<Activation>,
    ) -> Result<DirectZone> {
        let earlier = wifi.network().await?;
        let show = |stage| {
            let listed = plan
                .peer
                .as_ref()
                .and_then(|peer| self.directory.peer(peer));
            let hotspot = Hotspot {
                hosting: plan.part == Part::Host,
                peer: plan.peer.clone(),
                peer_name: listed.map(|peer| peer.name),
                code: plan.code.clone(),
                leaves: earlier.as_ref().map(|network| harmless(&network.name)),
                stage,
            };
            self.status.show(|status| status.hotspot = Some(hotspot));
        };
        if let Some(SavedNetwork { uuid, name }) = &earlier {
            let (answer, answered) = oneshot::channel();
            *self.answer.lock() = Some(answer);
            show(HotspotStage::Asking);
            if !matches!(timeout(CONSENT_WAIT, answered).await, Ok(Ok(true))) {
                let message = format!(
                    "A hotspot means leaving {} for a while, which was not agreed to.",
                    harmless(name)
                );
                return Err(Error::new(ErrorCode::Declined, message));
            }
            fs::write(&self.return_file, uuid)
                .map_err(|error| unusable(&self.return_file, error))?;
        }
        show(HotspotStage::Starting);
        let activation = activation.insert(wifi.start(plan.part, &plan.credentials).await?);
        let came_up = timeout(START_WAIT, activation.came_up()).await == Ok(true);
        let entry = net::interfaces()
            .into_iter()
            .find(|entry| came_up && entry.name == wifi.interface());
        let zone = entry
            .and_then(|entry| entry.index)
            .ok_or_else(|| not_up(plan.part))?;
        let zone = self.tcp.add_direct_zone(zone);
        show(HotspotStage::Up);
        Ok(zone)
    }

    async fn until_idle(&self, keeps_it_up: impl Fn(&Use) -> bool) {
        let mut patience = UNUSED;
        while timeout(patience, self.usage.until(true, &keeps_it_up))
            .await
            .is_ok()
        {
            self.usage.until(false, &keeps_it_up).await;
            patience = IDLE;
        }
    }

    async fn go_back(&self, wifi: &Wifi) {
        let Ok(uuid) = fs::read_to_string(&self.return_file) else {
            return;
        };
        let (asked, status) = (wifi.return_to(&uuid).await, self.status.clone());
        _ = fs::remove_file(&self.return_file);
        self.tasks.spawn(async move {
            let back = async {
                asked?;
                see_back(&uuid, &status).await
            };
            if let Err(error) = back.await {
                status.show_fault(format!(
                    "The earlier network could not be joined again. {error}"
                ));
            }
        });
    }
}

/// Asks for the network again while the card ends up on none. NetworkManager gives up after one
/// try, which can miss a network that it may only listen for, and then scans ever more seldom.
async fn see_back(uuid: &str, status: &Status) -> Result<()> {
    let wifi = Wifi::open().await?;
    for _ in 0..RETURN_TRIES {
        if !wifi.fails_to_join().await? || status.has_hotspot() {
            return Ok(());
        }
        scan(&wifi).await;
        if wifi.network().await?.is_none() && !status.has_hotspot() {
            wifi.return_to(uuid).await?;
        }
    }
    match wifi.fails_to_join().await? {
        false => Ok(()),
        true => Err(Error::new(
            ErrorCode::Unreachable,
            "Choose it in the Wi-Fi menu.",
        )),
    }
}

/// Gives NetworkManager's list a moment to take in what was heard.
async fn scan(wifi: &Wifi) {
    wifi.scan().await;
    sleep(SCAN_OFTEN).await;
}

fn not_up(part: Part) -> Error {
    let (code, message) = match part {
        Part::Host => (
            ErrorCode::Unavailable,
            "The hotspot did not start: this card may not be able to run one. Start it on the other device.",
        ),
        Part::Guest => (
            ErrorCode::Unreachable,
            "The hotspot could not be joined. Move closer, and start it afresh.",
        ),
    };
    Error::new(code, message)
}
