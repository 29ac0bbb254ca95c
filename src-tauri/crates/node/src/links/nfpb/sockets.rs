//! Both ends of the accept header (3.1.5.9).

use std::time::Duration;

use futures_util::future::select_ok;
use futures_util::stream::{FuturesUnordered, StreamExt};
use nearwave_proto::nfpb::{AcceptHeader, ChannelId};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::base::wire::{Fault, step};
use crate::links::connection::{Connection, FollowUp};

/// How many connections of one session are read at once.
const MAX_PENDING: usize = 8;
/// How long the rest of a long header may lag behind its first twelve bytes.
const LONG_HEADER_WAIT: Duration = Duration::from_millis(250);

/// Sends the accept header over every transport; the server picks one.
pub(crate) async fn connect(id: ChannelId, follow_ups: Vec<FollowUp>) -> Result<Connection, Fault> {
    if follow_ups.is_empty() {
        return Err(Fault::malformed("no address that this device can reach"));
    }
    let validate = |(connection_type, connecting): FollowUp| async move {
        let header = AcceptHeader {
            session_id: id,
            connection_type,
        };
        let mut connection = connecting.await?;
        connection.write_all(&header.encode()).await?;
        let mut echo = [0; AcceptHeader::LEN];
        step(connection.read_exact(&mut echo)).await?;
        header.check_echo(&echo).map_err(Fault::malformed)?;
        Ok::<_, Fault>(connection)
    };
    let validating = follow_ups.into_iter().map(|it| Box::pin(validate(it)));
    Ok(select_ok(validating).await?.0)
}

/// Echoes the first valid accept header, with no time limit. The other connections are dropped.
pub(crate) async fn accept(
    id: ChannelId,
    mut connections: mpsc::Receiver<Connection>,
) -> Result<Connection, Fault> {
    let mut pending = FuturesUnordered::new();
    loop {
        tokio::select! {
            Some(connection) = connections.recv(), if pending.len() < MAX_PENDING => {
                pending.push(step(read_header(id, connection)));
            }
            Some(read) = pending.next() => if let Ok((mut connection, header)) = read {
                connection.write_all(&header).await?;
                return Ok(connection);
            },
            else => return Err(Fault::Stalled),
        }
    }
}

/// The listener has read the id, to know whose connection this is.
async fn read_header(
    id: ChannelId,
    mut connection: Connection,
) -> Result<(Connection, Vec<u8>), Fault> {
    let mut word = [0; 4];
    connection.read_exact(&mut word).await?;
    let mut header = [&id.0[..], &word].concat();
    // Zero is Wi-Fi Direct, or half of the long form. The client sends no more before the echo.
    if word == [0; 4]
        && let Ok(read) = timeout(LONG_HEADER_WAIT, connection.read_exact(&mut word)).await
    {
        read?;
        header.extend(word);
    }
    AcceptHeader::decode_whole(&header).map_err(Fault::malformed)?;
    Ok((connection, header))
}
