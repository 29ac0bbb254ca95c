//! The state folder's databases. Each carries its format version as SQLite's `user_version`.

use std::path::Path;

use rusqlite::Connection;

use super::state_dir::{IDENTITY, damaged, unusable};
use crate::api::{Error, ErrorCode, Result};

/// Opens or creates a database and brings it up to date: migration `n` leads to version `n + 1`.
/// A damaged or newer file is an error, and is left as it is.
pub(crate) fn open(path: &Path, migrations: &[&str]) -> Result<Connection> {
    match path.metadata() {
        Err(_) => create(path, migrations).map_err(|error| unusable(path, error))?,
        // SQLite would take it for a new database, and drop the log that lies beside it.
        Ok(file) if file.len() == 0 && path.with_file_name(IDENTITY).exists() => {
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

pub(crate) fn in_memory(migrations: &[&str]) -> Result<Connection> {
    let db = Connection::open_in_memory()?;
    db.execute_batch(&migrations.join(";"))?;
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

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let message = format!(
            "The state folder could not be read or written: {error}. Check its permissions and the free space."
        );
        Self::new(ErrorCode::Store, message)
    }
}
