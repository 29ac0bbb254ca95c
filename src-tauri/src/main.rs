//! The Nearwave window: a thin shell that passes commands and updates between a web view and a node.

mod backend;
mod desktop;
mod subscriptions;
mod theme;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use tauri::async_runtime::{block_on, spawn};
use tauri::webview::PageLoadEvent;
use tauri::{AppHandle, Manager, RunEvent};
use tokio::signal::unix::{SignalKind, signal};

use crate::backend::Backend;
use crate::subscriptions::Subscriptions;

#[derive(Debug, Parser)]
#[command(version, about)]
struct Options {
    /// Where identity, devices, settings and history are kept
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// Add a simulated device to pair with, send to and measure
    #[arg(long)]
    demo: bool,
}

fn main() -> ExitCode {
    let options = Options::parse();
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_max_level(tracing::Level::WARN)
        .init();
    match run(options) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("Nearwave could not open its window: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: Options) -> tauri::Result<()> {
    let app = tauri::Builder::default()
        .plugin(tauri_plugin_dialog::init())
        .manage(Backend::new(options))
        .manage(Subscriptions::default())
        .invoke_handler(tauri::generate_handler![
            backend::call,
            backend::reconnect,
            subscriptions::subscribe,
            subscriptions::unsubscribe,
            desktop::pick_files,
            desktop::pick_folder,
            desktop::show_in_folder,
        ])
        .on_page_load(|webview, page| {
            if page.event() == PageLoadEvent::Started {
                webview.state::<Subscriptions>().clear();
            }
        })
        .build(tauri::generate_context!())?;

    spawn(start_early(app.handle().clone()));
    spawn(theme::follow_desktop(app.handle().clone()));
    spawn(exit_on_signal(app.handle().clone()));
    app.run(|app, event| {
        if let RunEvent::Exit = event {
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
