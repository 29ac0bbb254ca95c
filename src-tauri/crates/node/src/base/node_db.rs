//! `node.db`, which holds the settings and the paired devices.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use rusqlite::Connection;

use super::{database, state_dir};
use crate::api::{Error, Result};

const MIGRATIONS: &[&str] = &["
    CREATE TABLE settings (name TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT;
    CREATE TABLE devices (
        key BLOB PRIMARY KEY,
        name TEXT NOT NULL,
        tag_key BLOB NOT NULL,
        secret BLOB NOT NULL,
        always_accept INTEGER NOT NULL,
        last_address TEXT
    ) STRICT;
"];

/// Earlier releases pass over this table, so it needs no new format and they still open the file.
const ALIASES: &str =
    "CREATE TABLE IF NOT EXISTS aliases (key BLOB PRIMARY KEY, json TEXT NOT NULL) STRICT";

#[derive(Clone)]
pub(crate) struct NodeDb {
    path: PathBuf,
    connection: Arc<Mutex<Connection>>,
}

impl NodeDb {
    pub(crate) fn open(state_dir: &Path) -> Result<Self> {
        let path = state_dir.join("node.db");
        let connection = database::open(&path, MIGRATIONS)?;
        connection.execute(ALIASES, [])?;
        let connection = Arc::new(Mutex::new(connection));
        Ok(Self { path, connection })
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, Connection> {
        self.connection.lock()
    }

    pub(crate) fn damaged(&self, cause: impl Display) -> Error {
        state_dir::damaged(&self.path, cause)
    }
}
