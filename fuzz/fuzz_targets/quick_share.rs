//! Quick Share: a record in mDNS, a tampered opening, and a sender that holds the keys and lies.

#![no_main]

use std::fs;
use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use nearwave_fuzz::Tampering;
use nearwave_guests::quick_share::{Endpoint, QrKey, fuzzing};
use tokio::runtime::{Builder, Runtime};

/// A hidden phone that has scanned a QR code.
const RECORD: [&str; 2] = [
    "I0FCMTL8n14AAA",
    "MgcHBwcHBwcHBwcHBwcHBwcBEAkJCQkJCQkJCQkJCQkJCQk",
];

/// Its clock jumps over every wait.
static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    let mut builder = Builder::new_current_thread();
    builder.enable_time().start_paused(true).build().unwrap()
});
static KEY: LazyLock<QrKey> = LazyLock::new(QrKey::generate);

fuzz_target!(|input: (u8, Tampering)| {
    let (choice, mut tampering) = input;
    let mut alter = |message| tampering.pass(message);
    match choice % 4 {
        0 => {
            let [instance, text] =
                RECORD.map(|it| String::from_utf8_lossy(&alter(it.into())).into_owned());
            let phone = Endpoint::from_mdns(&instance, &text);
            assert!(
                phone.and_then(|it| KEY.recognise(&it)).is_none(),
                "recognised"
            );
        }
        1 => assert!(RUNTIME.block_on(fuzzing::open(alter)).is_some(), "offered"),
        _ => {
            let root = tempfile::tempdir_in("/dev/shm").unwrap();
            let folder = root.path().join("downloads");
            fs::create_dir(&folder).unwrap();
            let saved = RUNTIME.block_on(fuzzing::receive(&folder, alter));
            let published = saved.map_or(0, |it| it.paths.len());
            assert_eq!(fs::read_dir(&folder).unwrap().count(), published, "left");
            assert_eq!(fs::read_dir(&root).unwrap().count(), 1, "escaped");
        }
    }
});
