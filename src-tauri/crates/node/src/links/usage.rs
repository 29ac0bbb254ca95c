//! What the links are being used for, so that an idle one can be closed and a lost one emptied.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::sync::watch;

use super::connection::{Connection, Cutter, Route};
use crate::api::{Link, PeerId};

#[derive(Clone, Default)]
pub(crate) struct Usage(watch::Sender<Vec<Arc<Use>>>);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Activity {
    Pairing,
    /// With the name of its service.
    Session(&'static str),
}

pub(crate) struct Use {
    pub(crate) peer: PeerId,
    pub(crate) activity: Activity,
    /// A pairing counts from before it has a connection.
    connection: Option<(Arc<dyn Route>, Arc<Cutter>)>,
}

/// Keeps a use listed until it is dropped.
pub(crate) struct InUse(Usage, Arc<Use>);

impl Usage {
    pub(crate) fn begin(&self, peer: PeerId, activity: Activity, on: Option<&Connection>) -> InUse {
        let connection = on.map(|it| (it.route().clone(), it.cutter()));
        let listed = Arc::new(Use {
            peer,
            activity,
            connection,
        });
        self.0.send_modify(|uses| uses.push(listed.clone()));
        InUse(self.clone(), listed)
    }

    pub(crate) fn count(&self, which: impl Fn(&Use) -> bool) -> usize {
        self.0.borrow().iter().filter(|it| which(it)).count()
    }

    pub(crate) fn any(&self, which: impl Fn(&Use) -> bool) -> bool {
        self.count(which) > 0
    }

    /// Waits until there is such a use or, with `wanted` false, none.
    pub(crate) async fn until(&self, wanted: bool, which: impl Fn(&Use) -> bool) {
        let holds = |uses: &Vec<Arc<Use>>| uses.iter().any(|it| which(it)) == wanted;
        _ = self.0.subscribe().wait_for(holds).await;
    }

    /// Ends those connections.
    pub(crate) fn cut(&self, which: impl Fn(&Use) -> bool) {
        for listed in self.0.borrow().iter().filter(|it| which(it)) {
            listed
                .connection
                .iter()
                .for_each(|(_, cutter)| cutter.cut());
        }
    }
}

impl Use {
    pub(crate) fn link(&self) -> Option<Link> {
        Some(self.connection.as_ref()?.0.link())
    }

    pub(crate) fn remote(&self) -> Option<SocketAddr> {
        Some(self.connection.as_ref()?.0.ip()?.remote)
    }
}

impl Drop for InUse {
    fn drop(&mut self) {
        let Self(Usage(uses), own) = self;
        uses.send_modify(|uses| uses.retain(|other| !Arc::ptr_eq(other, own)));
    }
}
