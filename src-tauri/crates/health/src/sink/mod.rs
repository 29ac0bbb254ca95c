//! Answers MS-QDP queries over any stream.

mod slots;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use nearwave_proto::qwave::{Dialect, SinkSession, Step};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, timeout, timeout_at};

use self::slots::SessionSlots;
use crate::{Error, Monitor};

/// How long an initiator may take over its handshake, over one request, or to accept a response.
const STALL_TIMEOUT: Duration = Duration::from_secs(5);
/// How long it may be silent between requests.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

/// Serves one monitor's readings to a limited number of initiators.
pub struct Sink {
    monitor: Arc<Monitor>,
    dialect: Dialect,
    slots: SessionSlots,
}

impl Sink {
    pub fn new(monitor: Arc<Monitor>, dialect: Dialect) -> Self {
        Self {
            monitor,
            dialect,
            slots: SessionSlots::default(),
        }
    }

    /// Runs one session, about `interface` as [`Monitor`] takes it, until the initiator leaves or
    /// falls idle.
    pub async fn serve(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        from: IpAddr,
        interface: Option<&str>,
    ) -> Result<(), Error> {
        let slot = self.slots.take(from);
        tokio::select! {
            outcome = self.converse(stream, interface) => outcome,
            () = slot.displaced() => Err(Error::Displaced),
        }
    }

    async fn converse(
        &self,
        mut stream: impl AsyncRead + AsyncWrite + Unpin,
        interface: Option<&str>,
    ) -> Result<(), Error> {
        self.monitor.ready().await;
        let mut session = SinkSession::new(self.dialect);
        let mut buffer = [0; 256];
        // When the message that has begun must be whole, however slowly its bytes trickle in.
        let mut due = None;
        loop {
            match self.monitor.inspect(interface, |it| session.poll(it))? {
                Step::Send(response) => {
                    let send = async {
                        stream.write_all(&response).await?;
                        stream.flush().await
                    };
                    let sent = timeout(STALL_TIMEOUT, send).await;
                    sent.map_err(|_| Error::Stalled)??;
                    due = None;
                    // A client that sends many requests at once takes turns with the others.
                    tokio::task::yield_now().await;
                }
                Step::Scan => self.monitor.scan(interface).await,
                Step::Receive { partial } => {
                    let deadline = match partial {
                        true => *due.get_or_insert(Instant::now() + STALL_TIMEOUT),
                        false => Instant::now() + IDLE_TIMEOUT,
                    };
                    match (
                        timeout_at(deadline, stream.read(&mut buffer)).await,
                        partial,
                    ) {
                        (Ok(Ok(0)) | Err(_), false) => return Ok(()),
                        (Ok(Ok(0)), true) => return Err(Error::Closed),
                        (Err(_), true) => return Err(Error::Stalled),
                        (Ok(count), _) => session.handle_input(&buffer[..count?]),
                    }
                }
            }
        }
    }
}
