//! The connections that senders open, up to their offers.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use nearwave_proto::{MacAddress, Throttle};
use nearwave_transfer::{Reason, Stream, Violation};
use parking_lot::Mutex;
use tokio::time::timeout;

use super::contents::Contents;
use super::endpoint::Endpoint;
use super::messages::offline::{self, ClientIntroductionAck, ConnectionRequest, Frame};
use super::messages::sharing;
use super::offer::{self, Offer, Session};
use super::opening;
use super::senders::Senders;
use super::upgrade::{Expected, Host, Upgrade};
use super::wire::Wire;
use crate::limits::quick_share::STEP_TIMEOUT;
use crate::{Error, Result};

#[derive(Default)]
pub struct Inbox {
    senders: Senders,
    /// Offers that were put to the user and not accepted.
    unaccepted_offers: Arc<Mutex<Throttle<String>>>,
    expected: Expected,
}

/// Where a connection comes from.
pub enum Origin {
    Network(IpAddr),
    /// Once its offer is accepted, it moves to what the host makes.
    Bluetooth(MacAddress, Arc<dyn Host>),
}

impl Inbox {
    /// Gives the offer and the session behind it, or `None` if the connection has gone to a transfer
    /// that moves to Wi-Fi. Only that is let in unless this device `is_visible`.
    pub async fn greet(
        &self,
        stream: impl Stream + 'static,
        origin: Origin,
        is_visible: bool,
    ) -> Result<Option<(Offer, Session)>> {
        let mut wire = Wire::new(stream);
        match Frame::parse(wire.step().await?)? {
            Some(Frame::ConnectionRequest(request)) if is_visible => {
                self.hear_offer(wire, request, origin).await.map(Some)
            }
            Some(Frame::Upgrade(frame)) if frame.event == offline::Upgrade::INTRODUCTION => {
                let id = frame.introduction.unwrap_or_default().endpoint_id;
                self.hand_over(wire, &id).await.map(|()| None)
            }
            _ => Err(Violation::OutOfOrder.into()),
        }
    }

    async fn hear_offer(
        &self,
        wire: Wire,
        request: ConnectionRequest,
        origin: Origin,
    ) -> Result<(Offer, Session)> {
        let sender = Endpoint::parse(&request.endpoint_id, &request.endpoint_info);
        let sender = sender.ok_or(Violation::Malformed)?;
        let (wire, agreement) = opening::exchange_keys(wire).await?;
        let address = match &origin {
            Origin::Network(address) => address.to_string(),
            Origin::Bluetooth(address, _) => address.to_string(),
        };
        let permit = self.senders.admit(&address).ok_or_else(busy)?;
        let (mut channel, pin) = opening::accept(wire, agreement, &sender).await?;
        if let Origin::Bluetooth(_, host) = origin {
            channel.upgrade = Upgrade::new(host, &request, self.expected.clone());
        }

        let introduction = channel.expect(STEP_TIMEOUT, |frame| match frame {
            sharing::Frame::Introduction(introduction) => Some(introduction),
            _ => None,
        });
        let introduction = introduction.await?;
        channel.payloads.ignore(&introduction.preview_payload_ids);
        let contents = Contents::check(introduction).map_err(Error::from);
        let throttle = self.unaccepted_offers.clone();
        let admitted = contents.and_then(|contents| {
            let is_admitted = throttle.lock().admit(address.clone(), Instant::now());
            is_admitted.then_some(contents).ok_or(Error::TooManyOffers)
        });
        match admitted {
            Ok(contents) => {
                let accepted = Box::new(move || throttle.lock().forgive(address));
                Ok(offer::open(
                    channel,
                    contents,
                    (sender, pin),
                    permit,
                    accepted,
                ))
            }
            Err(error) => {
                offer::turn_down(channel, offer::status_for(&error)).await;
                Err(Error::TurnedDown(error.into()))
            }
        }
    }

    /// Anyone who has overheard the id can do this. They then lack the keys, which ends the transfer.
    async fn hand_over(&self, mut wire: Wire, endpoint_id: &[u8]) -> Result<()> {
        let transfer = self
            .expected
            .find(endpoint_id)
            .ok_or(Violation::OutOfOrder)?;
        let ack = offline::Upgrade {
            ack: Some(ClientIntroductionAck {}),
            ..offline::Upgrade::bare(offline::Upgrade::ACK)
        };
        wire.queue(&Frame::from(ack).into_bytes());
        timeout(STEP_TIMEOUT, wire.drain())
            .await
            .or(Err(Error::stalled()))?;
        transfer.try_send(wire).or(Err(busy()))
    }
}

fn busy() -> Error {
    Error::stopped(Reason::Busy, "There are too many offers.")
}
