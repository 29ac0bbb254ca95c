//! Holds off sleep while a transfer runs, and only then, through logind.

use std::sync::Arc;
use std::time::Duration;

use zbus::{Connection, OwnedFd};

use crate::api::{State, TransferStage};
use crate::core::Core;

/// A transfer that is over sooner is not worth a lock.
const GRACE: Duration = Duration::from_secs(1);

pub(crate) async fn watch(core: Arc<Core>) {
    let running = |state: &State| {
        state
            .transfers
            .iter()
            .any(|transfer| transfer.stage == TransferStage::Running)
    };
    let mut state = core.watch();
    while state.wait_for(running).await.is_ok() {
        let hold = async {
            tokio::time::sleep(GRACE).await;
            let _lock = inhibit()
                .await
                .inspect_err(|error| tracing::debug!("sleep is not held off: {error}"));
            std::future::pending::<()>().await;
        };
        tokio::select! {
            () = hold => {}
            _ = state.wait_for(|state| !running(state)) => {}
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
