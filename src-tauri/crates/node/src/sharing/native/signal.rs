//! Telling the other device what this side's user did, on a connection of its own.

use nearwave_transfer::{Id, Signal};

use crate::api::{PeerId, Result};
use crate::ledger::explain;
use crate::trust::{Sessions, service};

pub(super) async fn tell(
    sessions: &Sessions,
    peer: &PeerId,
    wire: Id,
    signal: Signal,
) -> Result<()> {
    let session = sessions.connect(peer, service::TRANSFER, None).await?;
    let name = session.peer.name.clone();
    let told = nearwave_transfer::signal(session, wire, signal).await;
    told.map_err(|error| explain::error(&error, &name))
}
