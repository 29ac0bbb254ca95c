//! A medium that is not IP and a protocol that is not HTTP, each plugged into parts with no node.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures_util::stream::{self, BoxStream};
use nearwave_proto::MacAddress;
use nearwave_proto::nfpb::{self, Addresses, ConnectionType};
use nearwave_transfer::{
    Batch, Content, Control, Destination, Error as Cause, Received, Selection, Summary,
};
use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::parts::Base;
use crate::api::{Error, Link, PairingStage, Payload, Peer, PeerId, Result, TransferStage};
use crate::base::notices::Notices;
use crate::base::tasks::Tasks;
use crate::directory::Sightings;
use crate::ledger::{Ledger, explain};
use crate::links::{
    Choice, Connection, Expected, FollowUp, Media, Medium, Prospect, Route, Tcp, Usage,
};
use crate::sharing::{GuestError, GuestOffer, Guests, Kept, Native, Protocol, SendRequest};
use crate::trust::{Pairings, Reception, Sessions, Twins};

/// One end of a cable on which each connection is a pipe in memory.
#[derive(Clone)]
struct Cable {
    own: mpsc::UnboundedSender<Connection>,
    other: mpsc::UnboundedSender<Connection>,
    arriving: Arc<Mutex<Option<mpsc::UnboundedReceiver<Connection>>>>,
}

impl Cable {
    fn lay() -> [Self; 2] {
        let [(one, at_one), (two, at_two)] = [(); 2].map(|()| mpsc::unbounded_channel());
        [(&one, &two, at_one), (&two, &one, at_two)].map(|(own, other, arriving)| Self {
            own: own.clone(),
            other: other.clone(),
            arriving: Arc::new(Mutex::new(Some(arriving))),
        })
    }

    fn connect(&self) -> Connection {
        let (near, far) = tokio::io::duplex(1 << 16);
        let mut back = self.clone();
        std::mem::swap(&mut back.own, &mut back.other);
        _ = self.other.send(Connection::new(far, back));
        Connection::new(near, self.clone())
    }
}

impl Route for Cable {
    fn link(&self) -> Link {
        Link::Direct
    }

    fn remote(&self) -> String {
        "the cable".to_owned()
    }

    fn own_addresses(&self) -> Addresses {
        Addresses {
            bluetooth: Some(MacAddress([2; 6])),
            ..Addresses::default()
        }
    }

    fn follow_ups(&self, _: &nfpb::Session) -> Vec<FollowUp> {
        vec![(
            ConnectionType::Bluetooth,
            Box::pin(std::future::ready(Ok(self.connect()))),
        )]
    }
}

impl Medium for Cable {
    fn link(&self) -> Link {
        Link::Direct
    }

    fn prospect(&self, _: &Peer) -> Prospect {
        Prospect::Ready
    }

    fn dial<'a>(&'a self, _: &'a Peer, _: Choice) -> BoxStream<'a, Result<Connection>> {
        Box::pin(stream::iter([Ok(self.connect())]))
    }

    fn incoming(&self) -> BoxStream<'static, Connection> {
        let mut arriving = self.arriving.lock().take().unwrap();
        Box::pin(stream::poll_fn(move |cx| arriving.poll_recv(cx)))
    }
}

struct End {
    base: Base,
    pairings: Arc<Pairings>,
    ledger: Ledger,
    native: Arc<Native>,
}

impl End {
    fn new(name: &str, cable: Cable) -> Self {
        let (base, media) = (Base::new(name), Media::new(vec![Arc::new(cable)]));
        let (usage, expected, tasks) = (Usage::default(), Expected::default(), Tasks::default());
        let (key, directory, ledger) = (base.key.clone(), base.directory.clone(), base.ledger());
        let pairings = Pairings::new(
            key.clone(),
            directory.clone(),
            media.clone(),
            expected.clone(),
            usage.clone(),
            0,
            tasks.clone(),
        );
        let twins = Twins::new(
            key.clone(),
            directory.clone(),
            Tcp::new(0),
            Notices::default(),
        );
        let sessions = Sessions {
            key,
            directory,
            media,
            usage,
            port: 0,
        };
        let native = Native::new(
            ledger.clone(),
            sessions.clone(),
            base.settings.clone(),
            base.home.path(),
            tasks.clone(),
        );
        let native = Arc::new(native);
        let reception = Reception {
            expected,
            pairings: pairings.clone(),
            sessions,
            twins,
            services: vec![native.clone()],
        };
        tasks.spawn(Arc::new(reception).serve_media(tasks.clone()));
        Self {
            base,
            pairings,
            ledger,
            native,
        }
    }

    /// Confirms the next pairing, and gives its code and the paired device.
    async fn confirm(&self) -> (Option<String>, Peer) {
        let mut shown = self.pairings.watch();
        let pairing = shown
            .wait_for(|all| all.iter().any(|it| it.stage != PairingStage::Connecting))
            .await
            .unwrap()[0]
            .clone();
        assert_eq!(pairing.stage, PairingStage::Comparing);
        self.pairings.answer(pairing.id, true).unwrap();
        drop(shown.wait_for(|all| all[0].stage.is_over()).await);
        (pairing.code, self.base.directory.peers().remove(0))
    }
}

#[tokio::test]
async fn devices_are_sighted_paired_and_sent_to_over_any_stream() {
    let [one, two] = Cable::lay();
    let (a, b) = (End::new("A", one), End::new("B", two));
    let sightings = Sightings::new(&a.base.directory, Link::Direct);
    sightings.report(
        "plug",
        b.base.directory.advertiser().current(),
        Vec::new(),
        None,
    );
    a.pairings.start(a.base.directory.peers().remove(0));
    let ((code, to), (same_code, _)) = tokio::join!(a.confirm(), b.confirm());
    assert!(code.is_some() && code == same_code && to.verified);

    let file = a.base.home.path().join("note");
    fs::write(&file, "by cable").unwrap();
    let paths = vec![file.into()];
    let request = SendRequest::new(Payload::Files { paths }, None, None, a.base.home.path());
    let id = a.native.send(to, request.unwrap()).await.unwrap();
    assert_eq!(
        a.ledger.settled(&id).await.unwrap().stage,
        TransferStage::Done
    );
    assert_eq!(
        fs::read(b.base.settings.get().download_dir.join("note")).unwrap(),
        b"by cable"
    );

    drop(sightings);
    assert_eq!(a.base.directory.peers()[0].links, []);
}

struct Postcard(Summary);

impl GuestError for Cause {
    fn common(&self) -> Option<&Cause> {
        Some(self)
    }

    fn explain(&self, peer_name: &str) -> Error {
        explain::error(self, peer_name)
    }
}

impl GuestOffer for Postcard {
    type Error = Cause;

    fn summary(&self) -> &Summary {
        &self.0
    }

    fn top_level(&self) -> u64 {
        1
    }

    fn ensure_room(&self, _: &Path) -> impl Future<Output = Result<(), Cause>> + use<> {
        async { Ok(()) }
    }

    async fn withdrawn(&mut self) -> Cause {
        std::future::pending().await
    }

    fn refuse(self, _: &Cause) {}

    async fn accept(
        self,
        folder: PathBuf,
        key: String,
        _: Selection,
        _: &Control,
    ) -> Result<Kept<Cause>, Cause> {
        let mut batch = Batch::new(Destination::open(&folder)?, &key)?;
        let mut draft = batch.draft()?;
        draft.write(b"greetings")?;
        batch.keep(draft, Path::new("card"))?;
        let (paths, outcome) = batch.publish()?;
        let (path, text, failure) = (paths.first().cloned(), None, None);
        Ok(Kept {
            received: Received {
                outcome,
                path,
                text,
            },
            paths,
            failure,
        })
    }
}

#[tokio::test]
async fn any_protocols_offer_gets_consent_and_a_place_in_the_history() {
    let base = Base::new("A");
    let ledger = base.ledger();
    let guests = Guests {
        ledger: ledger.clone(),
        settings: base.settings.clone(),
        tasks: Tasks::default(),
    };
    let from = Peer::stranger(PeerId("post-1".into()), "Aunt".into());
    let offer = Postcard(Summary::empty(Content::Files));
    let id = guests.receive(&from, Link::Unknown, offer).await;
    drop(ledger.watch().wait_for(|all| !all.is_empty()).await);
    let offered = ledger.get(&id).unwrap();
    assert_eq!(
        (offered.stage, offered.verified, offered.resumable),
        (TransferStage::Offered, false, false)
    );
    ledger.answer(&id, true).unwrap();
    let saved = ledger.settled(&id).await.unwrap().path.unwrap();
    assert_eq!(fs::read(PathBuf::from(saved)).unwrap(), b"greetings");
}

#[test]
fn one_protocols_guests_leave_anothers_listed() {
    let directory = Base::new("A").directory;
    let guest = |name: &str| vec![Peer::stranger(PeerId(name.into()), name.into())];
    directory.list_guests(Link::Localsend, guest("one"));
    directory.list_guests(Link::Unknown, guest("two"));
    directory.list_guests(Link::Localsend, Vec::new());
    assert_eq!(directory.peers(), guest("two"));
}
