//! Runs an open radio: takes its events, and keeps its advertisement true.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use nearwave_radio::Error as RadioError;
use nearwave_radio::direct::{Ending, Event, Request};
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;

use super::attempt::Intent;
use super::attention;
use super::beacon::Beacon;
use super::linker::Linker;
use super::radio::{GroupState, Joined, Radio};
use crate::api::Settings;

/// How often the advertisement is checked against the card's network and regulatory domain.
const REFRESH: Duration = Duration::from_secs(5);

type Failure = Result<Infallible, RadioError>;

/// Runs until the radio fails. `on_ready` is called once it advertises.
pub(super) async fn run(
    linker: &Arc<Linker>,
    events: mpsc::UnboundedReceiver<Event>,
    settings: watch::Receiver<Settings>,
    on_ready: impl FnOnce(),
) -> RadioError {
    let Err(error) = tokio::select! {
        failure = listen(linker, events) => failure,
        failure = advertise(&linker.radio, on_ready) => failure,
        failure = attention::run(&linker.radio, settings) => failure,
    };
    error
}

async fn listen(linker: &Arc<Linker>, mut events: mpsc::UnboundedReceiver<Event>) -> Failure {
    let radio = &linker.radio;
    while let Some(event) = events.recv().await {
        tracing::debug!(?event);
        match event {
            Event::Seen {
                peer,
                advertisement,
                signal_dbm,
            } => {
                // A node's two elements are replaced one by one, so it may be heard with only the first.
                let is_known = || {
                    radio
                        .neighbours()
                        .borrow()
                        .get(&peer)
                        .is_some_and(|it| it.listed)
                };
                if !(advertisement.metadata.is_empty() && is_known())
                    && let Some(beacon) = Beacon::decode(advertisement, peer)
                {
                    radio.note_neighbour(peer, beacon, signal_dbm);
                }
            }
            Event::Lost(peer) => radio.lose_neighbour(peer),
            Event::Called(peer) => {
                radio.note_call(peer);
                linker.answer(peer, Intent::Answer(peer));
            }
            Event::Invited { by, frequency_mhz } => linker.answer(
                by,
                Intent::Join {
                    host: by,
                    frequency_mhz,
                },
            ),
            Event::Answered => radio.set_group(GroupState::Answered),
            Event::GroupStarted(group) => {
                let joined = Joined::of(group);
                radio
                    .set_group(joined.map_or(GroupState::Ended(Ending::NotFormed), GroupState::Up));
            }
            Event::GroupEnded(ending) => {
                if !radio.members.is_empty() {
                    let fault = "The Wi-Fi Direct group ended: the other device left, or went out of range.";
                    radio.status.show_fault(fault.to_owned());
                }
                radio.forget_members();
                radio.engage(None);
                radio.set_group(GroupState::Ended(ending));
            }
            Event::Closed(error) => return Err(error),
        }
    }
    Err(RadioError::Stopped("Wi-Fi Direct".to_owned()))
}

async fn advertise(radio: &Radio, on_ready: impl FnOnce()) -> Failure {
    let (advertiser, mut sent, mut on_ready) = (radio.directory.advertiser(), None, Some(on_ready));
    loop {
        let beacon = Beacon {
            reach: radio.reach().await?,
            advertisement: advertiser.current(),
            role: radio.members.role(),
        };
        if sent.as_ref() != Some(&beacon) {
            radio
                .adapter
                .request(Request::Advertise(beacon.encode()))
                .await?;
        }
        if let Some(on_ready) = on_ready.take() {
            on_ready();
        }
        tokio::select! {
            _ = advertiser.other_than(&beacon.advertisement) => {}
            () = radio.members.role_other_than(beacon.role) => {}
            () = sleep(REFRESH) => {}
        }
        sent = Some(beacon);
    }
}
