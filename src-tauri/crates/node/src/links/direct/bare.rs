//! The card on loan from the node, for one group with one device that need not run Nearwave.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use nearwave_proto::MacAddress;
use nearwave_radio::direct::{Adapter, Event, Listening, Request, Steering};
use nearwave_radio::{Abilities, Error as RadioError};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::attempt::{ANSWER_WAIT, BETWEEN_TRIES, FORMATION_WAIT};
use super::radio::Joined;
use crate::api::Result;
use crate::base::tasks::Tasks;
use crate::links::tcp::{DirectZone, Tcp};

/// Lets a connection's last words leave before its group ends.
const PARTING: Duration = Duration::from_millis(500);
/// Nothing is known of the channels that the other card may use.
pub(super) const ANY_CHANNEL: Steering = Steering::Lead {
    frequency_mhz: 0,
    width_mhz: 20,
};

/// A card that could be had for a group.
pub(crate) struct SpareCard {
    /// The P2P device address.
    pub(crate) address: MacAddress,
    pub(crate) take: Box<dyn FnOnce() -> BoxFuture<'static, Result<BareCard>> + Send + Sync>,
}

/// Dropping it puts the card back as it was, and then ends the loan.
pub(crate) struct BareCard {
    pub(crate) address: MacAddress,
    adapter: Arc<Adapter>,
    events: mpsc::UnboundedReceiver<Event>,
    _open: DropGuard,
}

pub(crate) struct BareGroup {
    pub(super) joined: Joined,
    pub(super) card: BareCard,
    _zone: DirectZone,
}

impl BareCard {
    /// `loan` keeps the node off the card.
    pub(crate) async fn open(loan: impl Send + 'static, tasks: &Tasks) -> Result<Self> {
        let (adapter, events) = Adapter::open().await?;
        let address = Abilities::of(adapter.interface()).await?.address;
        let (adapter, done) = (Arc::new(adapter), CancellationToken::new());
        let (closing, dropped, stop) = (adapter.clone(), done.clone(), tasks.clone());
        tasks.spawn_graceful(async move {
            tokio::select! {
                () = dropped.cancelled() => {}
                () = stop.stopping() => {}
            }
            sleep(PARTING).await;
            closing.close().await;
            drop(loan);
        });
        Ok(Self {
            address,
            adapter,
            events,
            _open: done.drop_guard(),
        })
    }

    /// Has the group take this link-local address too.
    pub(crate) async fn use_address(&self, address: IpAddr) -> Result<()> {
        self.request(Request::Address(address)).await
    }

    /// Calls until there is a group or, with `join`, enters the one that the peer has.
    pub(crate) async fn call(
        mut self,
        peer: MacAddress,
        join: bool,
        tcp: &Tcp,
    ) -> Result<BareGroup> {
        let steering = if join {
            Steering::Join { frequency_mhz: 0 }
        } else {
            ANY_CHANNEL
        };
        self.request(Request::Search(true)).await?;
        loop {
            if let Some(joined) = self.form(peer, steering).await? {
                return self.settle(joined, tcp).await;
            }
            sleep(BETWEEN_TRIES).await;
        }
    }

    /// Waits for that one device's call. A search is also how the card listens.
    pub(crate) async fn answer(mut self, peer: MacAddress, tcp: &Tcp) -> Result<BareGroup> {
        self.request(Request::Search(true)).await?;
        loop {
            if let Some((caller, steering)) = call_in(&self.next().await?)
                && caller == peer
                && let Some(joined) = self.form(peer, steering).await?
            {
                return self.settle(joined, tcp).await;
            }
        }
    }

    pub(super) async fn request(&self, request: Request) -> Result<()> {
        Ok(self.adapter.request(request).await?)
    }

    /// Cancel safe.
    pub(super) async fn next(&mut self) -> Result<Event> {
        match self.events.recv().await {
            Some(Event::Closed(error)) => Err(error.into()),
            Some(event) => Ok(event),
            None => Err(RadioError::Stopped("Wi-Fi Direct".to_owned()).into()),
        }
    }

    /// One try at a group.
    pub(super) async fn form(
        &mut self,
        peer: MacAddress,
        steering: Steering,
    ) -> Result<Option<Joined>> {
        self.request(Request::Connect { peer, steering }).await?;
        let mut patience = ANSWER_WAIT;
        while let Ok(event) = timeout(patience, self.next()).await {
            match event? {
                Event::Answered => patience = FORMATION_WAIT,
                Event::GroupStarted(group) => return Ok(Joined::of(group)),
                Event::GroupEnded(_) => return Ok(None),
                _ => {}
            }
        }
        self.request(Request::Disconnect).await?;
        Ok(None)
    }

    pub(super) async fn settle(self, joined: Joined, tcp: &Tcp) -> Result<BareGroup> {
        self.request(Request::Search(false)).await?;
        self.request(Request::Listen(Listening::Off)).await?;
        Ok(BareGroup {
            _zone: tcp.add_direct_zone(joined.zone),
            joined,
            card: self,
        })
    }
}

impl BareGroup {
    /// The index of its interface.
    pub(crate) fn zone(&self) -> u32 {
        self.joined.zone
    }
}

/// Who calls or invites, and how to accept.
pub(super) fn call_in(event: &Event) -> Option<(MacAddress, Steering)> {
    match *event {
        Event::Called(caller) => Some((caller, Steering::Follow)),
        Event::Invited { by, frequency_mhz } => Some((by, Steering::Join { frequency_mhz })),
        _ => None,
    }
}
