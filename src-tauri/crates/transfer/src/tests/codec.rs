use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{ID, noise};
use crate::limits::{BLOCK, Limit, NOTES};
use crate::manifest::{Entry, FileInfo, Kind, Manifest, Time};
use crate::piece::{Piece, Pieces};
use crate::wire::{self, Attachment, Block, Compressor, Frame, HEADER, Message, Pool};
use crate::{
    Content, Digest, Offer, Omission, Outcome, Reason, Remark, Selection, Signal, Stop, Summary,
};

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::with_cases(200)
    })]

    #[test]
    fn messages_survive_the_wire_and_fields_added_later(
        message in message(),
        added in vec(any::<u8>(), 0..4),
    ) {
        let bytes = Frame::from(message.clone()).encode().to_vec();
        prop_assert_eq!(Frame::measure(*bytes.first_chunk().unwrap()), Ok(bytes.len()));
        let decoded = Frame::decode([bytes, added].concat().into());
        prop_assert!(matches!(decoded, Ok(Some(Frame::Message(it))) if it == message));
    }

    #[test]
    fn a_shortened_message_is_an_error(message in message(), cut: prop::sample::Index) {
        let mut bytes = Frame::from(message).encode().to_vec();
        bytes.truncate(cut.index(bytes.len()));
        prop_assert!(Frame::decode(bytes.into()).is_err());
    }

    #[test]
    fn an_altered_block_never_yields_other_data(
        data in vec(0..3u8, 1..2000),
        compress: bool,
        place: prop::sample::Index,
        flip: u8,
    ) {
        let mut bytes = packed(&data, compress);
        let place = HEADER + place.index(bytes.len() - HEADER);
        bytes[place] ^= flip;
        let unpacked = unpacked(bytes);
        prop_assert!(unpacked.as_ref() == Some(&data) || unpacked.is_none() && flip != 0);
    }

    #[test]
    fn pieces_survive_the_wire_and_damage_never_yields_unsound_ones(
        contents in vec(vec(any::<u8>(), 1..100), 0..8),
        place: prop::sample::Index,
        flip: u8,
    ) {
        let mut pieces = Pieces::default();
        for (file, data) in (0..).zip(&contents) {
            pieces.push(Piece::new(file, u64::MAX >> file, data, Digest::of(data)));
        }
        let (stock, mut bytes) = (Attachment::Stock(pieces), Vec::new());
        wire::append(&stock, &mut bytes);
        prop_assert_eq!(postcard::from_bytes(&bytes), Ok(stock));

        *place.get_mut(&mut bytes) ^= flip;
        if let Ok(Attachment::Stock(pieces)) = postcard::from_bytes(&bytes) && pieces.check().is_ok() {
            for piece in pieces.as_slice() {
                prop_assert!((1..=BLOCK).contains(&(piece.len as usize)));
                prop_assert!(pieces.of(piece.file).unwrap().contains(piece));
            }
        }
    }

    #[test]
    fn a_selection_wants_what_none_of_its_spans_holds(spans in vec((0..40u32, 0..40u32), 0..6)) {
        let spans: Vec<_> = spans.into_iter().map(|(start, end)| start..end).collect();
        let selection = Selection::without(spans.clone());
        for index in 0..41 {
            prop_assert_eq!(selection.wants(index), !spans.iter().any(|it| it.contains(&index)));
        }
    }

    #[test]
    fn whatever_parses_as_a_manifest_is_confined(place: prop::sample::Index, byte: u8) {
        let mut bytes = manifest();
        *place.get_mut(&mut bytes) = byte;
        if let Ok((manifest, summary)) = Manifest::parse(bytes) {
            prop_assert_eq!(manifest.entries().count() as u64, summary.entries);
            for (index, entry) in manifest.entries() {
                prop_assert!(entry.depth <= index as usize);
                prop_assert!(!entry.name.contains(&b'/') && entry.name != b"..");
            }
        }
    }
}

#[test]
fn version_one_keeps_its_bytes() {
    let stop = Stop {
        reason: Reason::Paused,
        detail: "x".into(),
    };
    for (message, payload) in [
        (
            Message::Hello {
                version: 1,
                features: 1,
            },
            &[0, 1, 1][..],
        ),
        (Message::Stop(stop), &[1, 2, 1, b'x']),
        (Message::Start { position: 300 }, &[4, 0xac, 2]),
        (Message::Skip(Omission::Changed), &[5, 2]),
        (Message::Noted, &[11]),
        (Message::Show, &[12]),
        (Message::Attached { len: 1 }, &[13, 1]),
        (Message::Hole { len: 2 }, &[14, 2]),
        (Message::Copy { piece: 3 }, &[15, 3]),
    ] {
        let header = [1, 0, 0, 0, payload.len() as u8];
        assert_eq!(*Frame::from(message).encode(), [&header, payload].concat());
    }
    assert_eq!(manifest(), b"\0\x01d\x01\0\0\x01\x02.x\0\x05\0\0\x01\0\0");
}

#[test]
fn a_reason_from_a_newer_release_is_still_a_stop() {
    let decoded = Frame::decode(vec![1, 0, 0, 0, 3, 1, 99, 0].into());
    let stop = Stop {
        reason: Reason::Other,
        detail: String::new(),
    };
    assert!(matches!(decoded, Ok(Some(Frame::Message(Message::Stop(it)))) if it == stop));
}

#[test]
fn a_block_is_compressed_only_with_time_to_spare_and_bytes_to_save() {
    let prose = b"again and ".repeat(BLOCK / 10);
    assert!(packed(&prose, true).len() < BLOCK / 10);
    assert!(packed(&prose, false).ends_with(&prose));
    assert!(packed(&noise(1, BLOCK), true).ends_with(&noise(1, BLOCK)));
}

#[test]
fn the_longest_outcome_fits_in_a_frame() {
    let name = vec![0xff; Limit::Name.value() as usize];
    let mut outcome = Outcome::default();
    for _ in 0..=NOTES {
        outcome.note(
            &[&name, &name],
            Remark::SavedAs(String::from_utf8_lossy(&name[..255]).into()),
        );
    }
    assert_eq!(outcome.more_notes, 1);
    assert!(Frame::from(Message::Done(outcome)).encode().len() < wire::MAX_PAYLOAD);
}

fn message() -> impl Strategy<Value = Message> {
    (0..10usize, any::<[u64; 3]>(), vec(any::<char>(), 0..20)).prop_map(
        |(pick, [a, b, c], text)| {
            let text = String::from_iter(text);
            let names = vec![text.clone()];
            let summary = Summary {
                content: Content::Files,
                names,
                entries: a,
                files: b,
                bytes: c,
            };
            let digest = Digest::of(text.as_bytes());
            let mut outcome = Outcome {
                files: a,
                bytes: b,
                missed: c,
                ..Outcome::default()
            };
            outcome.note(&[text.as_bytes()], Remark::LeftOut(Omission::Link));
            let messages = [
                Message::Hello {
                    version: a as u16,
                    features: b,
                },
                Message::Stop(Stop {
                    reason: Reason::DiskFull,
                    detail: text,
                }),
                Message::Offer(Offer {
                    id: ID,
                    automatic: a > b,
                    summary,
                    digest,
                    body_len: c,
                }),
                Message::Start { position: a },
                Message::Done(outcome),
                Message::Written { files: a, bytes: b },
                Message::Signal {
                    id: ID,
                    signal: Signal::Resume,
                },
                Message::Attached { len: a },
                Message::Hole { len: b },
                Message::Copy { piece: c as u32 },
            ];
            messages[pick].clone()
        },
    )
}

fn manifest() -> Vec<u8> {
    let time = Time::default();
    let file = FileInfo {
        size: 5,
        modified: time,
        executable: true,
        changed: time,
    };
    let mut bytes = Vec::new();
    wire::append(
        &Entry {
            depth: 0,
            name: b"d",
            kind: Kind::Folder { modified: time },
        },
        &mut bytes,
    );
    wire::append(
        &Entry {
            depth: 1,
            name: b".x",
            kind: Kind::File(file),
        },
        &mut bytes,
    );
    bytes
}

fn packed(data: &[u8], time_to_spare: bool) -> Vec<u8> {
    let mut block = Block::blank(&Pool::default());
    block.room()[..data.len()].copy_from_slice(data);
    let (mut block, mut compressor) = (block.seal(0, data.len()), Compressor::default());
    compressor.waited(Duration::from_secs(time_to_spare.into()));
    compressor.consider(&mut block);
    Frame::Block(block).encode().to_vec()
}

fn unpacked(frame: Vec<u8>) -> Option<Vec<u8>> {
    let Ok(Some(Frame::Block(block))) = Frame::decode(frame.into()) else {
        return None;
    };
    block.verified(&mut vec![0; BLOCK]).ok().map(<[u8]>::to_vec)
}
