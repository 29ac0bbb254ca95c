//! Altered, repeated, early and excessive messages. [`Peer::receive`] checks that the state holds.

use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::DecodeError;
use crate::nfpb::keys::Entropy;
use crate::nfpb::message::{Descriptor, FactoryActivation, SessionActivation};

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn no_altered_byte_splits_the_secret_or_leaves_a_session_waiting(
        seeds in select(&SEEDS[..]), target in 0..8usize, at: Index, flip in 1..=255u8,
    ) {
        let mut pair = Pair::clicked(seeds);
        pair.tap_through(|index, mut message| {
            if index == target {
                *at.get_mut(&mut message.payload) ^= flip;
            }
            vec![message]
        });
        if let ([_], [_]) = (&pair.a.sessions[..], &pair.b.sessions[..]) {
            pair.agreed();
        }
        pair.advance(Duration::from_secs(3600));
        for peer in [&pair.a, &pair.b] {
            prop_assert_eq!(peer.service.poll_timeout().is_some(), !peer.sessions.is_empty());
        }
    }
}

#[test]
fn a_cut_message_is_malformed_and_the_whole_one_still_counts() {
    for seeds in SEEDS {
        let mut pair = Pair::clicked(seeds);
        pair.tap_through(|_, message| {
            let mut cut = message.clone();
            cut.payload.truncate(7);
            vec![cut, message]
        });
        pair.agreed();
        let malformed = |error: &Error| matches!(error, Error::Malformed(_));
        assert_eq!(pair.errors().into_iter().filter(malformed).count(), 8);
    }
}

#[test]
fn a_repeated_message_is_out_of_order() {
    for seeds in SEEDS {
        let mut pair = Pair::clicked(seeds);
        pair.tap_through(|_, message| vec![message; 2]);
        pair.agreed();
        let repeated = |error: &Error| matches!(error, Error::OutOfOrder(_));
        assert_eq!(pair.errors().into_iter().filter(repeated).count(), 8);
        assert_eq!(pair.session_count(), 2);
    }
}

#[test]
fn a_message_needs_a_link_and_a_descriptor_before_it() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap_losing(0);
    assert_eq!(pair.b.errors[0], Error::OutOfOrder("first message"));
    pair.b.service.handle_link_down();
    pair.b.receive(&pair.sent[0], pair.now);
    assert_eq!(pair.b.errors.last(), Some(&Error::LinkDown));
}

#[test]
fn a_service_does_not_pair_with_its_reflection() {
    let mut pair = Pair::clicked((1, 1));
    pair.tap();
    assert_eq!(pair.errors(), [Error::Reflected; 2]);
}

#[test]
fn each_checked_field_of_a_session_activation_has_its_error() {
    let invalid = |field| Error::Malformed(DecodeError::Invalid(field));
    for (offset, error) in [
        (0, Error::WrongSource),
        (24, invalid("key type")),
        (28, invalid("key length")),
        (95, invalid("public key")),
        (117, Error::IncompatibleRole),
    ] {
        let mut pair = Pair::new(SEEDS[0], in_role(Role::Host), in_role(Role::Client));
        pair.tap_through(|_, mut message| {
            if message.payload.get(24..28) == Some(b"ECK1") {
                assert_eq!(message.payload[106..117], bytes("0001 89a14cc3ab4cf821 01"));
                message.payload[offset] ^= 1;
            }
            vec![message]
        });
        assert_eq!((pair.session_count(), pair.errors()), (0, vec![error]));
    }
}

#[test]
fn each_checked_field_of_a_factory_activation_has_its_error() {
    for (offset, field) in [
        (8, "service UUID"),
        (27, "service version"),
        (44, "application count"),
        (46, "platform qualifier"),
        (57, "application id"),
    ] {
        let mut pair = Pair::clicked(SEEDS[0]);
        pair.tap_through(|_, mut message| {
            if message.payload.ends_with(APP.as_bytes()) {
                message.payload[offset] = 0;
            }
            vec![message]
        });
        assert_eq!(
            pair.errors(),
            [Error::Malformed(DecodeError::Invalid(field)); 2]
        );
    }
}

#[test]
fn a_peer_without_the_oob_service_gets_only_a_descriptor() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap_through(|_, mut message| {
        message.payload.drain(8..32);
        vec![message]
    });
    assert_eq!((pair.sent.len(), pair.errors()), (2, vec![]));
}

#[test]
fn a_peer_cannot_create_sessions_without_limit() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap();
    let (source, server) = (pair.a.service.id, pair.b.sessions[0].factory);
    let key = Entropy::new([9; 32]).key().public_key();
    for n in 0..Service::MAX_OBJECTS as u8 {
        let activation = SessionActivation {
            source,
            factory: ChannelId([n; 8]),
            reply: ChannelId([!n; 8]),
            key,
            extensions: Vec::new(),
        };
        pair.b
            .receive(&Publication::on(server, activation.encode()), pair.now);
    }
    assert_eq!(pair.errors(), [too_many("sessions")]);
}

#[test]
fn a_peer_cannot_offer_factories_without_limit() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap();
    for n in 0..Service::MAX_OBJECTS as u8 {
        let offer = FactoryActivation {
            source: pair.a.service.id,
            reply: ChannelId([n; 8]),
            client_preference: ClientPreference::CLIENT,
            launch: true,
            apps: vec![AppInfo::new("example.org", APP.as_bytes()).unwrap()],
            role: Role::Peer,
        };
        pair.b.receive(
            &Publication::on(pair.b.service.id, offer.encode()),
            pair.now,
        );
    }
    assert_eq!(pair.errors(), [too_many("activations")]);
    assert_eq!(pair.b.service.factories.len(), 1);
}

#[test]
fn peers_cannot_create_connectors_without_limit() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap();
    let mut descriptor = Descriptor::decode(&pair.sent[0].payload).unwrap();
    for n in 0..Service::MAX_OBJECTS as u64 {
        descriptor.source = ChannelId(n.to_be_bytes());
        let message = Publication {
            channel: Channel::Descriptor,
            payload: descriptor.encode(),
        };
        pair.b.service.handle_link_up(pair.now);
        pair.b.receive(&message, pair.now);
    }
    assert_eq!(pair.errors(), [too_many("OOB connectors")]);
}

fn too_many(what: &'static str) -> Error {
    Error::TooMany { what, limit: 16 }
}
