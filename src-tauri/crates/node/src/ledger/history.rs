//! Past and unfinished transfers on disk.
//!
//! A thread of its own writes them in order, because a commit can wait for seconds behind the
//! files that a transfer is flushing.

use std::path::Path;
use std::sync::mpsc;

use rusqlite::Connection;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

use crate::api::{Error, ErrorCode, Result, Transfer, TransferId};
use crate::base::database;
use crate::base::state_dir::{damaged, unusable};

const MIGRATIONS: &[&str] =
    &["CREATE TABLE transfers (id TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT;"];

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Row {
    pub(super) transfer: Transfer,
    /// What its protocol needs in order to go on with it or tidy up after it.
    #[serde(rename = "ticket")]
    pub(super) resume: Option<serde_json::Value>,
}

pub(super) struct History(mpsc::Sender<(Change, oneshot::Sender<Result<()>>)>);

pub(super) enum Change {
    Save(Box<Row>),
    Remove(Vec<TransferId>),
}

impl History {
    /// Also returns what is stored, oldest first.
    pub(super) fn open(state_dir: &Path) -> Result<(Self, Vec<Row>)> {
        let path = state_dir.join("transfers.db");
        let mut db = database::open(&path, MIGRATIONS)?;
        let rows = read(&db).map_err(|error| damaged(&path, error))?;
        let parsed = rows
            .iter()
            .map(|json| serde_json::from_str(json))
            .collect::<Result<_, _>>();
        let rows = parsed.map_err(|error| damaged(&path, error))?;

        let (history, changes) = mpsc::channel();
        let history = Self(history);
        let writer = move || {
            for (change, done) in changes {
                let result = apply(&mut db, change);
                if let Err(error) = &result {
                    tracing::warn!("{error}");
                }
                _ = done.send(result);
            }
        };
        let thread = std::thread::Builder::new()
            .name("history".into())
            .spawn(writer);
        thread.map_err(|error| unusable(&path, error))?;
        Ok((history, rows))
    }

    /// The change is made whether or not anyone waits for it. A failure is logged.
    pub(super) fn change(&self, change: Change) -> impl Future<Output = Result<()>> + use<> {
        let (done, result) = oneshot::channel();
        _ = self.0.send((change, done));
        async {
            let gone = |_| {
                Err(Error::new(
                    ErrorCode::Internal,
                    "The history is not being written.",
                ))
            };
            result.await.unwrap_or_else(gone)
        }
    }
}

fn read(db: &Connection) -> rusqlite::Result<Vec<String>> {
    // Removed messages must not linger in free pages.
    db.pragma_update(None, "secure_delete", true)?;
    let mut all = db.prepare("SELECT json FROM transfers ORDER BY rowid")?;
    all.query_map([], |row| row.get(0))?.collect()
}

fn apply(db: &mut Connection, change: Change) -> Result<()> {
    let all = db.transaction()?;
    match change {
        Change::Save(row) => {
            let save =
                "INSERT INTO transfers VALUES (?1, ?2) ON CONFLICT (id) DO UPDATE SET json = ?2";
            all.execute(save, [&row.transfer.id.0, &serde_json::to_string(&row)?])?;
        }
        Change::Remove(ids) => {
            for id in ids {
                all.execute("DELETE FROM transfers WHERE id = ?", [id.0])?;
            }
        }
    }
    Ok(all.commit()?)
}
