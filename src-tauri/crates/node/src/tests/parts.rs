//! The lowest layers, on which a part can be tested with no node around it.

use tempfile::TempDir;

use crate::api::{SettingsChange, Transfer};
use crate::base::identity::OwnKey;
use crate::base::node_db::NodeDb;
use crate::base::notices::Notices;
use crate::base::settings::SettingsStore;
use crate::directory::{Advertiser, DeviceStore, Directory};
use crate::ledger::Ledger;

pub(crate) struct Base {
    pub(crate) home: TempDir,
    pub(crate) key: OwnKey,
    pub(crate) settings: SettingsStore,
    pub(crate) directory: Directory,
}

impl Base {
    pub(crate) fn new(name: &str) -> Self {
        let home = tempfile::tempdir().unwrap();
        let db = NodeDb::open(home.path()).unwrap();
        let chosen = SettingsChange {
            name: Some(name.to_owned()),
            download_dir: Some(home.path().join("downloads")),
            ..SettingsChange::default()
        };
        let settings = SettingsStore::open(db.clone(), Notices::default(), chosen).unwrap();
        let key = OwnKey::open(home.path(), true).unwrap();
        let advertiser = Advertiser::new(key.clone(), settings.clone());
        let directory = Directory::new(DeviceStore(db), Vec::new(), advertiser);
        Self {
            home,
            key,
            settings,
            directory,
        }
    }

    /// It accepts what paired devices send.
    pub(crate) fn ledger(&self) -> Ledger {
        Ledger::open(self.home.path(), self.directory.clone(), true).unwrap()
    }
}

/// A running transfer to "Desk", with the keys that the first release stored.
pub(crate) fn transfer() -> Transfer {
    serde_json::from_str(
        r#"{"id": "1", "incoming": false, "peer": "2", "peer_name": "Desk", "demo": false,
            "link": "lan", "started_ms": 0, "names": [], "is_text": false, "text": null,
            "files": 0, "bytes": 0, "files_done": 0, "bytes_done": 0, "bytes_sent": 0,
            "bytes_per_second": null, "seconds": 0, "stage": {"kind": "running"},
            "path": null, "notes": []}"#,
    )
    .unwrap()
}
