//! Quick Share uses the Bluetooth adapter that the node does, and so follows the same setting, the
//! adapter's going and coming, and bluetoothd's restarts.

use std::time::Duration;

use nearwave_radio::bluetooth::Error;
use tokio::time::sleep;

use crate::links::bluetooth::{Bluetooth, Status};

/// No signal tells that another program has made room for an advertisement.
pub(super) const RETRY: Duration = Duration::from_secs(10);

/// Does `work` with the name of each adapter in turn, until it succeeds. `stopped` hears of each
/// failure, and with `None` of each adapter that has gone.
pub(super) async fn keep_on_adapter<F: Future<Output = Result<(), Error>>>(
    bluetooth: &Bluetooth,
    work: impl Fn(String) -> F,
    stopped: impl Fn(Option<Error>),
) {
    let name_in = |status: &Status| status.ready().map(|it| it.name.clone());
    let mut status = bluetooth.watch();
    loop {
        let adapter = name_in(&status.borrow_and_update());
        let persist = async {
            let Some(adapter) = &adapter else {
                return std::future::pending().await;
            };
            while let Err(error) = work(adapter.clone()).await {
                tracing::info!("Quick Share: {error}");
                stopped(Some(error));
                sleep(RETRY).await;
            }
        };
        tokio::select! {
            () = persist => return,
            _ = status.wait_for(|now| name_in(now) != adapter) => stopped(None),
        }
    }
}
