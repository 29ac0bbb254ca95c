//! The machine's cards and Wi-Fi software, for a bug report.
//!
//! Nothing here may tell one machine from another of its model. That rules out the names of
//! interfaces too, since a USB card's is made from its address.

use std::fs;
use std::process::Command;

use serde::Serialize;
use tokio::task::spawn_blocking;

use crate::abilities::{self, Abilities};
use crate::bus::network_manager::{self, NetworkManager};
use crate::direct::has_control_socket;
use crate::{bus, stats};

/// An ordinary user's PATH may lack these.
const SUPPLICANT_PATHS: [&str; 2] = ["/usr/sbin/wpa_supplicant", "/usr/bin/wpa_supplicant"];

/// What could not be read is `None`.
#[derive(Debug, Serialize)]
pub struct Inventory {
    network_manager: Option<String>,
    wpa_supplicant: Option<String>,
    cards: Vec<Card>,
}

#[derive(Debug, Serialize)]
struct Card {
    /// The vendor's and the product's number, on PCI or USB.
    model: Option<String>,
    driver: Option<String>,
    firmware: Option<String>,
    control_socket: bool,
    abilities: Option<abilities::Summary>,
}

impl Inventory {
    pub async fn take() -> Self {
        let mut cards = Vec::new();
        for interface in abilities::stations().await {
            let (driver, firmware) = stats::driver_and_firmware(&interface).unzip();
            let uevent = fs::read_to_string(format!("/sys/class/net/{interface}/device/uevent"));
            cards.push(Card {
                model: uevent.ok().and_then(|uevent| model(&uevent)),
                driver,
                firmware,
                control_socket: has_control_socket(&interface),
                abilities: Abilities::of(&interface).await.ok().map(|it| it.summary()),
            });
        }
        Self {
            // The bus reaches across network namespaces, to the daemon of other people's cards.
            network_manager: match cards.is_empty() {
                true => None,
                false => manager_version().await,
            },
            wpa_supplicant: spawn_blocking(supplicant_version).await.ok().flatten(),
            cards,
        }
    }
}

fn model(uevent: &str) -> Option<String> {
    let names_model = |line: &&str| line.starts_with("PCI_ID=") || line.starts_with("PRODUCT=");
    uevent.lines().find(names_model).map(str::to_owned)
}

async fn manager_version() -> Option<String> {
    let manager = NetworkManager::new(&bus::connect().await.ok()?)
        .await
        .ok()?;
    manager
        .0
        .get(network_manager::SERVICE, "Version")
        .await
        .ok()
}

/// The supplicant's bus interface has no version.
fn supplicant_version() -> Option<String> {
    let ask = |path| Command::new(path).arg("-v").output().ok();
    let text = String::from_utf8(SUPPLICANT_PATHS.into_iter().find_map(ask)?.stdout).ok()?;
    Some(text.lines().next()?.rsplit(' ').next()?.to_owned())
}
