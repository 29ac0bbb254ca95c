//! The networks in range. Reading what the kernel has heard needs no privilege, but scanning does,
//! so NetworkManager is asked for that.

use std::io;
use std::time::Duration;

use nearwave_proto::qwave::BssDesc;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use crate::bus::network_manager::{NetworkManager, WIFI};
use crate::bus::{self, Options};
use crate::{Error, Result, stats};

const WIRELESS: &str = "org.freedesktop.NetworkManager.Device.Wireless";
/// NetworkManager may put a scan off for 8 s, and three bands can take 10 s. Waiting much longer
/// would let the first results expire.
const SCAN_TIMEOUT: Duration = Duration::from_secs(20);
const POLL_INTERVAL: Duration = Duration::from_millis(200);

/// What the card of `interface` has heard in the last 30 s, and the network that it has joined.
pub async fn cached(interface: &str) -> io::Result<Vec<BssDesc>> {
    let interface = interface.to_owned();
    spawn_blocking(move || stats::cached_networks(&interface)).await?
}

/// The same after a new scan, if NetworkManager runs `interface` and lets this user ask for one.
pub async fn fresh(interface: &str) -> io::Result<Vec<BssDesc>> {
    match timeout(SCAN_TIMEOUT, request(interface)).await {
        Ok(Ok(())) => {}
        Ok(Err(error)) => tracing::debug!("{interface} is not scanned: {error}"),
        Err(_) => tracing::debug!("the scan of {interface} is taking too long"),
    }
    cached(interface).await
}

/// Returns when the scan has ended.
async fn request(interface: &str) -> Result<()> {
    let bus = bus::connect().await?;
    let devices = NetworkManager::new(&bus).await?.devices(WIFI).await?;
    let device = devices.iter().find(|device| device.interface == interface);
    let device = &device.ok_or(Error::NoNetworkManager)?.object;
    let last_scan = async || device.get::<i64>(WIRELESS, "LastScan").await;
    let before = last_scan().await?;
    device
        .tell(WIRELESS, "RequestScan", &(Options::new(),))
        .await?;
    while last_scan().await? == before {
        sleep(POLL_INTERVAL).await;
    }
    Ok(())
}
