//! Exchanges over a faithful link.

use std::collections::BTreeSet;

use super::*;

#[test]
fn the_higher_preference_is_the_client_however_the_ids_fall() {
    let mut orderings = BTreeSet::new();
    for seeds in (1..8).flat_map(|seed| [(seed, seed + 1), (seed + 1, seed)]) {
        let mut pair = Pair::clicked(seeds);
        pair.tap();
        let (a, b) = pair.agreed();
        assert_eq!(a.role, SessionRole::Client);
        assert_eq!((a.remote_tcp_port, b.remote_tcp_port), (Some(4000), None));
        assert_eq!(a.remote_addresses, config(seeds.1).addresses);
        assert_eq!(b.remote_addresses, config(seeds.0).addresses);
        assert_eq!((pair.session_count(), pair.errors()), (2, vec![]));
        assert!(a.factory > b.factory);
        orderings.insert(pair.a.service.id > pair.b.service.id);
    }
    assert_eq!(orderings.len(), 2);
}

#[test]
fn a_factory_answers_exactly_when_the_letter_of_3_1_5_6_stops_its_peer() {
    let preferences = [0, 0x1000, 0x1_0000].map(ClientPreference);
    let ids = [[0, 0, 0, 0, 0, 0, 0, 1], [0x55; 8], [0xff; 8]].map(ChannelId);
    for (ours, theirs) in preferences
        .into_iter()
        .flat_map(|a| preferences.map(|b| (a, b)))
    {
        for their_id in ids {
            let mut pair = Pair::new(SEEDS[0], preferring(ours), preferring(theirs));
            pair.b.service.factories[0].id = their_id;
            let our_id = pair.a.service.factories[0].id;
            pair.tap();
            let we_answered = pair
                .sent
                .iter()
                .any(|it| it.channel == Channel::Id(their_id));
            assert_eq!(we_answered, ours > theirs || our_id > their_id);
        }
    }
}

#[test]
fn the_higher_factory_id_breaks_a_tie() {
    for seeds in SEEDS {
        let mut pair = Pair::new(seeds, factory(), factory());
        pair.tap();
        let (a, b) = pair.agreed();
        assert_eq!(a.role == SessionRole::Client, a.factory > b.factory);
        assert_eq!(pair.session_count(), 2);
    }
}

#[test]
fn the_lower_source_id_listens_for_wifi_direct() {
    for seeds in SEEDS {
        let mut pair = Pair::clicked(seeds);
        pair.tap();
        let blob = pair.agreed().0.remote_wifi_direct.clone().unwrap();
        let b_listens = pair.b.service.id < pair.a.service.id;
        assert_eq!(Some(blob.device), config(seeds.1).wifi_direct);
        assert_eq!(blob.provisioning, b_listens.then(Provisioning::default));
    }
}

#[test]
fn only_counterpart_roles_pair() {
    use Role::{Client, Host, Peer};
    let roles = [Peer, Host, Client];
    for (a, b) in roles.into_iter().flat_map(|a| roles.map(|b| (a, b))) {
        for seeds in SEEDS {
            let mut pair = Pair::new(seeds, in_role(a), in_role(b));
            pair.tap();
            if matches!((a, b), (Peer, Peer) | (Host, Client) | (Client, Host)) {
                let (a, b) = pair.agreed();
                assert!(a.extensions.is_empty() && b.extensions.is_empty());
            } else {
                assert_eq!(pair.session_count(), 0);
                assert_eq!(pair.errors(), [Error::IncompatibleRole; 2]);
            }
        }
    }
}

#[test]
fn the_launch_flag_starts_the_application_as_the_client() {
    for seeds in SEEDS {
        let mut pair = Pair::idle(seeds);
        let eager = FactoryConfig {
            client_preference: ClientPreference(u32::MAX),
            ..launching()
        };
        pair.a.service.add_factory(eager, pair.now).unwrap();
        pair.tap();
        let (_, b) = pair.agreed();
        assert_eq!(b.role, SessionRole::Client);
        assert!(matches!(&pair.b.events[..],
            [Event::Launch { factory, app_id }] if *factory == b.factory && app_id == APP));
    }
}

#[test]
fn nothing_launches_without_the_flag_the_name_and_the_role() {
    let unknown = FactoryConfig {
        app_id: "other".to_owned(),
        ..launching()
    };
    let host = FactoryConfig {
        role: Role::Host,
        ..launching()
    };
    for (config, error) in [
        (factory(), Error::UnknownApp),
        (unknown, Error::UnknownApp),
        (host, Error::IncompatibleRole),
    ] {
        let mut pair = Pair::idle(SEEDS[0]);
        pair.a.service.add_factory(config, pair.now).unwrap();
        pair.tap();
        assert_eq!(pair.errors(), [error]);
        assert_eq!((pair.session_count(), pair.b.events.len()), (0, 0));
    }
}

#[test]
fn a_link_is_silent_until_there_is_a_factory() {
    let mut pair = Pair::idle(SEEDS[0]);
    pair.tap();
    assert_eq!(pair.sent, []);
    let service = &mut pair.a.service;
    service.add_factory(factory(), pair.now).unwrap();
    service.add_factory(factory(), pair.now).unwrap();
    assert_eq!(
        service.poll_transmit().unwrap().channel,
        Channel::Descriptor
    );
    assert_eq!(service.poll_transmit(), None);
}

#[test]
fn the_largest_factories_fit_and_their_extensions_cross() {
    let full = |byte, role| FactoryConfig {
        app_id: "a".repeat(255),
        alternate_ids: vec![AppInfo::new(&"p".repeat(20), &[byte; 255]).unwrap(); 16],
        extensions: vec![Extension::new(byte.into(), &[byte; 255]).unwrap(); 16],
        ..in_role(role)
    };
    let mut pair = Pair::new(SEEDS[0], full(1, Role::Host), full(2, Role::Client));
    pair.tap();
    let (a, b) = pair.agreed();
    assert_eq!(a.extensions, full(2, Role::Client).extensions);
    assert_eq!(b.extensions, full(1, Role::Host).extensions);

    let mut too_full = full(1, Role::Host);
    too_full.extensions.push(Extension::new(1, &[1]).unwrap());
    let refusal = pair.a.service.add_factory(too_full, pair.now);
    assert!(matches!(refusal, Err(Error::TooMany { limit: 16, .. })));
}

#[test]
fn values_that_do_not_fit_their_fields_are_refused() {
    for platform in ["", "nul\0", "twenty-one-bytes-long"] {
        let refusal = AppInfo::new(platform, b"app");
        assert_eq!(refusal, Err(Error::Unencodable("platform qualifier")));
    }
    for data in [&[][..], &[0; 256]] {
        assert!(AppInfo::new("p", data).is_err() && Extension::new(1, data).is_err());
    }
    assert_eq!(Pin::new(b"123456789"), None);
}

#[test]
fn a_second_tap_makes_a_new_session_only_once_the_first_is_closed() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap();
    pair.tap();
    assert_eq!((pair.session_count(), pair.errors()), (2, vec![]));

    let first = pair.agreed().0.clone();
    pair.a.service.close_session(first.id);
    pair.b.service.close_session(first.id);
    pair.tap();
    assert_ne!(pair.agreed().0.id, first.id);
    assert_ne!(pair.agreed().0.secret.as_bytes(), first.secret.as_bytes());
}

#[test]
fn an_accept_header_must_name_the_session_and_come_back_unchanged() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap();
    let (client, server) = pair.agreed();
    let sent = AcceptHeader {
        session_id: client.id,
        connection_type: client.remote_addresses.candidates()[0].1,
    };
    let received = AcceptHeader::decode(&sent.encode()).unwrap();
    assert_eq!(received.check_session(server.id), Ok(()));
    assert_eq!(sent.check_echo(&received.encode()), Ok(()));

    let other = received.check_session(server.factory);
    assert_eq!(other, Err(Error::AcceptMismatch));
    for index in 0..AcceptHeader::LEN {
        let mut echo = sent.encode();
        echo[index] ^= 2;
        assert_eq!(sent.check_echo(&echo), Err(Error::AcceptMismatch));
    }
}

#[test]
fn secrets_do_not_print() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap();
    assert!(format!("{:?}", pair.agreed().0).contains("secret: SharedSecret(..),"));
    assert_eq!(format!("{:?}", Pin::new(b"1234").unwrap()), "Pin(..)");
    let printed = format!("{:?} {:?}", config(77), Service::new(config(77)));
    assert!(!printed.contains("77, 77"), "{printed}");
}
