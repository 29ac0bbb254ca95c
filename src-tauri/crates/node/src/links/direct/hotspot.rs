//! A hotspot in place of Wi-Fi Direct. On it, devices find each other as on any network.

use std::collections::HashSet;
use std::fs;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use nearwave_radio::hotspot::{Activation, Credentials, Part, SavedNetwork, Wifi};
use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, sleep, timeout};

use super::credentials;
use crate::api::{DirectCause, Error, ErrorCode, Hotspot, HotspotStage, PeerId, Result};
use crate::core::Core;
use crate::text::harmless;
use crate::{net, peers};

/// How long the user has to agree to leaving a network, and the hotspot then has to come up.
const CONSENT_WAIT: Duration = Duration::from_secs(120);
const START_WAIT: Duration = Duration::from_secs(60);
/// How long a hotspot waits for its first use, which is also how long a code is good for.
const UNUSED: Duration = Duration::from_secs(300);
const IDLE: Duration = Duration::from_secs(60);
/// How often to look for a paired device's hotspot: while someone is waiting, and otherwise.
const LOOK_OFTEN: Duration = Duration::from_secs(3);
const LOOK_SELDOM: Duration = Duration::from_secs(30);
/// In the state folder while a hotspot is on: the profile to return to, even after a crash.
const RETURN_FILE: &str = "return-to-network";

#[derive(Default)]
pub(super) struct Hotspots {
    turn: Arc<tokio::sync::Mutex<()>>,
    answer: Mutex<Option<oneshot::Sender<bool>>>,
    cancel: Notify,
    /// The index of the interface, while a hotspot is up.
    pub(super) zone: Mutex<Option<u32>>,
    /// The names that were hosted, joined or turned down. NetworkManager lists them for a while yet.
    spent: Mutex<HashSet<String>>,
}

struct Plan {
    part: Part,
    credentials: Credentials,
    peer: Option<PeerId>,
    code: Option<String>,
}

pub(crate) async fn start_hotspot(core: &Arc<Core>, peer: Option<String>) -> Result<()> {
    let wifi = Wifi::open().await?;
    let Some(peer) = peer else {
        let code = credentials::new_code();
        let plan = Plan {
            part: Part::Host,
            credentials: credentials::for_code(&code)?,
            peer: None,
            code: Some(code),
        };
        return launch(core, wifi, plan).await;
    };
    let peer = peers::resolve_node(core, peer).await?.id;
    let device = core
        .peers
        .device(&peer)
        .ok_or_else(|| peers::not_paired(core, &peer))?;
    let offered = look(core, &wifi)
        .await
        .into_iter()
        .find(|plan| plan.peer.as_ref() == Some(&peer));
    let hosted = || Plan {
        part: Part::Host,
        credentials: credentials::for_paired(&device.secret),
        peer: Some(peer.clone()),
        code: None,
    };
    launch(core, wifi, offered.unwrap_or_else(hosted)).await
}

pub(crate) async fn join_hotspot(core: &Arc<Core>, code: String) -> Result<()> {
    let credentials = credentials::for_code(&code)?;
    let wifi = Wifi::open().await?;

    let visible = async {
        while !wifi
            .names()
            .await?
            .iter()
            .any(|name| name == credentials.ssid.as_bytes())
        {
            wifi.scan().await;
            sleep(LOOK_OFTEN).await;
        }
        Ok::<_, Error>(())
    };
    timeout(super::SEARCH_WAIT, visible).await.map_err(|_| {
        Error::new(
            ErrorCode::NotFound,
            "No hotspot with that code is nearby. Check it against the other screen.",
        )
    })??;
    launch(
        core,
        wifi,
        Plan {
            part: Part::Guest,
            credentials,
            peer: None,
            code: None,
        },
    )
    .await
}

pub(crate) async fn answer_hotspot(core: &Arc<Core>, leave: bool) -> Result<()> {
    let waiting = core.direct.hotspots.answer.lock().take();
    let told = waiting.and_then(|waiting| waiting.send(leave).ok());
    told.ok_or_else(|| Error::new(ErrorCode::NotFound, "No hotspot is waiting for an answer."))
}

/// Returns when the earlier network has been asked for again.
pub(super) async fn close(core: &Core) {
    core.direct.hotspots.cancel.notify_waiters();
    drop(core.direct.hotspots.turn.lock().await);
}

/// The device's address on the hotspot, which is started for it unless there is one.
pub(super) async fn connect(core: &Arc<Core>, peer: &PeerId) -> Result<SocketAddr> {
    if core.direct.status.borrow().hotspot.is_none() {
        start_hotspot(core, Some(peer.to_string())).await?;
    }
    let (mut state, mut status) = (core.watch(), core.direct.status.subscribe());
    loop {
        if let Some(address) = core
            .peers
            .addresses(peer)
            .into_iter()
            .find(|address| core.direct.carries(*address))
        {
            return Ok(address);
        }
        if status.borrow_and_update().hotspot.is_none() {
            let message = "The hotspot closed before the other device joined. Open Nearwave on it, or run `nearwave hotspot --wait` there.";
            return Err(Error::new(ErrorCode::Unreachable, message));
        }
        tokio::select! {
            _ = state.changed() => {}
            _ = status.changed() => {}
        }
    }
}

/// Mends a crash, then joins the hotspots that paired devices start for this one.
pub(super) async fn watch(core: Arc<Core>) {
    if core.config.state_dir.join(RETURN_FILE).exists()
        && let Ok(wifi) = Wifi::open().await
    {
        go_back(&core, &wifi).await;
    }
    loop {
        let problem = core.direct.problem().await.map(|problem| problem.cause);
        let waited_for = !core.direct.lookers.is_closed() || !core.direct.seekers.is_closed();
        let needed = problem.is_some_and(DirectCause::allows_hotspot);
        let free = core.direct.status.borrow().hotspot.is_none() && !core.peers.keys().is_empty();
        if free
            && (needed || waited_for && problem.is_none())
            && let Ok(wifi) = Wifi::open().await
        {
            // A scan slows a connection, so one that is in use is disturbed only for someone who waits.
            if needed && (waited_for || wifi.network().await == Ok(None)) {
                wifi.scan().await;
                sleep(LOOK_OFTEN).await;
            }
            if let Some(plan) = offered(&core, &wifi).await.pop()
                && let Err(error) = launch(&core, wifi, plan).await
            {
                tracing::info!("{error}");
            }
        }
        tokio::select! {
            () = sleep(if waited_for { 2 * LOOK_OFTEN } else { LOOK_SELDOM }) => {}
            () = core.direct.search_begun.notified(), if !waited_for => {}
        }
    }
}

async fn look(core: &Core, wifi: &Wifi) -> Vec<Plan> {
    wifi.scan().await;
    sleep(LOOK_OFTEN).await;
    offered(core, wifi).await
}

/// The new hotspots in NetworkManager's list that paired devices have started for this one.
async fn offered(core: &Core, wifi: &Wifi) -> Vec<Plan> {
    let names = wifi.names().await.unwrap_or_default();
    let spent = core.direct.hotspots.spent.lock();
    let devices = core
        .peers
        .keys()
        .into_iter()
        .filter_map(|key| core.peers.device(&key.id()));
    let plans = devices.filter_map(|device| {
        let mut known = names
            .iter()
            .filter_map(|name| credentials::recognise(&device.secret, name));
        let credentials = known.find(|known| !spent.contains(&known.ssid))?;
        Some(Plan {
            part: Part::Guest,
            credentials,
            peer: Some(device.key.id()),
            code: None,
        })
    });
    plans.collect()
}

/// Returns when the hotspot is up. A task of its own keeps it, and always goes back afterwards.
async fn launch(core: &Arc<Core>, wifi: Wifi, plan: Plan) -> Result<()> {
    let hotspots = &core.direct.hotspots;
    let turn = hotspots.turn.clone().try_lock_owned();
    let turn = turn.map_err(|_| {
        Error::new(
            ErrorCode::Busy,
            "A hotspot is already on. Close it first: `nearwave direct --close`.",
        )
    })?;
    hotspots.spent.lock().insert(plan.credentials.ssid.clone());
    let (mut up, outcome) = oneshot::channel();
    let node = core.clone();
    core.spawn_tidy(async move {
        let (core, hotspots) = (&node, &node.direct.hotspots);
        let mut activation = None;
        let cancelled = hotspots.cancel.notified();
        let mut ended = std::pin::pin!(async {
            tokio::select! {
                () = cancelled => {}
                () = core.stopping() => {}
            }
        });
        let started = tokio::select! {
            started = start(core, &wifi, &plan, &mut activation) => started,
            () = up.closed() => Err(super::establish::cancelled()),
            () = &mut ended => Err(super::establish::cancelled()),
        };
        let zone = started.as_ref().ok().copied();
        _ = up.send(started.map(drop));
        if let Some((zone, activation)) = zone.zip(activation.as_ref()) {
            tokio::select! {
                () = activation.ended() => {}
                () = until_idle(core, zone) => {}
                () = ended => {}
            }
            core.sessions.end(|live| core.direct.carries(live.remote));
        }
        *hotspots.zone.lock() = None;
        if let Some(activation) = activation {
            wifi.stop(activation).await;
        }
        go_back(core, &wifi).await;
        core.direct.show(|status| status.hotspot = None);
        drop(turn);
    });
    outcome
        .await
        .unwrap_or_else(|_| Err(super::establish::cancelled()))
}

/// Gives the interface's index. `activation` is set as soon as there is one to undo.
async fn start(
    core: &Core,
    wifi: &Wifi,
    plan: &Plan,
    activation: &mut Option<Activation>,
) -> Result<u32> {
    let earlier = wifi.network().await?;
    let show = |stage| {
        let hotspot = Hotspot {
            hosting: plan.part == Part::Host,
            peer: plan.peer.clone(),
            peer_name: plan
                .peer
                .as_ref()
                .and_then(|peer| core.peer(peer))
                .map(|peer| peer.name),
            code: plan.code.clone(),
            leaves: earlier.as_ref().map(|network| harmless(&network.name)),
            stage,
        };
        core.direct.show(|status| status.hotspot = Some(hotspot));
    };
    if let Some(SavedNetwork { uuid, name }) = &earlier {
        let (answer, answered) = oneshot::channel();
        *core.direct.hotspots.answer.lock() = Some(answer);
        show(HotspotStage::Asking);
        if !matches!(timeout(CONSENT_WAIT, answered).await, Ok(Ok(true))) {
            let message = format!(
                "A hotspot means leaving {} for a while, which was not agreed to.",
                harmless(name)
            );
            return Err(Error::new(ErrorCode::Declined, message));
        }
        let path = core.config.state_dir.join(RETURN_FILE);
        fs::write(&path, uuid).map_err(|error| crate::store::unusable(&path, error))?;
    }
    show(HotspotStage::Starting);
    let activation = activation.insert(wifi.start(plan.part, &plan.credentials).await?);
    let came_up = timeout(START_WAIT, activation.came_up()).await == Ok(true);
    let entry = net::interfaces()
        .into_iter()
        .find(|entry| came_up && entry.name == wifi.interface());
    let zone = entry.and_then(|entry| entry.index).ok_or_else(|| match plan.part {
        Part::Host => Error::new(ErrorCode::Unavailable, "The hotspot did not start: this card may not be able to run one. Start it on the other device."),
        Part::Guest => Error::new(ErrorCode::Unreachable, "The hotspot could not be joined. Move closer, and start it afresh."),
    })?;
    *core.direct.hotspots.zone.lock() = Some(zone);
    show(HotspotStage::Up);
    Ok(zone)
}

async fn until_idle(core: &Core, zone: u32) {
    let mut deadline = Instant::now() + UNUSED;
    let mut state = core.watch();
    while Instant::now() < deadline {
        let pairing = state
            .borrow_and_update()
            .pairings
            .iter()
            .any(|pairing| !pairing.stage.is_over());
        if pairing
            || core.sessions.any(
                |live| matches!(live.remote, SocketAddr::V6(remote) if remote.scope_id() == zone),
            )
        {
            deadline = Instant::now() + IDLE;
        }
        _ = timeout(Duration::from_secs(1), state.changed()).await;
    }
}

async fn go_back(core: &Core, wifi: &Wifi) {
    let path = core.config.state_dir.join(RETURN_FILE);
    let Ok(uuid) = fs::read_to_string(&path) else {
        return;
    };
    if let Err(error) = wifi.return_to(&uuid).await {
        core.direct.show(|status| {
            status.last_fault = Some(format!(
                "The earlier network could not be joined again. {error}"
            ))
        });
    }
    _ = fs::remove_file(path);
}
