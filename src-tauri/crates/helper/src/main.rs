//! The root service that lets Nearwave use Wi-Fi Direct.
//!
//! D-Bus starts it on demand. It lends the card to one caller at a time, asks polkit about every
//! call, puts the card back when that caller goes, and exits when it has had none for a while.

mod service;

use std::process::ExitCode;
use std::time::Duration;

use futures_util::StreamExt;
use nearwave_radio::direct::helper::{NAME, PATH};
use tokio::signal::unix::{SignalKind, signal};

use self::service::Service;

const IDLE: Duration = Duration::from_secs(30);

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .without_time()
        .init();
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!(
                "{error}. The helper is started by the system bus, as root, once its policy file is installed."
            );
            ExitCode::FAILURE
        }
    }
}

async fn run() -> zbus::Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let service = Service::default();
    let bus = zbus::connection::Builder::system()
        .serve_at(PATH, service.clone())
        .build()
        .await?;
    let daemon = zbus::fdo::DBusProxy::new(&bus).await?;
    let mut departures = daemon
        .receive_name_owner_changed_with_args(&[(2, "")])
        .await?;
    bus.request_name(NAME).await?;
    let mut idle = tokio::time::interval_at(tokio::time::Instant::now() + IDLE, IDLE);
    loop {
        tokio::select! {
            departure = departures.next() => {
                let Some(departure) = departure else { break };
                // Apart from this loop, which must keep reading: a full queue would stall the bus.
                let (service, name) = (service.clone(), departure.args()?.name().to_string());
                tokio::spawn(async move { service.release(Some(&name)).await });
            }
            _ = idle.tick() => if service.is_idle() { break },
            _ = terminate.recv() => break,
        }
    }
    drop(departures);
    service.release(None).await;
    Ok(())
}
