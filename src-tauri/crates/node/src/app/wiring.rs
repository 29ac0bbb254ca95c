//! Builds each part from the handles that it needs, layer by layer, and starts it.
//!
//! A new medium, source of sightings, protocol or service is one more line in its list here.

use std::path::PathBuf;
use std::sync::Arc;

use super::port;
use super::resolve::Resolver;
use super::state::StateFeed;
use crate::api::{CheckId, Result};
use crate::base::config::Config;
use crate::base::identity::OwnKey;
use crate::base::node_db::NodeDb;
use crate::base::notices::Notices;
use crate::base::settings::SettingsStore;
use crate::base::tasks::Tasks;
use crate::directory::{Advertiser, DeviceStore, Directory, Discoveries};
use crate::ledger::Ledger;
use crate::links::bluetooth::Bluetooth;
use crate::links::direct::Direct;
use crate::links::{Expected, Lan, Listener, Mdns, Media, Probes, Tcp, Usage};
use crate::services::demo::{Demo, DemoNode};
use crate::services::doctor::Doctor;
use crate::services::health::Health;
use crate::services::speed_test::SpeedTests;
use crate::services::summons::{Summons, rest_while_callable, summon_those_called};
use crate::services::{awake, faster, speed_limit};
use crate::sharing::{
    Browser, Finder, Guests, LocalSend, Native, Peripheral, Phones, Presence, Protocols, QuickShare,
};
use crate::trust::{Pairings, Reception, Sessions, Taps, Twins, learn_names};

/// What commands are passed on to. Only this layer holds it.
pub(crate) struct Parts {
    pub(crate) state_dir: PathBuf,
    /// A command that joins this node may start its discovery.
    pub(crate) shared_by_commands: bool,
    pub(crate) settings: SettingsStore,
    pub(crate) directory: Directory,
    pub(crate) discoveries: Arc<Discoveries>,
    pub(crate) direct: Arc<Direct>,
    pub(crate) bluetooth: Arc<Bluetooth>,
    pub(crate) sessions: Sessions,
    pub(crate) taps: Taps,
    pub(crate) pairings: Arc<Pairings>,
    pub(crate) twins: Arc<Twins>,
    pub(crate) ledger: Ledger,
    pub(crate) protocols: Protocols,
    pub(crate) phones: Phones,
    pub(crate) browser: Arc<Browser>,
    pub(crate) finder: Arc<Finder>,
    pub(crate) health: Arc<Health>,
    pub(crate) doctor: Doctor,
    pub(crate) demo: Demo,
    pub(super) resolver: Resolver,
    pub(crate) state: StateFeed,
}

pub(super) fn start(
    config: Config,
    tasks: &Tasks,
    launch_demo: fn(Config) -> Result<DemoNode>,
) -> Result<Parts> {
    let state_dir = config.state_dir;

    // Base and directory. All that can fail comes before the first task.
    let (db, notices) = (NodeDb::open(&state_dir)?, Notices::default());
    let store = DeviceStore(db.clone());
    let devices = store.load()?;
    let settings = SettingsStore::open(db.clone(), notices.clone(), config.settings)?;
    let key = OwnKey::open(&state_dir, devices.is_empty())?;
    let advertiser = Advertiser::new(key.clone(), settings.clone());
    let directory = Directory::new(store, devices, advertiser.clone());
    let ledger = Ledger::open(&state_dir, directory.clone(), config.accept_paired)?;
    let phones = Phones::open(db, ledger.clone())?;
    let listener = match config.simulated {
        true => Listener::on_loopback()?,
        false => listen(settings.get().port, &notices)?,
    };
    let port = listener.port;
    tasks.spawn(advertiser.rotate_tags());

    // Links.
    let (tcp, usage, expected) = (Tcp::new(port), Usage::default(), Expected::default());
    let lan = Lan {
        directory: directory.clone(),
        tcp: tcp.clone(),
    };
    let mdns = Mdns {
        directory: directory.clone(),
        port,
        notices: notices.clone(),
        tasks: tasks.clone(),
    };
    let direct = Direct::new(
        directory.clone(),
        usage.clone(),
        tcp.clone(),
        expected.clone(),
        settings.watch(),
        state_dir.clone(),
        tasks.clone(),
    );
    let bluetooth = Bluetooth::new(directory.clone(), settings.watch(), tasks.clone());
    let media = Media::new(vec![Arc::new(lan), direct.clone(), bluetooth.clone()]);
    let finder = Finder::new(
        directory.clone(),
        settings.clone(),
        notices.clone(),
        bluetooth.clone(),
    );
    let discoveries = Discoveries::new(vec![
        Arc::new(mdns),
        direct.clone(),
        bluetooth.clone(),
        finder.clone(),
    ]);
    let probes = Probes::new(directory.clone());
    tasks.spawn(probes.clone().refresh());

    // Trust.
    let pairings = Pairings::new(
        key.clone(),
        directory.clone(),
        media.clone(),
        expected.clone(),
        usage.clone(),
        port,
        tasks.clone(),
    );
    let taps = Taps {
        pairings: pairings.clone(),
        directory: directory.clone(),
        direct: direct.clone(),
        bluetooth: bluetooth.clone(),
        tcp: tcp.clone(),
        expected: expected.clone(),
        shared: Default::default(),
    };
    let twins = Twins::new(key.clone(), directory.clone(), tcp.clone(), notices.clone());
    let sessions = Sessions {
        key: key.clone(),
        directory: directory.clone(),
        media,
        usage,
        port,
    };
    tasks.spawn(sessions.end_on_unpairing());
    tasks.spawn(learn_names(sessions.clone()));
    tasks.spawn(twins.clone().watch());

    // Sharing.
    let guests = Guests {
        ledger: ledger.clone(),
        settings: settings.clone(),
        tasks: tasks.clone(),
    };
    let native = Arc::new(Native::new(
        ledger.clone(),
        sessions.clone(),
        settings.clone(),
        &state_dir,
        tasks.clone(),
    ));
    let browser = Arc::new(Browser::new(guests.clone(), port));
    let localsend = LocalSend::new(
        guests.clone(),
        phones.clone(),
        directory.clone(),
        key.clone(),
        notices.clone(),
        discoveries.watch(),
    );
    let presence = Presence::new(guests.clone(), notices.clone(), discoveries.watch());
    let peripheral = Peripheral::new(
        presence.clone(),
        guests.clone(),
        bluetooth.clone(),
        direct.clone(),
    );
    let quick_share = QuickShare {
        guests: guests.clone(),
        finder: finder.clone(),
        presence,
        peripheral: peripheral.clone(),
    };
    let protocols = Protocols::new(
        ledger.clone(),
        vec![
            native.clone(),
            browser.clone(),
            Arc::new(localsend),
            Arc::new(quick_share),
        ],
    );
    guests.recover_staged();
    protocols.all().iter().for_each(|it| it.clone().start());

    // Services.
    let health = Health::new(sessions.clone(), &state_dir, config.simulated);
    health.start(&settings, &notices, tasks);
    tasks.spawn(awake::hold_off_sleep(ledger.watch()));
    tasks.spawn(direct.clone().spare(ledger.watch()));
    tasks.spawn(speed_limit::name_limits(
        ledger.clone(),
        directory.clone(),
        health.clone(),
    ));
    tasks.spawn(faster::move_slow_transfers(
        ledger.clone(),
        native.clone(),
        direct.clone(),
        sessions.clone(),
    ));
    tasks.spawn(faster::move_off_bluetooth(
        ledger.clone(),
        native.clone(),
        sessions.clone(),
    ));
    tasks.spawn(rest_while_callable(direct.clone(), bluetooth.clone()));
    tasks.spawn(summon_those_called(direct.clone(), sessions.clone()));

    // The ways in.
    let reception = Arc::new(Reception {
        expected,
        pairings: pairings.clone(),
        sessions: sessions.clone(),
        twins: twins.clone(),
        services: vec![
            native,
            health.clone(),
            health.path_service(),
            Arc::new(SpeedTests),
            Arc::new(Summons(direct.clone())),
        ],
    });
    tasks.spawn(reception.clone().serve_media(tasks.clone()));
    tasks.spawn(port::serve(
        listener,
        tcp,
        reception,
        browser.clone(),
        tasks.clone(),
    ));
    if config.discoverable {
        discoveries.start();
    }

    Ok(Parts {
        state: StateFeed {
            port,
            addresses: None,
            key: key.watch(),
            notices: notices.watch(),
            bluetooth: bluetooth.watch(),
            settings: settings.watch(),
            peers: directory.watch(),
            pairings: pairings.watch(),
            transfers: ledger.watch(),
        },
        resolver: Resolver {
            directory: directory.clone(),
            discoveries: discoveries.clone(),
            probes: probes.clone(),
            sessions: sessions.clone(),
            twins: twins.clone(),
            protocols: protocols.clone(),
        },
        demo: Demo {
            launch: launch_demo,
            directory: directory.clone(),
            probes,
            pairings: pairings.watch(),
            tasks: tasks.clone(),
            address: Default::default(),
        },
        doctor: Doctor {
            peripheral,
            direct: direct.clone(),
            bluetooth: bluetooth.clone(),
            protocols: protocols.clone(),
            settings: settings.clone(),
            notices,
            port,
        },
        state_dir,
        shared_by_commands: config.shared_by_commands,
        settings,
        directory,
        discoveries,
        direct,
        bluetooth,
        sessions,
        taps,
        pairings,
        twins,
        ledger,
        protocols,
        phones,
        browser,
        finder,
        health,
    })
}

fn listen(port: u16, notices: &Notices) -> Result<Listener> {
    let (listener, taken) = Listener::bind(port)?;
    if let Some(error) = taken {
        let instead = listener.port;
        notices.show(CheckId::Ports, format!(
            "TCP port {port} cannot be used ({error}), so Nearwave listens on {instead} for now. If a firewall is on, choose a free port in the settings and allow it."
        ));
    }
    Ok(listener)
}
