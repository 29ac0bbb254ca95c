//! Pairing by a tap. The reader is on only while someone waits for one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use nearwave_proto::nfpb::{
    Channel, ChannelId, Config, Extension, FactoryConfig, Publication, Service, Session,
    SessionRole,
};
use nearwave_radio::nfc;
use tokio::sync::{Mutex, broadcast, mpsc, watch};
use tokio::time::{sleep, timeout};

use super::exchange::Pairings;
use super::nfpb::{APP_ID, Connected, PLATFORM, Side};
use crate::api::{Error, ErrorCode, Peer, Result, Tap};
use crate::base::crypto::{derive, random};
use crate::base::tag::Tag;
use crate::base::wire::Fault;
use crate::directory::Directory;
use crate::links::bluetooth::Bluetooth;
use crate::links::direct::Direct;
use crate::links::nfpb::{self, Need, Polling, Publications, Touch, Transports};
use crate::links::{Expected, Tcp};

/// The type of the MS-NFPB extension that holds the sender's tag.
const TAG_EXTENSION: u64 = 0x6e77_c1d4_52b8_0f93;
/// How long the other side's word on whether it knows this one may take.
const WORD_WAIT: Duration = Duration::from_secs(2);
/// How long the Wi-Fi card may take to start before the reader does.
const CARD_WAIT: Duration = Duration::from_secs(6);
/// How often to look for a reader, or to try one again.
const RETRY: Duration = Duration::from_secs(3);

/// What each side says once there is a session.
mod word {
    pub(super) const STRANGER: u8 = 0;
    pub(super) const PAIRED: u8 = 1;
    /// Added to either.
    pub(super) const HIDDEN: u8 = 2;
}

pub(crate) struct Taps {
    pub(crate) pairings: Arc<Pairings>,
    pub(crate) directory: Directory,
    pub(crate) direct: Arc<Direct>,
    pub(crate) bluetooth: Arc<Bluetooth>,
    pub(crate) tcp: Tcp,
    pub(crate) expected: Expected,
    pub(crate) shared: SharedReader,
}

/// One subscriber at a time drives the reader, and all hear of it.
pub(crate) struct SharedReader {
    turn: Mutex<()>,
    state: watch::Sender<Option<Tap>>,
    outcomes: broadcast::Sender<Tap>,
}

impl Default for SharedReader {
    fn default() -> Self {
        Self {
            turn: Mutex::default(),
            state: watch::Sender::default(),
            outcomes: broadcast::Sender::new(8),
        }
    }
}

impl Taps {
    /// Sends the reader's state and each tap's outcome, until the receiver is dropped.
    pub(crate) async fn subscribe(
        &self,
        reader: Option<String>,
        updates: mpsc::Sender<Tap>,
    ) -> Result<()> {
        if reader.is_some() {
            nfc::choose(reader.as_deref())?;
        }
        let SharedReader {
            turn,
            state,
            outcomes,
        } = &self.shared;
        // What an earlier subscriber left there is out of date.
        if turn.try_lock().is_ok() {
            state.send_replace(None);
        }
        let (mut state, mut outcomes) = (state.subscribe(), outcomes.subscribe());
        state.mark_changed();
        let relay = async {
            loop {
                let news = tokio::select! {
                    biased;
                    Ok(outcome) = outcomes.recv() => Some(outcome),
                    _ = state.changed() => state.borrow_and_update().clone(),
                };
                if let Some(news) = news
                    && updates.send(news).await.is_err()
                {
                    return Ok(());
                }
            }
        };
        let drive = async {
            let _turn = turn.lock().await;
            loop {
                let trouble = match nfc::choose(reader.as_deref()) {
                    Ok(name) => Tap::Unavailable {
                        error: self.use_reader(name).await,
                    },
                    Err(error) => Tap::NoReader {
                        error: error.into(),
                    },
                };
                self.show(trouble);
                sleep(RETRY).await;
            }
        };
        tokio::select! {
            ended = relay => ended,
            never = drive => never,
        }
    }

    /// Takes one tap after another until the reader fails.
    async fn use_reader(&self, reader: String) -> Error {
        let card = timeout(CARD_WAIT, self.direct.problem());
        let (_, _taking_calls) = tokio::join!(card, self.bluetooth.take_calls());
        loop {
            let touching = async {
                let polling = Polling::start(&reader).await?;
                self.show(Tap::Ready {
                    reader: reader.clone(),
                });
                polling.touch().await
            };
            let mut touch = match touching.await {
                Ok(Some(touch)) => touch,
                Ok(None) => continue,
                Err(error) => return error,
            };
            let began = Instant::now();
            let outcome = self.tap(&mut touch).await;
            tracing::debug!("the tap took {} ms", began.elapsed().as_millis());
            _ = self
                .shared
                .outcomes
                .send(outcome.unwrap_or_else(|error| Tap::Failed { error }));
            touch.parted().await;
        }
    }

    async fn tap(&self, touch: &mut Touch) -> Result<Tap> {
        let advertisement = self.directory.advertiser().current();
        let mut transports = Transports::new(
            self.tcp.clone(),
            self.direct.spare_card(),
            self.bluetooth.endpoint(),
        );
        let arranging = async {
            let service = service(&mut transports, advertisement.tag).map_err(Fault::malformed)?;
            nfpb::arrange(service, touch, &self.expected).await
        };
        let arranged = arranging.await.map_err(|fault| Touch::explain(&fault))?;
        let session = &arranged.session;
        let peer = self.peer_in(session);

        let is_hidden = advertisement.name.is_none();
        let own = if peer.paired {
            word::PAIRED
        } else {
            word::STRANGER
        };
        let own = own | if is_hidden { word::HIDDEN } else { 0 };
        let theirs = match trade_words(touch, session, own).await {
            // Whatever the other side would have said, there is a pairing to try.
            Err(_) if !peer.paired => word::STRANGER,
            theirs => theirs.map_err(|fault| Touch::explain(&fault))?,
        };
        if own & theirs & word::PAIRED != 0 {
            return Ok(Tap::Paired {
                peer: peer.id,
                peer_name: peer.name,
            });
        }
        if (own | theirs) & word::HIDDEN != 0 {
            let which = if is_hidden { "This" } else { "The other" };
            let message = format!(
                "{which} device is hidden and does not pair. Make it visible in its settings, and tap again."
            );
            return Err(Error::new(ErrorCode::Declined, message));
        }

        let side = match session.role {
            SessionRole::Client => Side::Caller,
            SessionRole::Server => Side::Called,
        };
        let (secret, bluetooth) = (*session.secret.as_bytes(), self.bluetooth.clone());
        let connecting = async move {
            let (_taking_calls, connection) = tokio::join!(
                bluetooth.take_calls(),
                transports.join(arranged, Need::FewBytes)
            );
            Ok(Connected {
                connection: connection?,
                secret,
                side,
            })
        };
        let id = self.pairings.start_after_tap(&peer, connecting)?;
        Ok(Tap::Pairing { id })
    }

    /// Who the other side claims to be.
    fn peer_in(&self, session: &Session) -> Peer {
        let extension = session
            .extensions
            .iter()
            .find(|it| it.kind() == TAG_EXTENSION);
        let tag = extension.and_then(|it| it.data().first_chunk().copied());
        let id = self.directory.owner(Tag(tag.unwrap_or_else(random)));
        let listed = self.directory.peer(&id);
        listed.unwrap_or_else(|| Peer::stranger(id, "the tapped device".to_owned()))
    }

    fn show(&self, state: Tap) {
        let state = Some(state);
        (self.shared.state)
            .send_if_modified(|shown| std::mem::replace(shown, state.clone()) != state);
    }
}

fn service(transports: &mut Transports, tag: Tag) -> Result<Service, nearwave_proto::nfpb::Error> {
    let mut config = Config::new(random(), PLATFORM);
    let mut factory = FactoryConfig {
        extensions: vec![Extension::new(TAG_EXTENSION, &tag.0)?],
        ..FactoryConfig::new(APP_ID)
    };
    transports.offer(&mut config, &mut factory);
    let mut service = Service::new(config);
    service.add_factory(factory, Instant::now())?;
    Ok(service)
}

/// One side may have forgotten the other, so neither can tell alone whether to pair. It also shows
/// each that the other has its session. A peer that stays silent counts as a stranger.
async fn trade_words(touch: &mut Touch, session: &Session, own: u8) -> Result<u8, Fault> {
    let digest = derive(session.secret.as_bytes(), &[b"nearwave tap"]);
    let channel = Channel::Id(ChannelId(std::array::from_fn(|index| digest[index])));
    let payload = vec![own];
    // The other side may have left as soon as it had this, before its answer got here.
    _ = timeout(WORD_WAIT, touch.publish(&Publication { channel, payload })).await;
    let trading = async {
        loop {
            let message = touch.receive().await?;
            if let (true, &[word, ..]) = (message.channel == channel, &message.payload[..]) {
                return Ok(word);
            }
        }
    };
    timeout(WORD_WAIT, trading)
        .await
        .unwrap_or(Ok(word::STRANGER))
}
