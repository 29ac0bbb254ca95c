//! The paired devices in `node.db`.

use rusqlite::{Row, params};

use super::device::Device;
use crate::api::Result;
use crate::base::identity::Fingerprint;
use crate::base::node_db::NodeDb;
use crate::base::tag::TagKey;

pub(crate) struct DeviceStore(pub(crate) NodeDb);

impl DeviceStore {
    pub(crate) fn load(&self) -> Result<Vec<Device>> {
        let all = "SELECT key, name, tag_key, secret, always_accept, last_address, json
                   FROM devices LEFT JOIN aliases USING (key)";
        let db = self.0.lock();
        let devices = db
            .prepare(all)
            .and_then(|mut all| all.query_map([], read)?.collect());
        devices.map_err(|error| self.0.damaged(error))
    }

    /// The demo device is never stored.
    pub(super) fn save(&self, device: &Device) -> Result<()> {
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
        if *demo {
            return Ok(());
        }
        let address = last_address.map(|address| address.to_string());
        let row = params![key.0, name, tag_key.0, secret, always_accept, address];
        let aliases = serde_json::to_string(aliases)?;
        let mut db = self.0.lock();
        let both = db.transaction()?;
        both.execute("REPLACE INTO devices VALUES (?, ?, ?, ?, ?, ?)", row)?;
        both.execute(
            "REPLACE INTO aliases VALUES (?, ?)",
            params![key.0, aliases],
        )?;
        Ok(both.commit()?)
    }

    pub(super) fn remove(&self, key: &Fingerprint) -> Result<()> {
        let db = self.0.lock();
        db.execute("DELETE FROM devices WHERE key = ?", [key.0])?;
        db.execute("DELETE FROM aliases WHERE key = ?", [key.0])?;
        Ok(())
    }
}

fn read(row: &Row) -> rusqlite::Result<Device> {
    let (address, aliases): (Option<String>, Option<String>) = (row.get(5)?, row.get(6)?);
    Ok(Device {
        key: Fingerprint(row.get(0)?),
        name: row.get(1)?,
        tag_key: TagKey(row.get(2)?),
        secret: row.get(3)?,
        always_accept: row.get(4)?,
        last_address: address.and_then(|text| text.parse().ok()),
        aliases: aliases
            .and_then(|json| serde_json::from_str(&json).ok())
            .unwrap_or_default(),
        demo: false,
    })
}
