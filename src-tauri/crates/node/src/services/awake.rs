//! Holds off sleep while a transfer runs, and only then, through logind.

use std::time::Duration;

use tokio::sync::watch;
use zbus::{Connection, OwnedFd};

use crate::api::{Transfer, TransferStage};

/// A transfer that is over sooner is not worth a lock.
const GRACE: Duration = Duration::from_secs(1);

pub(crate) async fn hold_off_sleep(mut transfers: watch::Receiver<Vec<Transfer>>) {
    let running = |all: &Vec<Transfer>| all.iter().any(|it| it.stage == TransferStage::Running);
    while transfers.wait_for(running).await.is_ok() {
        let hold = async {
            tokio::time::sleep(GRACE).await;
            let _lock = inhibit()
                .await
                .inspect_err(|error| tracing::debug!("sleep is not held off: {error}"));
            std::future::pending::<()>().await;
        };
        tokio::select! {
            () = hold => {}
            _ = transfers.wait_for(|all| !running(all)) => {}
        }
    }
}

/// The lock lasts until the descriptor is closed, which a crash does too.
async fn inhibit() -> zbus::Result<OwnedFd> {
    let request = ("sleep", "Nearwave", "A transfer is running", "block");
    let (service, interface) = (
        Some("org.freedesktop.login1"),
        Some("org.freedesktop.login1.Manager"),
    );
    let reply = Connection::system()
        .await?
        .call_method(
            service,
            "/org/freedesktop/login1",
            interface,
            "Inhibit",
            &request,
        )
        .await?;
    reply.body().deserialize()
}
