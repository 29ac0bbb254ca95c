//! The interface that `nearwave_radio::nfc` describes.

use std::sync::Arc;

use nearwave_radio::nfc::{self, Poller};
use zbus::message::Header;
use zbus::{Connection, fdo, interface};

use crate::lender::{Lender, Radio};

pub(crate) struct Service(pub(crate) Arc<Lender<Poller>>);

impl Radio for Poller {
    const NAME: &str = nfc::NAME;
    const PATH: &str = nfc::PATH;
    const ACTION: &str = "org.nearwave.helper.nfc";

    async fn put_back(self) {
        self.close().await;
    }
}

#[interface(name = "org.nearwave.Reader1")]
impl Service {
    async fn open(
        &self,
        reader: u32,
        #[zbus(connection)] bus: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> fdo::Result<()> {
        let open = |events| Poller::open(reader, events);
        self.0.lend(bus, &header, open).await
    }

    async fn close(&self, #[zbus(header)] header: Header<'_>) {
        self.0.release_for(&header).await;
    }
}
