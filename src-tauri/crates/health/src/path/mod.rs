//! Measures the way from this machine's Wi-Fi to its router and a little beyond, without root.
//!
//! `docs/dev/health.md` lists each packet that leaves.

mod absences;
mod card;
mod country;
mod dns;
mod hops;
mod log;
mod pace;
mod probe;
mod responder;
mod rounds;
mod routes;
mod simulated;
mod targets;
mod traffic;

use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio_util::task::AbortOnDropHandle;

pub use self::log::{Cursor, Look, News, PathMonitor};
pub use self::traffic::Traffic;
use crate::Monitor;

impl PathMonitor {
    /// Measures the path of `monitor`'s main card, until it is dropped.
    pub fn run(
        self: Arc<Self>,
        monitor: Arc<Monitor>,
        on_battery: fn() -> bool,
    ) -> BoxFuture<'static, ()> {
        Box::pin(self.follow_station(monitor, on_battery))
    }

    async fn follow_station(self: Arc<Self>, monitor: Arc<Monitor>, on_battery: fn() -> bool) {
        let mut stations = monitor.station();
        loop {
            let station = stations.borrow_and_update().clone();
            self.set_up(|setup| *setup = Default::default());
            let measure = async {
                match station {
                    Some(interface) => {
                        let card =
                            Arc::new(card::Card::new(interface, self.clone(), monitor.clone()));
                        // A task of its own, so that reading the daemons delays no probe's answer.
                        let _following =
                            AbortOnDropHandle::new(tokio::spawn(card.clone().follow()));
                        rounds::run(&card, on_battery).await;
                    }
                    None => std::future::pending().await,
                }
            };
            tokio::select! {
                () = measure => {}
                _ = stations.changed() => {}
            }
        }
    }
}
