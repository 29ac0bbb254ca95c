//! Peers that know of updates, and lie in them.

use super::*;
use crate::channel::Channel;
use crate::limits::BLOCK;
use crate::piece::{Piece, Pieces};
use crate::plan::Plan;
use crate::provenance::Provenance;
use crate::wire::{Attachment, Extension, Frame, Message, Preface};
use crate::{Digest, Error, Fate, Violation};

#[tokio::test]
async fn a_sender_can_refer_only_to_the_old_pieces_of_the_file_that_is_due() {
    let honest: fn(&mut Provenance) = |_| ();
    for (forge, message) in [
        (honest, Message::Copy { piece: 1 }),
        (honest, Message::Copy { piece: 2 }),
        (honest, Message::Hole { len: 7 }),
        (honest, Message::Hole { len: 0 }),
        (|it| it.stamps.truncate(1), Message::End),
        (|it| it.origins.clear(), Message::End),
    ] {
        let scene = Scene::new();
        let write = |version| ["a", "b"].map(|name| scene.put(name, version));
        write("first");
        scene.update().await;
        write("second");
        let (Source::Files(listing), before) = (scene.list().await, snapshot(&scene.saved("")))
        else {
            unreachable!()
        };
        let (near, far) = duplex(PIPE);
        let sender = async {
            let (mut channel, body) = (Channel::new(near), listing.manifest.as_bytes());
            let mut provenance = listing.provenance.clone();
            forge(&mut provenance);
            channel.queue(Extension::Preface(Preface {
                update: true,
                holes: 0,
            }));
            channel.queue(Message::Offer(Offer {
                id: ID,
                automatic: false,
                summary: listing.summary().clone(),
                digest: Digest::of(body),
                body_len: body.len() as u64,
            }));
            channel.queue(Frame::Body(body.to_vec()));
            channel.attach(&Attachment::Provenance(provenance));
            while let Ok(frame) = channel.frame().await {
                if matches!(frame, Frame::Message(Message::Start { .. })) {
                    channel.queue(message.clone());
                }
            }
        };
        let receiver = async {
            let (offer, mut incoming) = offered(far).await?;
            incoming.remember_in(scene.terms(true).copies);
            incoming
                .accept(&offer, &scene.saved(""), KEY, &Control::default())
                .await
        };
        let (result, ()) = tokio::join!(receiver, sender);
        assert!(
            matches!(result, Err(Error::Protocol(Violation::NotAsOffered))),
            "{result:?}"
        );
        Destination::discard(&scene.saved(""), KEY).unwrap();
        assert_eq!(snapshot(&scene.saved("")), before);
    }
}

#[tokio::test]
async fn a_receivers_lists_must_fit_the_offer_and_their_limits() {
    let scene = Scene::new();
    scene.put("a", "data");
    let source = scene.list().await;
    let pieces = |lens: &[(u64, u32)]| {
        let mut pieces = Pieces::default();
        for &(offset, len) in lens {
            pieces.push(Piece {
                len,
                ..Piece::new(0, offset, b"", Digest::of(b""))
            });
        }
        pieces
    };
    scene.put("b", "");
    let Source::Files(other) = scene.list().await else {
        unreachable!()
    };
    let files = vec![0];
    for (opening, attachment) in [
        (
            Message::Show,
            Some(Attachment::Plan(Plan::new(&other.manifest, |_| Fate::New))),
        ),
        (
            Message::Show,
            Some(Attachment::Compare {
                files,
                pieces: pieces(&[(0, u32::MAX)]),
            }),
        ),
        (
            Message::Accept,
            Some(Attachment::Stock(pieces(&[(0, BLOCK as u32 + 1)]))),
        ),
        (Message::Accept, Some(Attachment::Stock(pieces(&[(0, 0)])))),
        (
            Message::Accept,
            Some(Attachment::Stock(pieces(&[(2, 1), (1, 1)]))),
        ),
        (Message::Accept, None),
    ] {
        let ((near, far), control) = (duplex(PIPE), Control::default());
        let receiver = async {
            let mut channel = Channel::new(far);
            channel.queue(opening);
            while !matches!(channel.frame().await, Ok(Frame::Body(_))) {}
            match attachment {
                Some(attachment) => channel.attach(&attachment),
                None => channel.queue(Message::Attached { len: 1 << 40 }),
            }
            while channel.frame().await.is_ok() {}
        };
        let (sent, ()) = tokio::join!(send(near, &source, &control), receiver);
        assert!(
            matches!(sent, Err(Error::Protocol(Violation::Malformed))),
            "{sent:?}"
        );
    }
}

#[tokio::test]
async fn a_choice_is_kept_from_an_older_sender_and_a_long_attachment_is_not_read() {
    use tokio::io::AsyncWriteExt;

    let scene = Scene::new();
    scene.put("a", "wanted");
    scene.put("b", "unticked");
    let Source::Files(listing) = scene.list().await else {
        unreachable!()
    };
    let body = listing.manifest.as_bytes();
    for (features, violation) in [
        (0, Violation::NotAsOffered),
        (crate::wire::UPDATES, Violation::Malformed),
    ] {
        let (mut near, far) = duplex(PIPE);
        let offer = Offer {
            id: ID,
            automatic: true,
            summary: listing.summary().clone(),
            digest: Digest::of(body),
            body_len: body.len() as u64,
        };
        for frame in [
            Message::Hello {
                version: 1,
                features,
            }
            .into(),
            Message::Offer(offer).into(),
            Frame::Body(body.to_vec()),
            Message::Attached { len: 1000 }.into(),
        ] {
            near.write_all(&frame.encode()).await.unwrap();
        }
        near.shutdown().await.unwrap();
        let (offer, mut incoming) = offered(far).await.unwrap();
        incoming.choose(Selection::without(Some(1..2)));
        let (folder, control) = (scene.saved(""), Control::default());
        let result = incoming.accept(&offer, &folder, KEY, &control).await;
        assert!(
            matches!(result, Err(Error::Protocol(it)) if it == violation),
            "{result:?}"
        );
        scene.assert_nothing_published();
    }
}
