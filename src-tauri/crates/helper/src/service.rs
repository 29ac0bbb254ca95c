//! The interface that `nearwave_radio::direct::helper` describes.

use std::collections::HashMap;
use std::sync::Arc;

use nearwave_radio::Error;
use nearwave_radio::direct::helper::{NAME, PATH};
use nearwave_radio::direct::{Card, Event};
use tokio::sync::{Mutex, mpsc};
use zbus::message::Header;
use zbus::{Connection, fdo, interface};
use zbus_polkit::policykit1::{AuthorityProxy, CheckAuthorizationFlags, Subject};

const ACTION: &str = "org.nearwave.helper.wifi-direct";
const MAX_REQUEST: usize = 2048;

#[derive(Clone, Default)]
pub(crate) struct Service(Arc<Mutex<Option<Loan>>>);

/// The card, and the unique bus name that has it.
struct Loan {
    holder: String,
    card: Card,
}

#[interface(name = "org.nearwave.Helper1")]
impl Service {
    async fn open(
        &self,
        #[zbus(connection)] bus: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> fdo::Result<()> {
        let caller = authorise(bus, &header).await?;
        let mut loan = self.0.lock().await;
        if loan.is_some() {
            return Err(failed(&Error::InUse));
        }
        let (sender, events) = mpsc::unbounded_channel();
        let card = Card::open(sender).await.map_err(|error| failed(&error))?;
        // A caller that left before this point was not there to be released.
        if !fdo::DBusProxy::new(bus)
            .await?
            .name_has_owner(caller.as_str().try_into()?)
            .await?
        {
            return Ok(());
        }
        tracing::info!("lent the card to {caller}");
        tokio::spawn(forward(bus.clone(), caller.clone(), events));
        *loan = Some(Loan {
            holder: caller,
            card,
        });
        Ok(())
    }

    async fn request(
        &self,
        json: &str,
        #[zbus(connection)] bus: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> fdo::Result<()> {
        let caller = authorise(bus, &header).await?;
        let request = (json.len() <= MAX_REQUEST)
            .then(|| serde_json::from_str(json).ok())
            .flatten();
        let request = request.ok_or_else(|| {
            fdo::Error::InvalidArgs("not a request that this helper knows".to_owned())
        })?;
        match &*self.0.lock().await {
            Some(loan) if loan.holder == caller => loan
                .card
                .request(request)
                .await
                .map_err(|error| failed(&error)),
            _ => Err(failed(&Error::InUse)),
        }
    }

    /// Needs no permission: it does only what leaving the bus would.
    async fn close(&self, #[zbus(header)] header: Header<'_>) {
        if let Some(caller) = header.sender() {
            self.release(Some(caller.as_str())).await;
        }
    }
}

impl Service {
    /// Takes the card back from `holder` or, with `None`, from whoever has it.
    pub(crate) async fn release(&self, holder: Option<&str>) {
        let mut loan = self.0.lock().await;
        if let Some(ended) = loan.take_if(|loan| holder.is_none_or(|holder| holder == loan.holder))
        {
            ended.card.close().await;
            tracing::info!("took the card back from {}", ended.holder);
        }
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.0.try_lock().is_ok_and(|loan| loan.is_none())
    }
}

/// Asks polkit about the sender's bus name, which unlike a process id is never reused, and returns it.
async fn authorise(bus: &Connection, header: &Header<'_>) -> fdo::Result<String> {
    let denied = || fdo::Error::AccessDenied(format!("polkit does not allow {ACTION}"));
    let subject = Subject::new_for_message_header(header).map_err(|_| denied())?;
    let authority = AuthorityProxy::builder(bus)
        .cache_properties(zbus::proxy::CacheProperties::No)
        .build()
        .await?;
    let verdict = authority
        .check_authorization(
            &subject,
            ACTION,
            &HashMap::new(),
            CheckAuthorizationFlags::empty(),
            "",
        )
        .await;
    match (verdict, header.sender()) {
        (Ok(verdict), Some(sender)) if verdict.is_authorized => Ok(sender.to_string()),
        _ => Err(denied()),
    }
}

async fn forward(bus: Connection, holder: String, mut events: mpsc::UnboundedReceiver<Event>) {
    while let Some(event) = events.recv().await {
        if let Ok(json) = serde_json::to_string(&event) {
            _ = bus
                .emit_signal(Some(holder.as_str()), PATH, NAME, "Event", &json)
                .await;
        }
    }
}

fn failed(error: &Error) -> fdo::Error {
    fdo::Error::Failed(serde_json::to_string(error).unwrap_or_default())
}
