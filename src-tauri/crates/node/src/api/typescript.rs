//! Keeps `ui/src/generated` equal to these types. Set `NEARWAVE_WRITE_TYPES=1` to rewrite it.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::Path;

use ts_rs::{Config, TS};

use super::*;

/// The reply to each command, by the command's name.
#[derive(TS)]
#[allow(dead_code, reason = "only its TypeScript declaration is used")]
struct Replies {
    #[ts(flatten)]
    peers: PeersReplies,
    #[ts(flatten)]
    pairing: PairingReplies,
    #[ts(flatten)]
    settings: SettingsReplies,
    #[ts(flatten)]
    demo: DemoReplies,
    #[ts(flatten)]
    transfers: TransfersReplies,
    #[ts(flatten)]
    health: HealthReplies,
    #[ts(flatten)]
    direct: DirectReplies,
    #[ts(flatten)]
    doctor: DoctorReplies,
    #[ts(flatten)]
    speed: SpeedReplies,
}

#[test]
fn the_windows_typescript_types_are_current() {
    let committed = Path::new(&std::env::var_os("CARGO_MANIFEST_DIR").unwrap())
        .join("../../../ui/src/generated");
    if std::env::var_os("NEARWAVE_WRITE_TYPES").is_some() {
        _ = fs::remove_dir_all(&committed);
        export(&committed);
    }
    let fresh = tempfile::tempdir().unwrap();
    export(fresh.path());
    let (committed, fresh) = (read(&committed), read(fresh.path()));
    let stale: Vec<_> = fresh
        .keys()
        .chain(committed.keys())
        .filter(|name| committed.get(*name) != fresh.get(*name))
        .collect();
    assert!(
        stale.is_empty(),
        "run this test with NEARWAVE_WRITE_TYPES=1 to update {stale:?}"
    );
}

fn export(folder: &Path) {
    let config = Config::new().with_large_int("number").with_out_dir(folder);
    Command::export_all(&config).unwrap();
    Replies::export_all(&config).unwrap();
    Topic::export_all(&config).unwrap();
    Update::export_all(&config).unwrap();
    HealthUpdate::export_all(&config).unwrap();
    DirectStatus::export_all(&config).unwrap();
    Tap::export_all(&config).unwrap();
    PhoneSearch::export_all(&config).unwrap();
    SharedLink::export_all(&config).unwrap();
}

fn read(folder: &Path) -> BTreeMap<OsString, String> {
    let files = fs::read_dir(folder).unwrap().map(Result::unwrap);
    files
        .map(|file| (file.file_name(), fs::read_to_string(file.path()).unwrap()))
        .collect()
}
