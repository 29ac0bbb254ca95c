//! Takes in connections from any medium. Their first eight bytes say where they go.

use std::sync::Arc;

use futures_util::StreamExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::pairing::Pairings;
use super::session::Service;
use super::sessions::Sessions;
use super::tls::{self, Trust};
use super::twins::Twins;
use crate::base::tasks::Tasks;
use crate::base::wire::{self, Admission, Fault, Purpose, step};
use crate::links::{Connection, Expected, Slot, Slots};

pub(crate) struct Reception {
    pub(crate) expected: Expected,
    pub(crate) pairings: Arc<Pairings>,
    pub(crate) sessions: Sessions,
    pub(crate) twins: Arc<Twins>,
    pub(crate) services: Vec<Arc<dyn Service>>,
}

impl Reception {
    /// Serves what the media accept by themselves.
    pub(crate) async fn serve_media(self: Arc<Self>, tasks: Tasks) {
        let (mut incoming, slots) = (self.sessions.media.incoming(), Slots::default());
        while let Some(mut connection) = incoming.next().await {
            let Some(slot) = slots.take(connection.route().remote()) else {
                continue;
            };
            let reception = self.clone();
            tasks.spawn(async move {
                let mut first = [0; 8];
                if step(connection.read_exact(&mut first)).await.is_ok() {
                    reception.serve(first, connection, slot).await;
                }
            });
        }
    }

    /// `first` has been read from the connection. Whatever goes wrong ends only that.
    pub(crate) async fn serve(&self, first: [u8; 8], connection: Connection, slot: Slot) {
        let from = connection.route().remote();
        if let Err(fault) = self.dispatch(first, connection, slot).await {
            fault.log(from);
        }
    }

    async fn dispatch(
        &self,
        first: [u8; 8],
        mut connection: Connection,
        slot: Slot,
    ) -> Result<(), Fault> {
        // A stranger chooses session ids, and must not get others' connections by choosing a preamble.
        if wire::purpose(first).is_err()
            && let Some(waiter) = self.expected.waiter(first)
        {
            _ = waiter.try_send(connection);
            return Ok(());
        }
        let advertiser = self.sessions.directory.advertiser();
        let purpose = match wire::purpose(first) {
            Ok(Purpose::Pairing) if advertiser.is_hidden() => Err(Fault::Hidden),
            other => other,
        };
        let status = match &purpose {
            Ok(_) => Admission::Proceed,
            Err(Fault::Hidden) => Admission::Hidden,
            Err(Fault::Unsupported) => Admission::Unsupported,
            Err(_) => return purpose.map(drop),
        };
        connection.write_u8(status as u8).await?;
        match purpose? {
            Purpose::Identify => wire::send(&mut connection, &advertiser.current()).await,
            Purpose::Pairing => self.pairings.serve(connection).await,
            Purpose::Session => self.authenticate(connection, slot).await,
        }
    }

    async fn authenticate(&self, connection: Connection, slot: Slot) -> Result<(), Fault> {
        let identity = self.sessions.key.get();
        let trusted = [self.sessions.directory.keys(), vec![identity.key]].concat();
        let (stream, key) =
            step(tls::accept(&identity, Trust::Pinned(trusted), connection)).await?;
        match key == identity.key {
            true => self.twins.serve(stream).await,
            false => {
                self.sessions
                    .serve(key.id(), stream, slot, &self.services)
                    .await
            }
        }
    }
}
