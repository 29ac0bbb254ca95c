//! Where this device keeps track of what each paired one has sent it, for later updates.

use std::io;
use std::path::{Path, PathBuf};

use nearwave_transfer::Copies;

use crate::api::{Peer, PeerId};
use crate::base::config::xdg_dir;

/// The folder that holds an index for each.
#[derive(Clone)]
pub(super) struct Indexes(PathBuf);

impl Indexes {
    pub(super) fn new(state_dir: &Path) -> Self {
        Self(state_dir.join("copies"))
    }

    /// `None` for the demo device, of which nothing is stored.
    pub(super) fn of(&self, peer: &Peer) -> Option<Copies> {
        // With no home folder, replaced files are kept in the state folder.
        let trash = xdg_dir("XDG_DATA_HOME", ".local/share").map(|data| data.join("Trash"));
        let trash = trash.unwrap_or_else(|| self.0.with_file_name("Trash"));
        (!peer.demo).then(|| Copies::new(self.0.join(&peer.id.0), trash))
    }

    pub(super) async fn forget(self, peer: PeerId) {
        match tokio::fs::remove_dir_all(self.0.join(peer.0)).await {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                tracing::warn!(%error, "the index of what a device had sent was left behind");
            }
            _ => {}
        }
    }
}
