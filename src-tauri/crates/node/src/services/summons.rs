//! A device whose Wi-Fi is busy does not listen for Wi-Fi Direct, so it is asked over the network.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::io::AsyncReadExt;
use tokio::time::timeout;

use crate::api::{DirectStatus, Link, PeerId};
use crate::links::direct::Direct;
use crate::trust::{Service, Session, Sessions, service};

/// Longer than a search and a call together.
const TIME_LIMIT: Duration = Duration::from_secs(120);

/// Listens for as long as a paired device keeps its session open.
pub(crate) struct Summons(pub(crate) Arc<Direct>);

impl Service for Summons {
    fn name(&self) -> &'static str {
        service::LISTEN
    }

    fn serve(&self, mut session: Session) -> BoxFuture<'_, ()> {
        Box::pin(async move {
            _ = self
                .0
                .listen_during(timeout(TIME_LIMIT, session.read_u8()))
                .await;
        })
    }
}

/// Asks each device that is being called to listen, until the call ends.
pub(crate) async fn summon_those_called(direct: Arc<Direct>, sessions: Sessions) {
    let mut statuses = direct.watch();
    loop {
        let peer = called(&statuses.borrow_and_update()).cloned();
        let summon = async {
            if let Some(peer) = &peer {
                let _session = sessions
                    .connect(peer, service::LISTEN, Some(Link::Lan))
                    .await
                    .inspect_err(|error| tracing::debug!("it was not asked to listen. {error}"));
                std::future::pending::<()>().await;
            }
        };
        tokio::select! {
            () = summon, if peer.is_some() => {}
            moved = statuses.wait_for(|now| called(now) != peer.as_ref()) => if moved.is_err() {
                return;
            },
        }
    }
}

fn called(status: &DirectStatus) -> Option<&PeerId> {
    let attempt = status.attempt.as_ref()?;
    (!attempt.incoming).then_some(&attempt.peer)
}
