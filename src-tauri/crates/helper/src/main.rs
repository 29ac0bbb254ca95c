//! The root service that lets Nearwave use Wi-Fi Direct or, with `--nfc`, an NFC reader.
//!
//! D-Bus starts it on demand. It lends the radio to one caller at a time, asks polkit about every
//! call, puts the radio back when that caller goes, and exits when it has had none for a while.
//! The two are separate processes because only the reader needs a capability.

mod lender;
mod nfc;
mod wifi;

use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::signal::unix::{SignalKind, signal};
use zbus::object_server::Interface;

use self::lender::{Lender, Radio};

const IDLE: Duration = Duration::from_secs(30);

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .without_time()
        .init();
    let outcome = match std::env::args().any(|argument| argument == "--nfc") {
        true => run(nfc::Service).await,
        false => run(wifi::Service).await,
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!(
                "{error}. The helper is started by the system bus, as root, once its policy file is installed."
            );
            ExitCode::FAILURE
        }
    }
}

async fn run<R: Radio, S: Interface>(interface: fn(Arc<Lender<R>>) -> S) -> zbus::Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let service = Lender::new();
    let bus = zbus::connection::Builder::system()
        .serve_at(R::PATH, interface(service.clone()))
        .build()
        .await?;
    let daemon = zbus::fdo::DBusProxy::new(&bus).await?;
    let mut departures = daemon
        .receive_name_owner_changed_with_args(&[(2, "")])
        .await?;
    bus.request_name(R::NAME).await?;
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
