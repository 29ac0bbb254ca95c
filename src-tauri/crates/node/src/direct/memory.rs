//! Remembers which channel a link fell back to, so that the next one does not fail its way there.

use rusqlite::{Connection, OptionalExtension, params};

use super::plan::{Grade, Reach};
use crate::api::{PeerId, Result};
use crate::core::Core;
use crate::store;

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
pub(super) struct Memory {
    db: Connection,
    peer: PeerId,
    conditions: String,
}

impl Memory {
    pub(super) fn open(core: &Core, peer: &PeerId, reaches: [Reach; 2]) -> Result<Self> {
        let db = store::open(&core.config.state_dir.join("direct.db"), MIGRATIONS)?;
        let describe =
            |reach: Reach| format!("{:x}@{}", reach.spans, reach.pinned_mhz.unwrap_or(0));
        Ok(Self {
            db,
            peer: peer.clone(),
            conditions: reaches.map(describe).join(" "),
        })
    }

    /// The best grade that is worth trying.
    pub(super) fn ceiling(&self) -> Result<u8> {
        let recent = "SELECT grade FROM fallbacks WHERE peer = ? AND conditions = ? AND noted > unixepoch() - ?";
        let grade = self.db.query_row(
            recent,
            params![self.peer.0, self.conditions, LIFETIME_SECONDS],
            |row| row.get(0),
        );
        Ok(grade.optional()?.unwrap_or(u8::MAX))
    }

    pub(super) fn note(&self, worked: Grade) -> Result<()> {
        self.db.execute(
            "DELETE FROM fallbacks WHERE noted <= unixepoch() - ?",
            [LIFETIME_SECONDS],
        )?;
        let row = params![self.peer.0, self.conditions, worked as u8];
        self.db
            .execute("REPLACE INTO fallbacks VALUES (?, ?, ?, unixepoch())", row)?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::TestNode;

    #[tokio::test]
    async fn a_fallback_holds_for_the_same_conditions_and_for_a_week() {
        let node = TestNode::start("A").await;
        let free = Reach {
            spans: 0x7ff,
            pinned_mhz: None,
        };
        let open = |theirs| Memory::open(&node.node.core, &node.id(), [free, theirs]).unwrap();
        open(free).note(Grade::High40).unwrap();
        assert_eq!(open(free).ceiling().unwrap(), 3);
        assert_eq!(
            open(Reach {
                pinned_mhz: Some(5180),
                ..free
            })
            .ceiling()
            .unwrap(),
            u8::MAX
        );
        open(free)
            .db
            .execute("UPDATE fallbacks SET noted = noted - ?", [LIFETIME_SECONDS])
            .unwrap();
        assert_eq!(open(free).ceiling().unwrap(), u8::MAX);
    }
}
