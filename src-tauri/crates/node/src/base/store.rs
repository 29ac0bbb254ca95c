//! The state folder's databases. Each carries its format version as SQLite's `user_version`.

use std::fmt::Display;
use std::path::Path;

use parking_lot::Mutex;
use rusqlite::{Connection, params};
use serde_json::{Map, Value};

use crate::api::{Error, ErrorCode, Result, SettingsChange};
use crate::downloads::Disk;
use crate::identity::{self, Fingerprint};
use crate::peers::Device;
use crate::tag::TagKey;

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

/// Opens or creates a database and brings it up to date: migration `n` leads to version `n + 1`.
/// A damaged or newer file is an error, and is left as it is.
pub(crate) fn open(path: &Path, migrations: &[&str]) -> Result<Connection> {
    match path.metadata() {
        Err(_) => create(path, migrations).map_err(|error| unusable(path, error))?,
        // SQLite would take it for a new database, and drop the log that lies beside it.
        Ok(file) if file.len() == 0 && path.with_file_name(identity::FILE).exists() => {
            return Err(damaged(path, "it is empty"));
        }
        Ok(_) => {}
    }
    let fail = |error: rusqlite::Error| match error.sqlite_error_code() {
        Some(rusqlite::ErrorCode::DatabaseCorrupt | rusqlite::ErrorCode::NotADatabase) => {
            damaged(path, error)
        }
        _ => unusable(path, error),
    };
    let mut db = Connection::open(path).map_err(fail)?;
    let version: u32 = db
        .pragma_query_value(None, "user_version", |row| row.get(0))
        .map_err(fail)?;
    let Some(pending) = migrations.get(version as usize..) else {
        let message = format!(
            "{} was written by a newer Nearwave (format {version}; this one reads up to {}) and was left as it is. Update Nearwave.",
            path.display(),
            migrations.len()
        );
        return Err(Error::new(ErrorCode::Store, message));
    };
    db.pragma_update(None, "journal_mode", "WAL")
        .map_err(fail)?;
    for (version, migration) in (version + 1..).zip(pending) {
        let step = db.transaction().map_err(fail)?;
        step.execute_batch(migration).map_err(fail)?;
        step.pragma_update(None, "user_version", version)
            .map_err(fail)?;
        step.commit().map_err(fail)?;
    }
    Ok(db)
}

/// The file appears whole or not at all, so an empty one is always a damaged one. It has mode 0600,
/// which SQLite's own files take from it.
fn create(path: &Path, migrations: &[&str]) -> Result<(), Box<dyn std::error::Error>> {
    let file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
    let (schema, version) = (migrations.join(";"), migrations.len());
    Connection::open(file.path())?.execute_batch(&format!(
        "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {schema}; PRAGMA user_version = {version}"
    ))?;
    file.as_file().sync_all()?;
    // SQLite would replay the log of a database that has been moved away.
    for (log, aside) in [("db-wal", "db-wal.old"), ("db-shm", "db-shm.old")] {
        _ = std::fs::rename(path.with_extension(log), path.with_extension(aside));
    }
    file.persist_noclobber(path)?;
    Ok(())
}

pub(crate) fn unusable(path: &Path, cause: impl Display) -> Error {
    let message = format!(
        "{} cannot be used: {cause}. Check its permissions and the free space, or name another folder with --state-dir.",
        path.display()
    );
    Error::new(ErrorCode::Store, message)
}

pub(crate) fn damaged(path: &Path, cause: impl Display) -> Error {
    let message = format!(
        "{} is damaged ({cause}) and was left as it is. Restore it from a backup, or move it away to start afresh.",
        path.display()
    );
    Error::new(ErrorCode::Store, message)
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let message = format!(
            "The state folder could not be read or written: {error}. Check its permissions and the free space."
        );
        Self::new(ErrorCode::Store, message)
    }
}

/// Settings and paired devices.
pub(crate) struct Store(Mutex<Connection>);

impl Store {
    pub(crate) fn open(state_dir: &Path) -> Result<Self> {
        let path = state_dir.join("node.db");
        let store = Self(Mutex::new(open(&path, MIGRATIONS)?));
        store.0.lock().execute(ALIASES, [])?;
        let readable = store.read_devices().and_then(|_| store.read_settings());
        readable.map_err(|error| damaged(&path, error))?;
        Ok(store)
    }

    /// The settings that the user has chosen; the others follow their defaults.
    pub(crate) fn settings(&self) -> Result<SettingsChange> {
        Ok(self.read_settings()?)
    }

    pub(crate) fn save_settings(&self, change: &SettingsChange) -> Result<()> {
        let values: Map<String, Value> = serde_json::from_value(serde_json::to_value(change)?)?;
        let mut db = self.0.lock();
        let all = db.transaction()?;
        for (name, value) in values {
            all.execute(
                "REPLACE INTO settings VALUES (?, ?)",
                [name, value.to_string()],
            )?;
        }
        Ok(all.commit()?)
    }

    pub(crate) fn download_disk(&self) -> Option<Disk> {
        let stored = "SELECT json FROM settings WHERE name = 'download_disk'";
        let json: String = self.0.lock().query_row(stored, [], |row| row.get(0)).ok()?;
        serde_json::from_str(&json).ok()
    }

    pub(crate) fn save_download_disk(&self, disk: &Disk) -> Result<()> {
        let json = serde_json::to_string(disk)?;
        self.0
            .lock()
            .execute("REPLACE INTO settings VALUES ('download_disk', ?)", [json])?;
        Ok(())
    }

    pub(crate) fn devices(&self) -> Result<Vec<Device>> {
        Ok(self.read_devices()?)
    }

    pub(crate) fn save_device(&self, device: &Device) -> Result<()> {
        let Device {
            key,
            name,
            tag_key,
            secret,
            always_accept,
            last_address,
            aliases,
            demo,
        } = device;
        if !demo {
            let address = last_address.map(|address| address.to_string());
            let row = params![key.0, name, tag_key.0, secret, always_accept, address];
            let mut db = self.0.lock();
            let both = db.transaction()?;
            both.execute("REPLACE INTO devices VALUES (?, ?, ?, ?, ?, ?)", row)?;
            both.execute(
                "REPLACE INTO aliases VALUES (?, ?)",
                params![key.0, serde_json::to_string(aliases)?],
            )?;
            both.commit()?;
        }
        Ok(())
    }

    pub(crate) fn remove_device(&self, key: &Fingerprint) -> Result<()> {
        let db = self.0.lock();
        db.execute("DELETE FROM devices WHERE key = ?", [key.0])?;
        db.execute("DELETE FROM aliases WHERE key = ?", [key.0])?;
        Ok(())
    }

    fn read_settings(&self) -> rusqlite::Result<SettingsChange> {
        let all = "SELECT json_group_object(name, json(json)) FROM settings";
        let json: String = self.0.lock().query_row(all, [], |row| row.get(0))?;
        serde_json::from_str(&json).map_err(|error| {
            rusqlite::Error::FromSqlConversionFailure(0, rusqlite::types::Type::Text, error.into())
        })
    }

    fn read_devices(&self) -> rusqlite::Result<Vec<Device>> {
        let db = self.0.lock();
        let mut all = db.prepare(
            "SELECT key, name, tag_key, secret, always_accept, last_address, json FROM devices LEFT JOIN aliases USING (key)",
        )?;
        let devices = all.query_map([], |row| {
            Ok(Device {
                key: Fingerprint(row.get(0)?),
                name: row.get(1)?,
                tag_key: TagKey(row.get(2)?),
                secret: row.get(3)?,
                always_accept: row.get(4)?,
                last_address: row
                    .get::<_, Option<String>>(5)?
                    .and_then(|text| text.parse().ok()),
                aliases: row
                    .get::<_, Option<String>>(6)?
                    .and_then(|json| serde_json::from_str(&json).ok())
                    .unwrap_or_default(),
                demo: false,
            })
        })?;
        devices.collect()
    }
}
