//! The Nearwave window: a thin shell that passes commands and updates between a web view and a node.

mod autostart;
mod backend;
mod desktop;
mod graphics;
mod instance;
mod log;
mod notifications;
mod opening;
mod options;
mod outbox;
mod quit;
mod subscriptions;
mod theme;
mod thumbnails;
mod tray;
mod window;
mod window_events;

use std::process::ExitCode;

use clap::Parser;
use tauri::async_runtime::{block_on, spawn};
use tauri::webview::PageLoadEvent;
use tauri::{AppHandle, Manager, RunEvent};
use tokio::signal::unix::{SignalKind, signal};

use crate::backend::Backend;
use crate::instance::Claim;
use crate::options::Options;
use crate::outbox::Outbox;
use crate::subscriptions::Subscriptions;
use crate::window::Placement;

fn main() -> ExitCode {
    let options = Options::parse();
    graphics::work_around_nvidia();
    match run(options) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("Nearwave could not open its window: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: Options) -> Result<(), Box<dyn std::error::Error>> {
    let state_dir = std::path::absolute(
        options
            .state_dir
            .clone()
            .map_or_else(nearwave_node::default_state_dir, Ok)?,
    )?;
    let paths = options.paths.iter().map(|path| {
        let no_file = || format!("{} names no file or folder on a disk", path.display());
        nearwave_node::paths::shareable(path)?.ok_or_else(|| std::io::Error::other(no_file()))
    });
    let paths = paths.collect::<Result<Vec<_>, _>>()?;
    let (bus, requests) = match block_on(instance::claim(&state_dir, &paths, &options)) {
        Claim::First { bus, requests } => (bus, requests),
        Claim::HandedOver => return Ok(()),
    };
    log::start(&state_dir);

    let app = tauri::Builder::default()
        .plugin(tauri_plugin_dialog::init())
        .manage(Backend::new(state_dir.clone(), options.demo))
        .manage(Placement::load(&state_dir))
        .manage(Outbox::with(paths))
        .manage(autostart::LoginEntry::new(
            options.state_dir.is_some().then_some(state_dir),
        ))
        .manage(Subscriptions::default())
        .invoke_handler(tauri::generate_handler![
            backend::call,
            backend::reconnect,
            subscriptions::subscribe,
            subscriptions::unsubscribe,
            desktop::pick_files,
            desktop::pick_folder,
            desktop::pick_save_path,
            desktop::show_in_folder,
            opening::can_open,
            opening::open_file,
            opening::open_address,
            thumbnails::thumbnail,
            outbox::take_outbox,
            autostart::starts_at_login,
            autostart::start_at_login,
        ])
        .on_page_load(|webview, page| {
            if page.event() == PageLoadEvent::Started {
                webview.state::<Subscriptions>().clear();
            }
        })
        .on_window_event(window_events::handle)
        .setup(move |app| Ok(window::create(app.handle(), !options.background)?))
        .build(tauri::generate_context!())?;

    let handle = || app.handle().clone();
    spawn(start_early(handle()));
    spawn(instance::serve(handle(), requests));
    spawn(tray::show(handle(), bus.clone(), options.background));
    spawn(exit_on_signal(handle()));
    if let Some(bus) = bus {
        spawn(theme::follow_desktop(handle(), bus.clone()));
        spawn(notifications::run(handle(), bus));
    }
    app.run(|app, event| {
        if let RunEvent::Exit = event {
            app.state::<Placement>().save();
            block_on(app.state::<Backend>().close());
        }
    });
    Ok(())
}

/// Starts the node while the page loads. The page's first request meets any failure again.
async fn start_early(app: AppHandle) {
    if let Err(error) = app.state::<Backend>().client().await {
        tracing::warn!("{error}");
    }
}

/// Lets the node say goodbye on the network when the session ends or Ctrl+C is pressed.
async fn exit_on_signal(app: AppHandle) -> std::io::Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    app.exit(0);
    Ok(())
}
