//! Peers that play a script of frames.

use tokio::io::AsyncWriteExt;

use super::*;
use crate::limits::Limit;
use crate::manifest::{Entry, FileInfo, Kind, Manifest, Time};
use crate::wire::{self, Block, Frame, Message, Pool};
use crate::{Content, Digest, Error, Omission, Summary, Violation};

#[tokio::test]
async fn names_that_lead_out_are_refused() {
    for name in ["..", ".", "", "../out", "/out", "a/b", "a\0"] {
        let script = opening(&[file(0, name, 1)], |_| {});
        assert_eq!(violation(script).await, Violation::UnsafeName, "{name:?}");
    }
    let below_a_file = opening(&[file(0, "a", 1), file(1, "b", 1)], |_| {});
    assert_eq!(violation(below_a_file).await, Violation::Malformed);
}

#[tokio::test]
async fn nothing_arrives_but_what_was_offered() {
    let lies: [fn(&mut Offer); 5] = [
        |offer| offer.summary.bytes = 1,
        |offer| offer.summary.files = 0,
        |offer| offer.summary.names = vec!["kitten.jpg".into()],
        |offer| offer.digest = Digest::of(b"another manifest"),
        |offer| offer.body_len -= 1,
    ];
    for lie in lies {
        assert_eq!(
            violation(opening(&[file(0, "a", 4)], lie)).await,
            Violation::NotAsOffered
        );
    }
}

#[tokio::test]
async fn data_must_be_whole_in_order_and_intact() {
    let mut flipped = block(0, b"data");
    *flipped.last_mut().unwrap() ^= 1;
    let skip = encode(Message::Skip(Omission::Changed));
    for (rest, expected) in [
        (block(0, b"more data"), Violation::NotAsOffered),
        (block(2, b"ta"), Violation::OutOfOrder),
        (
            [block(0, b"da"), encode(Message::End)].concat(),
            Violation::OutOfOrder,
        ),
        ([block(0, b"data"), skip].concat(), Violation::OutOfOrder),
        (encode(Message::Accept), Violation::OutOfOrder),
        (flipped, Violation::Corrupt),
        (
            vec![3, 0xff, 0xff, 0xff, 0xff],
            Violation::Oversized(u32::MAX),
        ),
        (vec![3, 0, 0, 0, 1, 0], Violation::Malformed),
    ] {
        let (result, scene) = play(opening(&[file(0, "a", 4)], |_| {}), rest).await;
        assert!(
            matches!(result, Err(Error::Protocol(it)) if it == expected),
            "{result:?}"
        );
        scene.assert_nothing_published();
    }
}

#[tokio::test]
async fn twins_and_overlong_names_are_saved_under_others_and_extensions_are_passed_over() {
    let long = "語".repeat(200);
    let folder = Entry {
        depth: 0,
        name: b"d",
        kind: Kind::Folder {
            modified: Time::default(),
        },
    };
    let entries = [folder, file(1, "a", 1), file(1, "a", 1), file(1, &long, 1)];
    let rest = [
        vec![0x80, 0, 0, 0, 1, 9],
        block(0, b"123"),
        encode(Message::End),
    ]
    .concat();
    let (result, scene) = play(opening(&entries, |_| {}), rest).await;
    assert_eq!(result.unwrap().outcome.notes.len(), 2);
    for (name, data) in [("a", b"1"), ("a (2)", b"2"), (&"語".repeat(85), b"3")] {
        assert_eq!(fs::read(scene.saved("d").join(name)).unwrap(), data);
    }
}

#[tokio::test]
async fn an_offer_over_a_limit_is_refused_before_its_body() {
    type Lie = fn(&mut Offer);
    let cases: [(Lie, Limit); 3] = [
        (|offer| offer.summary.entries = 1 << 40, Limit::Entries),
        (|offer| offer.body_len = 1 << 40, Limit::Manifest),
        (
            |offer| (offer.summary, offer.body_len) = (Summary::text(50 << 20), 50 << 20),
            Limit::Text,
        ),
    ];
    for (lie, limit) in cases {
        let (result, _) = play(opening(&[file(0, "a", 1)], lie), Vec::new()).await;
        assert!(
            matches!(result, Err(Error::Limit(it)) if it == limit),
            "{result:?}"
        );
    }
}

#[tokio::test]
async fn a_connection_must_open_with_a_known_version() {
    assert_eq!(
        violation(b"GET / HTTP/1.1\r\n".to_vec()).await,
        Violation::Malformed
    );
    assert_eq!(violation(encode(Message::End)).await, Violation::OutOfOrder);
    let future = encode(Message::Hello {
        version: 9,
        features: 0,
    });
    assert_eq!(violation(future).await, Violation::Version(9));
}

#[tokio::test(start_paused = true)]
async fn silence_ends_a_connection_on_either_side() {
    let whole = opening(&[file(0, "a", 1)], |_| {});
    for script in [&whole[..0], &whole[..3], &whole[..whole.len() - 1]] {
        let (mut peer, stream) = duplex(PIPE);
        peer.write_all(script).await.unwrap();
        let result = Scene::new().receive(stream, &Control::default()).await;
        assert!(matches!(result, Err(Error::Stalled)), "{result:?}");
    }
    let (_peer, stream) = duplex(PIPE);
    let sent = send(stream, &Source::text("hello").unwrap(), &Control::default()).await;
    assert!(matches!(sent, Err(Error::Stalled)));
}

#[tokio::test]
async fn a_receiver_cannot_ask_for_data_past_the_end() {
    let scene = Scene::new();
    scene.put("a", "data");
    let (mut peer, stream) = duplex(PIPE);
    let script = [
        hello(),
        encode(Message::Accept),
        encode(Message::Start { position: 5 }),
    ];
    peer.write_all(&script.concat()).await.unwrap();
    peer.shutdown().await.unwrap();
    let sent = send(stream, &scene.list().await, &Control::default()).await;
    assert!(
        matches!(sent, Err(Error::Protocol(Violation::OutOfOrder))),
        "{sent:?}"
    );
}

/// Sends `first`, and `rest` once the receiver says where to start. Hangs up when it does.
async fn play(first: Vec<u8>, rest: Vec<u8>) -> (Result<Received>, Scene) {
    let (scene, control) = (Scene::new(), Control::default());
    let (mut peer, stream) = duplex(PIPE);
    let script = async move {
        peer.write_all(&first).await.unwrap();
        let (start, mut heard) = (encode(Message::Start { position: 0 }), Vec::new());
        while let Ok(byte) = peer.read_u8().await {
            heard.push(byte);
            if heard.ends_with(&start) {
                peer.write_all(&rest).await.unwrap();
            }
        }
    };
    let (result, ()) = tokio::join!(scene.receive(stream, &control), script);
    (result, scene)
}

async fn violation(script: Vec<u8>) -> Violation {
    let (result, scene) = play(script, Vec::new()).await;
    scene.assert_nothing_published();
    match result {
        Err(Error::Protocol(violation)) => violation,
        other => panic!("{other:?}"),
    }
}

/// A greeting, an offer that `lie` has altered, and the manifest.
fn opening(entries: &[Entry], lie: impl FnOnce(&mut Offer)) -> Vec<u8> {
    let mut body = Vec::new();
    entries
        .iter()
        .for_each(|entry| wire::append(entry, &mut body));
    let innocent = Summary {
        names: vec!["a".into()],
        ..Summary::empty(Content::Files)
    };
    let summary = Manifest::parse(body.clone()).map_or(innocent, |(_, summary)| summary);
    let (digest, body_len) = (Digest::of(&body), body.len() as u64);
    let mut offer = Offer {
        id: ID,
        automatic: false,
        summary,
        digest,
        body_len,
    };
    lie(&mut offer);
    [
        hello(),
        encode(Message::Offer(offer)),
        encode(Frame::Body(body)),
    ]
    .concat()
}

fn file(depth: usize, name: &str, size: u64) -> Entry<'_> {
    let time = Time::default();
    let info = FileInfo {
        size,
        modified: time,
        executable: false,
        changed: time,
    };
    Entry {
        depth,
        name: name.as_bytes(),
        kind: Kind::File(info),
    }
}

fn hello() -> Vec<u8> {
    encode(Message::Hello {
        version: wire::VERSION,
        features: 0,
    })
}

fn block(position: u64, data: &[u8]) -> Vec<u8> {
    let mut block = Block::blank(&Pool::default());
    block.room()[..data.len()].copy_from_slice(data);
    encode(Frame::Block(block.seal(position, data.len())))
}

fn encode(frame: impl Into<Frame>) -> Vec<u8> {
    frame.into().encode().to_vec()
}
