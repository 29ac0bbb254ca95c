//! Runs LocalSend while it is switched on, or while something is being sent over it.

use std::convert::Infallible;
use std::sync::Arc;

use nearwave_guests::localsend::{Device, Identity, LocalSend, PORT, Profile};
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::api::{Error, ErrorCode, Link, Peer, PeerId, Result, Settings};
use crate::core::{Core, Notice};
use crate::store::{damaged, unusable};
use crate::{identity, listener, net, peers, transfers};

#[derive(Default)]
pub(super) struct Service {
    running: watch::Sender<Option<Result<Arc<LocalSend>>>>,
    leases: watch::Sender<usize>,
}

/// Keeps LocalSend running, whatever the setting, until it is dropped.
pub(crate) struct Lease {
    pub(crate) local: Arc<LocalSend>,
    _counted: Counted,
}

struct Counted(watch::Sender<usize>);

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.send_modify(|leases| *leases -= 1);
    }
}

impl Lease {
    pub(crate) fn device(&self, id: &PeerId) -> Option<Device> {
        let devices = self.local.devices();
        devices
            .borrow()
            .iter()
            .find(|device| peer(device).id == *id)
            .cloned()
    }
}

pub(crate) async fn lease(core: &Core) -> Result<Lease> {
    let Service { running, leases } = &core.guests.localsend;
    leases.send_modify(|leases| *leases += 1);
    let (_counted, mut running) = (Counted(leases.clone()), running.subscribe());
    let started = running
        .wait_for(Option::is_some)
        .await
        .ok()
        .and_then(|it| it.clone());
    let local =
        started.ok_or_else(|| Error::new(ErrorCode::NotRunning, "Nearwave is stopping."))??;
    Ok(Lease { local, _counted })
}

/// A device as the list shows it. No node's id has a hyphen, so this one can be no node's.
pub(crate) fn peer(device: &Device) -> Peer {
    Peer {
        guest: true,
        links: vec![Link::Localsend],
        addresses: device.addresses.iter().map(ToString::to_string).collect(),
        encrypted: device.is_encrypted(),
        ..peers::stranger(PeerId(format!("localsend-{}", device.id)), &device.alias)
    }
}

/// Asks a typed address for a LocalSend device, and lists it. `None` if LocalSend is not running.
pub(crate) async fn probe(core: &Core, address: &str) -> Option<Result<Peer>> {
    let local = core.guests.localsend.running.borrow().clone()?.ok()?;
    let ask = async {
        let addresses = net::lookup(address, PORT).await?;
        let asked = addresses
            .iter()
            .map(|address| Box::pin(local.probe(*address)));
        let found = futures_util::future::select_ok(asked).await;
        let (device, _) = found.map_err(|error| transfers::guest::explain(&error, address))?;
        publish(core, &local.devices().borrow());
        Ok(peer(&device))
    };
    Some(ask.await)
}

pub(super) async fn follow_demand(core: Arc<Core>) {
    let running = &core.guests.localsend.running;
    loop {
        demand_is(&core, true).await;
        let serve = async {
            let Err(error) = run(&core).await;
            let _notice = Notice::show(&core, error.message.clone());
            running.send_replace(Some(Err(error)));
            std::future::pending().await
        };
        tokio::select! {
            () = serve => {}
            () = demand_is(&core, false) => {}
        }
        if let Some(Ok(local)) = running.send_replace(None) {
            local.cancel_incoming();
        }
        publish(&core, &[]);
    }
}

async fn demand_is(core: &Core, wanted: bool) {
    let (mut state, mut leases) = (core.watch(), core.guests.localsend.leases.subscribe());
    while (is_on(core, &core.settings()) || *leases.borrow_and_update() > 0) != wanted {
        tokio::select! {
            _ = state.changed() => {}
            _ = leases.changed() => {}
        }
    }
}

/// LocalSend has no way to be seen by some devices only, so it rests while this one is hidden.
fn is_on(core: &Core, settings: &Settings) -> bool {
    settings.localsend && !settings.hidden && core.config.discoverable
}

async fn run(core: &Core) -> Result<Infallible> {
    let path = core.config.state_dir.join("localsend.pem");
    let pem = identity::read_or_create(&path, Identity::generate_pem)
        .map_err(|error| unusable(&path, error))?;
    let identity = Identity::from_pem(&pem).map_err(|error| damaged(&path, error))?;
    let (socket, port, taken) = listener::bind_or_any(PORT)?;
    let _notice = taken.map(|error| {
        Notice::show(core, format!(
            "LocalSend's TCP port {PORT} cannot be used ({error}), so Nearwave answers it on {port} for now. If the LocalSend app runs here, quit it."
        ))
    });

    let profile = watch::Sender::new(profile_of(core));
    let local = LocalSend::new(
        identity,
        port,
        |ip| {
            net::interfaces()
                .iter()
                .any(|entry| net::on_link(entry, ip))
        },
        profile.subscribe(),
        core.guests.offers.clone(),
    );
    local.set_hidden(core.settings().hidden);
    core.guests
        .localsend
        .running
        .send_replace(Some(Ok(local.clone())));
    let (deaf, mut state, mut devices) =
        (std::sync::OnceLock::new(), core.watch(), local.devices());
    let discover = local.discover(|error| {
        _ = deaf.set(Notice::show(core, format!(
            "LocalSend's UDP port {PORT} cannot be used ({error}), so its devices may take 20 seconds to appear. Quit the program that holds it."
        )));
    });
    let (mut door, mut connections) = (listener::Door::new(socket), JoinSet::new());
    tokio::pin!(discover);
    loop {
        tokio::select! {
            () = &mut discover => {}
            (tcp, from, slot) = door.next() => {
                let served = local.clone().serve(tcp, from);
                connections.spawn(async { (served.await, drop(slot)) });
            }
            Some(_) = connections.join_next() => {}
            _ = devices.changed() => publish(core, &devices.borrow_and_update().clone()),
            _ = state.changed() => {
                local.set_hidden(core.settings().hidden);
                profile.send_replace(profile_of(core));
            }
        }
    }
}

fn profile_of(core: &Core) -> Profile {
    let settings = core.settings();
    Profile {
        receives: is_on(core, &settings),
        pin: Some(settings.localsend_pin).filter(|pin| !pin.is_empty()),
        alias: settings.name,
    }
}

fn publish(core: &Core, devices: &[Device]) {
    peers::list_guests(core, devices.iter().map(peer).collect());
}
