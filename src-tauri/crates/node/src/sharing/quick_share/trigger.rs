//! The Bluetooth advertisement that makes phones announce themselves.
//!
//! It also puts a notice on the screens of bystanders, so it goes out only while someone here is
//! looking for a phone.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use nearwave_guests::quick_share::ble;
use nearwave_radio::bluetooth::{Advertiser, Error, Manner};
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::adapter::keep_on_adapter;
use crate::api::Settings;
use crate::base::holds::{Hold, Holds};
use crate::base::settings::SettingsStore;
use crate::links::bluetooth::Bluetooth;

/// How long it goes out for a list that may stay on screen all day.
const FOR_A_LIST: Duration = Duration::from_secs(60);

pub(super) struct Trigger {
    bluetooth: Arc<Bluetooth>,
    settings: SettingsStore,
    /// These count whatever the setting.
    seeking: Holds,
    /// These count only while Quick Share is on.
    searching: Holds,
}

impl Trigger {
    pub(super) fn new(bluetooth: Arc<Bluetooth>, settings: SettingsStore, seeking: Holds) -> Self {
        Self {
            bluetooth,
            settings,
            seeking,
            searching: Holds::default(),
        }
    }

    /// Sends it while the result is held, if Quick Share is on.
    pub(super) fn for_search(&self) -> Hold {
        self.searching.hold()
    }

    /// The same, but only for the first minute in which Quick Share is on.
    pub(super) fn for_list(&self) -> impl Send + use<> {
        let (mut settings, searching) = (self.settings.watch(), self.searching.clone());
        let mut minute = JoinSet::new();
        minute.spawn(async move {
            _ = settings.wait_for(Settings::shares_by_quick_share).await;
            let _searching = searching.hold();
            sleep(FOR_A_LIST).await;
        });
        minute
    }

    pub(super) fn is_possible(&self) -> bool {
        self.bluetooth.watch().borrow().ready().is_some()
    }

    /// Waits until [`is_possible`](Self::is_possible) is known.
    pub(super) async fn settled(&self) {
        self.bluetooth.status().await;
    }

    pub(super) async fn follow_demand(&self) {
        loop {
            self.until_wanted(true).await;
            let send = |adapter| self.send(adapter);
            tokio::select! {
                () = keep_on_adapter(&self.bluetooth, send, drop) => {}
                () = self.until_wanted(false) => {}
            }
        }
    }

    async fn send(&self, adapter: String) -> Result<(), Error> {
        let mut advertiser = Advertiser::open(&adapter).await?;
        advertiser
            .add(ble::TRIGGER_SERVICE, ble::trigger(), Manner::Broadcast)
            .await?;
        pending().await
    }

    async fn until_wanted(&self, wanted: bool) {
        let mut settings = self.settings.watch();
        loop {
            let (seeking, searching) = (self.seeking.is_held(), self.searching.is_held());
            let is_on = self.settings.get().shares_by_quick_share();
            if wanted == (seeking || searching && is_on) {
                return;
            }
            tokio::select! {
                _ = settings.changed() => {}
                () = self.seeking.until(!seeking) => {}
                () = self.searching.until(!searching) => {}
            }
        }
    }
}
