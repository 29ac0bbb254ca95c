use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::node::TestNode;
use crate::api::{Error, ErrorCode, SettingsChange};
use crate::base::database;
use crate::base::identity::Identity;
use crate::{Attachment, Config, Node};

fn config(state_dir: &Path) -> Config {
    let settings = SettingsChange {
        port: Some(0),
        ..Default::default()
    };
    Config {
        discoverable: false,
        settings,
        ..Config::new(state_dir)
    }
}

async fn refusal(state_dir: &Path) -> Error {
    Node::start(config(state_dir))
        .await
        .err()
        .expect("the node must not start")
}

#[tokio::test]
async fn identity_and_settings_survive_a_restart_and_are_private() {
    let node = TestNode::start("Before").await;
    let change = SettingsChange {
        name: Some(" After 🌊 ".to_owned()),
        hidden: Some(true),
        ..Default::default()
    };
    let (id, settings) = (
        node.id(),
        node.client.change_settings(change).await.unwrap(),
    );
    let node = node.restart().await;
    assert_eq!(
        (node.id(), &node.state().settings, &*settings.name),
        (id, &settings, "After 🌊")
    );
    for file in ["", "identity.pem", "node.db", "node.sock"] {
        let mode = fs::metadata(node.home().join("state").join(file))
            .unwrap()
            .permissions()
            .mode();
        assert_eq!(mode & 0o077, 0, "{file}");
    }
}

#[tokio::test]
async fn a_bad_setting_changes_nothing() {
    let node = TestNode::start("Kept").await;
    for name in ["", "  ", "bell\x07", &"x".repeat(64)] {
        let change = SettingsChange {
            name: Some(name.to_owned()),
            hidden: Some(true),
            ..Default::default()
        };
        assert_eq!(
            node.client.change_settings(change).await.unwrap_err().code,
            ErrorCode::Invalid
        );
    }
    let settings = node.restart().await.state().settings;
    assert_eq!((&*settings.name, settings.hidden), ("Kept", false));
}

#[tokio::test]
async fn a_damaged_file_is_explained_and_kept() {
    for file in ["identity.pem", "node.db"] {
        let dir = tempfile::tempdir().unwrap();
        let junk = "not what Nearwave wrote ".repeat(50);
        fs::write(dir.path().join(file), &junk).unwrap();
        let error = refusal(dir.path()).await;
        assert!(
            error.code == ErrorCode::Store && error.message.contains(&format!("{file} is damaged")),
            "{error}"
        );
        assert_eq!(fs::read_to_string(dir.path().join(file)).unwrap(), junk);
    }
}

#[tokio::test]
async fn an_emptied_database_is_damaged_and_not_new() {
    for file in ["node.db", "transfers.db"] {
        let dir = tempfile::tempdir().unwrap();
        Identity::open(dir.path(), true).unwrap();
        fs::write(dir.path().join(file), "").unwrap();
        let error = refusal(dir.path()).await;
        assert!(
            error.message.contains(&format!("{file} is damaged")),
            "{error}"
        );
    }
}

#[tokio::test]
async fn a_newer_store_is_explained_and_kept() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("node.db");
    drop(database::open(&path, &["CREATE TABLE future (x)"; 1]).unwrap());
    rusqlite::Connection::open(&path)
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    let before = fs::read(&path).unwrap();
    assert!(
        refusal(dir.path())
            .await
            .message
            .contains("newer Nearwave (format 99")
    );
    assert_eq!(fs::read(&path).unwrap(), before);
}

#[test]
fn migrations_run_once_each_and_keep_the_rows() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("test.db");
    let steps = [
        "CREATE TABLE t (a); INSERT INTO t VALUES (7)",
        "ALTER TABLE t ADD b DEFAULT 8",
    ];
    drop(database::open(&path, &steps[..1]).unwrap());
    let db = database::open(&path, &steps).unwrap();
    let totals = db.query_row("SELECT sum(a), sum(b) FROM t", [], |row| {
        <(u8, u8)>::try_from(row)
    });
    assert_eq!(totals.unwrap(), (7, 8));
}

#[tokio::test]
async fn a_state_folder_has_one_node_however_long_its_path() {
    let dir = tempfile::tempdir().unwrap();
    let state = dir.path().join("long".repeat(40));
    let first = Attachment::open(config(&state)).await.unwrap();
    assert_eq!(refusal(&state).await.code, ErrorCode::AlreadyRunning);
    let second = Attachment::open(config(&state)).await.unwrap();
    assert_eq!((first.owns_node(), second.owns_node()), (true, false));
    let client = second.client();
    client.watch().await.unwrap();
    first.close().await;
    assert_eq!(
        client.watch().await.unwrap_err().code,
        ErrorCode::NotRunning
    );
}
