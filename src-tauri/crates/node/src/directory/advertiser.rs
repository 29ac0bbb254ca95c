//! How this device appears to others.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

use super::device::BluetoothContact;
use crate::base::identity::OwnKey;
use crate::base::settings::SettingsStore;
use crate::base::tag::{ROTATION, Tag};

/// Enough to know this node's own advertisements for as long as anything caches them.
const TAGS_KEPT: usize = 16;

/// What a node says about itself to anyone. A hidden one gives no name.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Advertisement {
    pub(crate) tag: Tag,
    pub(crate) name: Option<String>,
}

#[derive(Clone)]
pub(crate) struct Advertiser {
    key: OwnKey,
    settings: SettingsStore,
    /// The current one first.
    tags: watch::Sender<VecDeque<Tag>>,
    bluetooth: watch::Sender<Option<BluetoothContact>>,
}

impl Advertiser {
    pub(crate) fn new(key: OwnKey, settings: SettingsStore) -> Self {
        let tags = watch::Sender::new([key.get().tag_key.new_tag()].into());
        Self {
            key,
            settings,
            tags,
            bluetooth: watch::Sender::default(),
        }
    }

    /// The adapter in use, which only paired devices are told of.
    pub(crate) fn bluetooth(&self) -> Option<BluetoothContact> {
        *self.bluetooth.borrow()
    }

    pub(crate) fn set_bluetooth(&self, adapter: Option<BluetoothContact>) {
        self.bluetooth.send_replace(adapter);
    }

    /// Also when it is hidden.
    pub(crate) fn name(&self) -> String {
        self.settings.get().name
    }

    pub(crate) fn is_hidden(&self) -> bool {
        self.settings.get().hidden
    }

    pub(crate) fn current(&self) -> Advertisement {
        let settings = self.settings.get();
        Advertisement {
            tag: self.tags.borrow()[0],
            name: (!settings.hidden).then_some(settings.name),
        }
    }

    /// Waits until the advertisement is another than `known`.
    pub(crate) async fn other_than(&self, known: &Advertisement) -> Advertisement {
        let (mut settings, mut tags) = (self.settings.watch(), self.tags.subscribe());
        loop {
            let now = self.current();
            if now != *known {
                return now;
            }
            tokio::select! {
                _ = settings.changed() => {}
                _ = tags.changed() => {}
            }
        }
    }

    /// Whether this very process advertised the tag.
    pub(crate) fn issued(&self, tag: Tag) -> bool {
        self.tags.borrow().contains(&tag)
    }

    /// Whether the tag was made with this device's key, here or elsewhere.
    pub(super) fn signed(&self, tag: Tag) -> bool {
        self.key.get().tag_key.made(tag)
    }

    pub(crate) async fn rotate_tags(self) {
        let (mut key, mut settings) = (self.key.watch(), self.settings.watch());
        loop {
            let (name, due) = (self.name(), Instant::now() + ROTATION);
            tokio::select! {
                () = sleep_until(due) => {}
                _ = key.changed() => {}
                // It advertises no name, so a new tag is what has paired devices ask for it.
                _ = settings.wait_for(|now| now.hidden && now.name != name) => {}
            }
            self.tags.send_modify(|tags| {
                tags.truncate(TAGS_KEPT - 1);
                tags.push_front(self.key.get().tag_key.new_tag());
            });
        }
    }
}
