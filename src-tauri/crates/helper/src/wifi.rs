//! The interface that `nearwave_radio::direct::helper` describes.

use std::sync::Arc;

use nearwave_radio::direct::{Card, helper};
use zbus::message::Header;
use zbus::{Connection, fdo, interface};

use crate::lender::{Lender, Radio, authorise};

const MAX_REQUEST: usize = 2048;

pub(crate) struct Service(pub(crate) Arc<Lender<Card>>);

impl Radio for Card {
    const NAME: &str = helper::NAME;
    const PATH: &str = helper::PATH;
    const ACTION: &str = "org.nearwave.helper.wifi-direct";

    async fn put_back(self) {
        self.close().await;
    }
}

#[interface(name = "org.nearwave.Helper1")]
impl Service {
    async fn open(
        &self,
        #[zbus(connection)] bus: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> fdo::Result<()> {
        self.0.lend(bus, &header, Card::open).await
    }

    async fn request(
        &self,
        json: &str,
        #[zbus(connection)] bus: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> fdo::Result<()> {
        let caller = authorise(bus, &header, Card::ACTION).await?;
        let request = (json.len() <= MAX_REQUEST)
            .then(|| serde_json::from_str(json).ok())
            .flatten();
        let request = request.ok_or_else(|| {
            fdo::Error::InvalidArgs("not a request that this helper knows".to_owned())
        })?;
        let obey = async move |card: &Card| card.request(request).await;
        self.0.on_behalf_of(&caller, obey).await
    }

    async fn close(&self, #[zbus(header)] header: Header<'_>) {
        self.0.release_for(&header).await;
    }
}
