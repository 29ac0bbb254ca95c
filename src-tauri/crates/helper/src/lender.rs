//! Lending one radio to one caller at a time, with polkit's leave.

use std::collections::HashMap;
use std::sync::Arc;

use nearwave_radio::Error;
use serde::Serialize;
use tokio::sync::{Mutex, mpsc};
use zbus::message::Header;
use zbus::{Connection, fdo};
use zbus_polkit::policykit1::{AuthorityProxy, CheckAuthorizationFlags, Subject};

pub(crate) trait Radio: Send + 'static {
    /// The bus name, which is also the interface's.
    const NAME: &str;
    const PATH: &str;
    /// What polkit is asked for.
    const ACTION: &str;

    /// Puts it back as it was.
    fn put_back(self) -> impl Future<Output = ()> + Send;
}

pub(crate) struct Lender<R>(Mutex<Option<Loan<R>>>);

struct Loan<R> {
    /// A unique bus name.
    holder: String,
    radio: R,
}

impl<R: Radio> Lender<R> {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new(None)))
    }

    /// Opens the radio for the sender, who then gets its events as signals.
    pub(crate) async fn lend<
        E: Serialize + Send + 'static,
        F: Future<Output = Result<R, Error>>,
    >(
        &self,
        bus: &Connection,
        header: &Header<'_>,
        open: impl FnOnce(mpsc::UnboundedSender<E>) -> F,
    ) -> fdo::Result<()> {
        let holder = authorise(bus, header, R::ACTION).await?;
        let mut loan = self.0.lock().await;
        if loan.is_some() {
            return Err(failed(&Error::InUse));
        }
        let (sender, events) = mpsc::unbounded_channel();
        let radio = open(sender).await.map_err(|error| failed(&error))?;
        // A caller that left before this point was not there to be released.
        let daemon = fdo::DBusProxy::new(bus).await?;
        if !daemon.name_has_owner(holder.as_str().try_into()?).await? {
            return Ok(());
        }
        tracing::info!("lent the radio to {holder}");
        tokio::spawn(forward::<R, E>(bus.clone(), holder.clone(), events));
        *loan = Some(Loan { holder, radio });
        Ok(())
    }

    /// Works on the radio if `caller` has it.
    pub(crate) async fn on_behalf_of(
        &self,
        caller: &str,
        work: impl AsyncFnOnce(&R) -> Result<(), Error>,
    ) -> fdo::Result<()> {
        let outcome = match &*self.0.lock().await {
            Some(loan) if loan.holder == caller => work(&loan.radio).await,
            _ => Err(Error::InUse),
        };
        outcome.map_err(|error| failed(&error))
    }

    /// Needs no permission: it does only what leaving the bus would.
    pub(crate) async fn release_for(&self, header: &Header<'_>) {
        if let Some(caller) = header.sender() {
            self.release(Some(caller.as_str())).await;
        }
    }

    /// Takes the radio back from `holder` or, with `None`, from whoever has it.
    pub(crate) async fn release(&self, holder: Option<&str>) {
        let mut loan = self.0.lock().await;
        if let Some(ended) = loan.take_if(|loan| holder.is_none_or(|holder| holder == loan.holder))
        {
            ended.radio.put_back().await;
            tracing::info!("took the radio back from {}", ended.holder);
        }
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.0.try_lock().is_ok_and(|loan| loan.is_none())
    }
}

/// Asks polkit about the sender's bus name, which unlike a process id is never reused, and returns it.
pub(crate) async fn authorise(
    bus: &Connection,
    header: &Header<'_>,
    action: &str,
) -> fdo::Result<String> {
    let denied = || fdo::Error::AccessDenied(format!("polkit does not allow {action}"));
    let subject = Subject::new_for_message_header(header).map_err(|_| denied())?;
    let authority = AuthorityProxy::builder(bus)
        .cache_properties(zbus::proxy::CacheProperties::No)
        .build()
        .await?;
    let verdict = authority
        .check_authorization(
            &subject,
            action,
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

async fn forward<R: Radio, E: Serialize>(
    bus: Connection,
    holder: String,
    mut events: mpsc::UnboundedReceiver<E>,
) {
    while let Some(event) = events.recv().await {
        if let Ok(json) = serde_json::to_string(&event) {
            _ = bus
                .emit_signal(Some(holder.as_str()), R::PATH, R::NAME, "Event", &json)
                .await;
        }
    }
}

fn failed(error: &Error) -> fdo::Error {
    fdo::Error::Failed(serde_json::to_string(error).unwrap_or_default())
}
