//! The LocalSend devices that the user has called their own, each known by its certificate.

use rusqlite::params;
use tokio::sync::watch;

use crate::api::{Error, ErrorCode, Peer, PeerId, Result};
use crate::base::node_db::NodeDb;
use crate::ledger::Ledger;

/// Earlier releases pass over this table, so it needs no new format and they still open the file.
const TABLE: &str = "CREATE TABLE IF NOT EXISTS phones (
    id TEXT PRIMARY KEY, name TEXT NOT NULL, always_accept INTEGER NOT NULL
) STRICT";

#[derive(Clone)]
pub(crate) struct Phones {
    db: NodeDb,
    ledger: Ledger,
    known: watch::Sender<Vec<Peer>>,
}

impl Phones {
    pub(crate) fn open(db: NodeDb, ledger: Ledger) -> Result<Self> {
        db.lock().execute(TABLE, [])?;
        let known = watch::Sender::default();
        let phones = Self { db, ledger, known };
        phones.load().map(|()| phones)
    }

    /// By name. None of them is shown as in reach.
    pub(crate) fn list(&self) -> Vec<Peer> {
        self.known.borrow().clone()
    }

    /// Also changes the choice for one that is remembered already.
    pub(crate) fn remember(&self, id: &PeerId, always_accept: bool) -> Result<Peer> {
        let proved = self
            .ledger
            .select(|it| it.peer == *id && it.recognition.is_some());
        let name = self.get(id).map(|known| known.name);
        let name = name.or(proved.into_iter().next_back().map(|it| it.peer_name));
        let name = name.ok_or_else(|| {
            let message = "That device has not proved its certificate here. Send something from it first, with encryption on and LocalSend 1.18 or later.";
            Error::new(ErrorCode::Invalid, message)
        })?;
        let row = params![id.0, name, always_accept];
        self.db
            .lock()
            .execute("REPLACE INTO phones VALUES (?, ?, ?)", row)?;
        self.load()?;
        self.get(id).ok_or_else(not_remembered)
    }

    pub(crate) fn forget(&self, id: &PeerId) -> Result<()> {
        self.get(id).ok_or_else(not_remembered)?;
        self.db
            .lock()
            .execute("DELETE FROM phones WHERE id = ?", [&id.0])?;
        self.load()
    }

    /// Adds the user's choices to a device that has proved its certificate, or will have to.
    pub(super) fn recognise(&self, device: Peer) -> Peer {
        match self.get(&device.id) {
            Some(known) => Peer {
                remembered: true,
                always_accept: known.always_accept,
                ..device
            },
            None => device,
        }
    }

    pub(super) fn watch(&self) -> watch::Receiver<Vec<Peer>> {
        self.known.subscribe()
    }

    fn get(&self, id: &PeerId) -> Option<Peer> {
        self.known.borrow().iter().find(|it| it.id == *id).cloned()
    }

    fn load(&self) -> Result<()> {
        let db = self.db.lock();
        let read = |row: &rusqlite::Row| {
            Ok(Peer {
                guest: true,
                remembered: true,
                always_accept: row.get(2)?,
                ..Peer::stranger(PeerId(row.get(0)?), row.get(1)?)
            })
        };
        let all = db.prepare("SELECT id, name, always_accept FROM phones ORDER BY name");
        let all = all.and_then(|mut all| all.query_map([], read)?.collect());
        self.known
            .send_replace(all.map_err(|error| self.db.damaged(error))?);
        Ok(())
    }
}

fn not_remembered() -> Error {
    Error::new(ErrorCode::NotFound, "No such phone is remembered.")
}
