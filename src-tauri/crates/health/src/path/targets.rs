//! Keeps a responder ready for each place that is probed on one network.

use std::future::pending;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until};

use super::card::Card;
use super::log::Demand;
use super::responder::{Hop, Responder};
use super::{hops, probe, routes};
use crate::model::Probing;

/// The pause before a place that answered nothing is tried again. It doubles each time.
const FIRST_PAUSE: Duration = Duration::from_secs(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);
/// How often to check, while it matters, whether a VPN or a cable has taken the traffic.
const ROUTE_CHECK: Duration = Duration::from_secs(5);

/// What tells one network from the next. A roam changes neither.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Network {
    ssid: Vec<u8>,
    routers: [Option<IpAddr>; 2],
}

#[derive(Default)]
pub(super) struct Targets {
    /// IPv4 first.
    pub(super) routers: [Target; 2],
    pub(super) beyond: Target,
}

#[derive(Default)]
pub(super) struct Target(Mutex<(Probing, Option<Arc<Responder>>)>);

impl Network {
    pub(super) fn of(card: &Card) -> Option<Self> {
        Some(Self {
            ssid: card.link()?.association.ssid,
            routers: routes::routers(&card.interface),
        })
    }

    pub(super) fn has_router(&self) -> bool {
        self.routers != [None; 2]
    }
}

impl Targets {
    /// Never ends.
    pub(super) async fn keep(&self, card: &Card, network: Option<&Network>) {
        let [ipv4, ipv6] = network.map_or([None; 2], |network| network.routers);
        self.publish(card);
        tokio::join!(
            self.keep_router(card, &self.routers[0], ipv4),
            self.keep_router(card, &self.routers[1], ipv6),
            self.keep_beyond(card, ipv4.or(ipv6)),
            pending::<()>()
        );
    }

    async fn keep_router(&self, card: &Card, target: &Target, address: Option<IpAddr>) {
        let Some(address) = address else { return };
        let hop = Hop {
            address,
            number: 1,
            towards: probe::nowhere(address)[0],
        };
        self.hold(card, target, || Responder::find(card, hop)).await;
    }

    async fn keep_beyond(&self, card: &Card, router: Option<IpAddr>) {
        let Some(router) = router else { return };
        let (mut demand, mut known) = (card.path.demand.subscribe(), None);
        loop {
            self.set(card, &self.beyond, Probing::Off, None);
            _ = demand.wait_for(|it| it.allows_beyond()).await;
            let is_ours = || probe::is_routed_through(&card.interface, probe::nowhere(router)[0]);
            let was_ours = is_ours();
            let measure = async {
                if !was_ours {
                    self.set(card, &self.beyond, Probing::Elsewhere, None);
                    return pending().await;
                }
                // A hop that answered an earlier look is known to answer, so its silence is news.
                if let Some(known) = known.take() {
                    self.use_until_changed(card, &self.beyond, known).await;
                }
                self.hold(card, &self.beyond, || hops::find(card, router))
                    .await;
            };
            let rerouted = async {
                while is_ours() == was_ours {
                    sleep(ROUTE_CHECK).await;
                }
            };
            tokio::select! {
                () = measure => {}
                () = rerouted => {}
                _ = demand.wait_for(|it| !it.allows_beyond()) => {}
            }
            known = self.beyond.responder().filter(|it| it.is_answering());
        }
    }

    /// Never ends.
    async fn hold<F>(&self, card: &Card, target: &Target, find: impl Fn() -> F)
    where
        F: Future<Output = Option<Responder>>,
    {
        let (mut demand, mut pause) = (card.path.demand.subscribe(), FIRST_PAUSE);
        self.set(card, target, Probing::Starting, None);
        loop {
            let began = Instant::now();
            if let Some(found) = find().await {
                self.use_until_changed(card, target, found.into()).await;
                self.set(card, target, Probing::Starting, None);
                pause = FIRST_PAUSE;
                sleep_until(began + pause).await;
                continue;
            }
            self.set(card, target, Probing::Silent, None);
            tokio::select! {
                () = sleep(pause) => pause = LONGEST_PAUSE.min(pause * 2),
                () = next_close_look(&mut demand) => {
                    self.set(card, target, Probing::Starting, None);
                    pause = FIRST_PAUSE;
                }
            }
        }
    }

    async fn use_until_changed(&self, card: &Card, target: &Target, responder: Arc<Responder>) {
        self.set(card, target, responder.kind, Some(responder.clone()));
        responder.changed.cancelled().await;
    }

    fn set(&self, card: &Card, target: &Target, state: Probing, responder: Option<Arc<Responder>>) {
        *target.0.lock() = (state, responder);
        self.publish(card);
    }

    fn publish(&self, card: &Card) {
        let state = |target: &Target| target.0.lock().0;
        card.path.set_up(|setup| {
            setup.router = state(&self.routers[0]).max(state(&self.routers[1]));
            setup.beyond = state(&self.beyond);
            setup.hop = self.beyond.responder().map(|it| it.hop.number);
        });
    }
}

impl Target {
    pub(super) fn responder(&self) -> Option<Arc<Responder>> {
        self.0.lock().1.clone()
    }
}

async fn next_close_look(demand: &mut watch::Receiver<Demand>) {
    let mut looks = demand.borrow_and_update().close_looks;
    let has_begun = |it: &Demand| it.close_looks > std::mem::replace(&mut looks, it.close_looks);
    _ = demand.wait_for(has_begun).await;
}
