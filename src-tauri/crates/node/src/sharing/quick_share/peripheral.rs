//! Being found and called over Bluetooth, by phones that leave Wi-Fi while they look.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::OptionFuture;
use nearwave_guests::quick_share::Origin;
use nearwave_guests::quick_share::ble::{self, Advertisement, Socket};
use nearwave_proto::MacAddress;
use nearwave_radio::bluetooth::gatt::{Event, Layout, Server};
use nearwave_radio::bluetooth::{Advertiser, Error, Manner};
use tokio::sync::{Notify, watch};
use tokio::time::{sleep, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::adapter::{RETRY, keep_on_adapter};
use super::bridge::{Bridge, Ended};
use super::host::Upgrades;
use super::presence::Presence;
use crate::links::bluetooth::Bluetooth;
use crate::links::direct::Direct;
use crate::sharing::guest::Guests;

const LAYOUT: Layout = Layout {
    service: ble::SERVICE,
    value: ble::ADVERTISEMENT_SLOT,
    inbound: ble::TO_PERIPHERAL,
    outbound: ble::FROM_PERIPHERAL,
};
/// Advertisements that are left to Nearwave's own and to the trigger.
const RESERVED: u8 = 2;
/// A controller may refuse to advertise while a connection is still ending.
const SETTLE: Duration = Duration::from_secs(1);
/// A device that connects and stays has ended the advertisement too, and nothing tells of that.
const RENEWAL: Duration = Duration::from_secs(60);
const START_WAIT: Duration = Duration::from_secs(5);

pub(crate) struct Peripheral {
    presence: Arc<Presence>,
    guests: Guests,
    bluetooth: Arc<Bluetooth>,
    direct: Arc<Direct>,
    visibility: watch::Sender<Visibility>,
}

/// Whether phones can find this device over Bluetooth.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Visibility {
    /// Quick Share is off, the device is hidden, or there is no adapter to use.
    Silent,
    Whole,
    /// Only the header is on the air, so a phone has to connect to learn the name.
    HeaderOnly,
    Failed(Error),
}

/// The one phone that is served. bluetoothd sends each indication to all.
struct Call {
    bridge: Bridge,
    _on_bluetooth: DropGuard,
}

impl Peripheral {
    pub(crate) fn new(
        presence: Arc<Presence>,
        guests: Guests,
        bluetooth: Arc<Bluetooth>,
        direct: Arc<Direct>,
    ) -> Arc<Self> {
        let visibility = watch::Sender::new(Visibility::Silent);
        Arc::new(Self {
            presence,
            guests,
            bluetooth,
            direct,
            visibility,
        })
    }

    /// Once it is known.
    pub(crate) async fn visibility(&self) -> Visibility {
        let mut visibility = self.visibility.subscribe();
        if self.presence.is_visible() && self.bluetooth.status().await.ready().is_some() {
            _ = timeout(
                START_WAIT,
                visibility.wait_for(|it| *it != Visibility::Silent),
            )
            .await;
        }
        visibility.borrow().clone()
    }

    pub(super) async fn follow_presence(self: Arc<Self>) {
        let mut shown = self.presence.watch();
        while shown.wait_for(Option::is_some).await.is_ok() {
            let stopped = |error: Option<Error>| {
                self.note(error.map_or(Visibility::Silent, Visibility::Failed))
            };
            keep_on_adapter(&self.bluetooth, |adapter| self.run(adapter), stopped).await;
            self.note(Visibility::Silent);
        }
    }

    /// Ends when this device is no longer shown, and no phone is still being served.
    async fn run(&self, adapter: String) -> Result<(), Error> {
        if self.presence.watch().borrow().is_none() {
            return Ok(());
        }
        let (slot, used_up) = (watch::Sender::default(), Notify::new());
        let server = Server::open(&adapter, LAYOUT, slot.subscribe()).await?;
        let advertiser = Advertiser::open(&adapter).await?;
        tokio::select! {
            ended = self.take_calls(server, &used_up) => ended,
            () = self.advertise(advertiser, slot, &used_up) => Ok(()),
        }
    }

    /// A failure here must not end a call, so it is only noted.
    async fn advertise(
        &self,
        mut advertiser: Advertiser,
        slot: watch::Sender<Vec<u8>>,
        used_up: &Notify,
    ) {
        let mut shown = self.presence.watch();
        loop {
            let advertisement = shown.borrow_and_update().as_ref().map(Advertisement::of);
            slot.send_replace(
                advertisement
                    .as_ref()
                    .map(|it| it.whole().to_vec())
                    .unwrap_or_default(),
            );
            loop {
                advertiser.clear().await;
                let outcome = match &advertisement {
                    Some(advertisement) => put_on_air(&mut advertiser, advertisement).await,
                    None => Ok(Visibility::Silent),
                };
                let pause = if outcome.is_err() { RETRY } else { RENEWAL };
                self.note(outcome.unwrap_or_else(Visibility::Failed));
                tokio::select! {
                    changed = shown.changed() => match changed {
                        Ok(()) => break,
                        Err(_) => return,
                    },
                    () = async { used_up.notified().await; sleep(SETTLE).await } => {}
                    () = sleep(pause) => {}
                }
            }
        }
    }

    async fn take_calls(&self, mut server: Server, used_up: &Notify) -> Result<(), Error> {
        let (mut shown, mut call) = (self.presence.watch(), None::<Call>);
        while call.is_some() || shown.borrow_and_update().is_some() {
            if let Some(packet) = call.as_mut().and_then(|it| it.bridge.poll_packet()) {
                server.indicate(&packet).await?;
            }
            let (is_idle, has_room) = (
                call.is_none(),
                call.as_ref().is_none_or(|it| it.bridge.has_room()),
            );
            let advanced = OptionFuture::from(call.as_mut().map(|it| it.bridge.advance()));
            let outcome = tokio::select! {
                event = server.next(), if has_room => {
                    let event = event?;
                    // Any connection may have ended the advertisement, and nothing says which did.
                    if matches!(event, Event::Disconnected(_)) {
                        used_up.notify_one();
                    }
                    self.handle(event, &mut call)
                }
                Some(outcome) = advanced => outcome,
                Ok(()) = shown.changed(), if is_idle => Ok(()),
            };
            if outcome.is_err() {
                call = None;
                used_up.notify_one();
            }
        }
        Ok(())
    }

    fn handle(&self, event: Event, call: &mut Option<Call>) -> Result<(), Ended> {
        let bridge = call.as_mut().map(|it| &mut it.bridge);
        match (event, bridge) {
            (Event::Written { by, .. }, Some(bridge)) if by != bridge.phone => Ok(()),
            (
                Event::Written {
                    by,
                    packet,
                    att_mtu,
                },
                bridge,
            ) => match Socket::accept(&packet, att_mtu) {
                Some(socket) => {
                    *call = self.answer(by, socket);
                    Ok(())
                }
                None => bridge.map_or(Ok(()), |it| it.handle_packet(&packet)),
            },
            (Event::Confirmed, Some(bridge)) => bridge.handle_confirmation(),
            (Event::Disconnected(device), Some(bridge)) if device == bridge.phone => Err(Ended),
            (Event::Unsubscribed, Some(_)) => Err(Ended),
            _ => Ok(()),
        }
    }

    /// `None` unless this device is shown.
    fn answer(&self, phone: MacAddress, socket: Socket) -> Option<Call> {
        let port = self
            .presence
            .port()
            .filter(|_| self.presence.is_visible())?;
        let ((bridge, stream), on_bluetooth) =
            (Bridge::new(phone, socket), CancellationToken::new());
        let upgrades = Upgrades::new(port.number(), self.direct.clone());
        let (presence, ledger, left) = (
            self.presence.clone(),
            self.guests.ledger.clone(),
            on_bluetooth.clone(),
        );
        self.guests.tasks.spawn(async move {
            let receive = async {
                let origin = Origin::Bluetooth(phone, upgrades.clone());
                if let Some(transfer) = presence.receive(stream, origin, ()).await {
                    left.run_until_cancelled(upgrades.explain(&ledger, &transfer))
                        .await;
                    ledger.set_known_limit(&transfer, None);
                }
            };
            // The upgrade needs the port, even if the visibility ends first.
            tokio::join!(receive, left.run_until_cancelled(presence.accept(port)));
        });
        Some(Call {
            bridge,
            _on_bluetooth: on_bluetooth.drop_guard(),
        })
    }

    fn note(&self, visibility: Visibility) {
        if self.visibility.send_replace(visibility.clone()) != visibility {
            tracing::debug!("Quick Share over Bluetooth: {visibility:?}");
        }
    }
}

/// Google's devices advertise both the whole and the header, for phones that hear only the latter.
async fn put_on_air(
    advertiser: &mut Advertiser,
    advertisement: &Advertisement,
) -> Result<Visibility, Error> {
    let whole = advertiser.add(
        ble::SERVICE,
        advertisement.whole().to_vec(),
        Manner::Extended,
    );
    if let Err(error) = whole.await {
        tracing::debug!("{error}");
        advertiser
            .add(
                ble::SERVICE,
                advertisement.header(false),
                Manner::Connectable,
            )
            .await?;
        return Ok(Visibility::HeaderOnly);
    }
    if advertiser.room().await.is_ok_and(|room| room > RESERVED) {
        _ = advertiser
            .add(
                ble::SERVICE,
                advertisement.header(true),
                Manner::Connectable,
            )
            .await;
    }
    Ok(Visibility::Whole)
}
