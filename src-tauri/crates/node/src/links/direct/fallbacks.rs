//! Remembers which channel a link fell back to, so that the next one does not fail its way there.
//!
//! This only saves time, so a file that cannot be used is logged, left as it is, and done without.

use std::path::{Path, PathBuf};

use rusqlite::{Connection, OptionalExtension, params};

use super::plan::{Grade, Reach};
use crate::api::PeerId;
use crate::base::database;
use crate::base::state_dir::unusable;

const MIGRATIONS: &[&str] = &["
    CREATE TABLE fallbacks (
        peer TEXT PRIMARY KEY,
        conditions TEXT NOT NULL,
        grade INTEGER NOT NULL,
        noted INTEGER NOT NULL
    ) STRICT;
"];
/// After a week the wider channels get another chance.
const LIFETIME_SECONDS: u32 = 7 * 24 * 3600;

/// A pair of devices under the conditions that they advertise now.
pub(super) struct Fallback {
    path: PathBuf,
    peer: PeerId,
    conditions: String,
}

impl Fallback {
    pub(super) fn new(state_dir: &Path, peer: &PeerId, reaches: [Reach; 2]) -> Self {
        let describe = |reach: Reach| {
            let joined = reach.pinned_mhz.or(reach.shared_mhz);
            format!("{:x}@{}", reach.spans, joined.unwrap_or(0))
        };
        Self {
            path: state_dir.join("direct.db"),
            peer: peer.clone(),
            conditions: reaches.map(describe).join(" "),
        }
    }

    /// The best grade that is worth trying.
    pub(super) fn ceiling(&self) -> u8 {
        let recent = "SELECT grade FROM fallbacks WHERE peer = ? AND conditions = ? AND noted > unixepoch() - ?";
        let key = params![self.peer.0, self.conditions, LIFETIME_SECONDS];
        self.with_db(|db| db.query_row(recent, key, |row| row.get(0)).optional())
            .flatten()
            .unwrap_or(u8::MAX)
    }

    pub(super) fn note(&self, worked: Grade) {
        self.with_db(|db| {
            db.execute(
                "DELETE FROM fallbacks WHERE noted <= unixepoch() - ?",
                [LIFETIME_SECONDS],
            )?;
            let row = params![self.peer.0, self.conditions, worked as u8];
            db.execute("REPLACE INTO fallbacks VALUES (?, ?, ?, unixepoch())", row)
        });
    }

    fn with_db<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Option<T> {
        database::open(&self.path, MIGRATIONS)
            .and_then(|db| work(&db).map_err(|error| unusable(&self.path, error)))
            .inspect_err(|error| tracing::warn!("Channel fallbacks are not remembered. {error}"))
            .ok()
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    const FREE: Reach = Reach::FREE;

    fn fallback(state_dir: &Path, theirs: Reach) -> Fallback {
        Fallback::new(state_dir, &PeerId("peer".to_owned()), [FREE, theirs])
    }

    fn alter(fallback: &Fallback, sql: &str) {
        fallback.with_db(|db| db.execute_batch(sql)).unwrap();
    }

    #[test]
    fn a_fallback_holds_for_the_same_conditions_and_for_a_week() {
        let state = tempfile::tempdir().unwrap();
        let free = fallback(state.path(), FREE);
        free.note(Grade::High40);
        assert_eq!(free.ceiling(), 3);
        let pinned = Reach {
            pinned_mhz: Some(5180),
            ..FREE
        };
        assert_eq!(fallback(state.path(), pinned).ceiling(), u8::MAX);
        alter(
            &free,
            &format!("UPDATE fallbacks SET noted = noted - {LIFETIME_SECONDS}"),
        );
        assert_eq!(free.ceiling(), u8::MAX);
    }

    #[test]
    fn a_file_that_cannot_be_used_rules_out_no_channel_and_is_left_alone() {
        let faults: [fn(&Fallback); 4] = [
            |fallback| fs::write(&fallback.path, "not a database").unwrap(),
            |fallback| alter(fallback, "PRAGMA user_version = 99"),
            |fallback| alter(fallback, "DROP TABLE fallbacks"),
            // Unlike a file's mode, this stops root from writing too.
            |fallback| fs::create_dir(&fallback.path).unwrap(),
        ];
        for fault in faults {
            let state = tempfile::tempdir().unwrap();
            let fallback = fallback(state.path(), FREE);
            fault(&fallback);
            let before = fs::read(&fallback.path).ok();
            fallback.note(Grade::Low20);
            assert_eq!(fallback.ceiling(), u8::MAX);
            assert_eq!(fs::read(&fallback.path).ok(), before);
        }
    }
}
