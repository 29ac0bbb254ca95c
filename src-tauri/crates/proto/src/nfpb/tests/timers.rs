//! Lost messages and the four timers.

use super::*;

const PROTOCOL: Duration = Duration::from_secs(10);
const TICK: Duration = Duration::from_millis(1);
const MINUTE: Duration = Duration::from_secs(60);
/// Two descriptors, two offers, and an activation and an ACK each for the connector and the session.
const MESSAGES: usize = 8;

#[test]
fn after_any_lost_message_nothing_is_left_waiting_and_a_new_tap_pairs() {
    for seeds in SEEDS {
        for lost in 0..MESSAGES {
            let mut pair = Pair::clicked(seeds);
            pair.tap_losing(lost);
            pair.advance(PROTOCOL);
            for peer in [&mut pair.a, &mut pair.b] {
                let next = peer.service.poll_timeout();
                assert!(next.is_none_or(|due| due > pair.now + MINUTE), "{lost}");
                for session in peer.sessions.drain(..) {
                    peer.service.close_session(session.id);
                }
            }
            pair.tap();
            assert_eq!(pair.sent.len(), MESSAGES);
            pair.agreed();
        }
    }
}

#[test]
fn a_client_waits_ten_seconds_for_the_session_ack() {
    let mut pair = Pair::clicked(SEEDS[0]);
    let lost = position(SEEDS[0], |message| message.payload.starts_with(b"ECK1"));
    pair.tap_losing(lost);
    let id = pair.b.sessions[0].id;
    pair.advance(PROTOCOL - TICK);
    assert!(pair.a.events.is_empty());
    pair.advance(TICK);
    assert!(matches!(pair.a.events[..], [Event::SessionTimedOut { session }] if session == id));
    assert!(pair.b.events.is_empty(), "a ready session has no timer");

    pair.a.receive(&pair.sent[lost], pair.now);
    assert_eq!(pair.errors(), [Error::NotSubscribed(Channel::Id(id))]);
}

#[test]
fn a_new_tap_replaces_an_unfinished_session() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap_losing(position(SEEDS[0], |message| message.payload.len() == 96));
    assert_eq!(pair.session_count(), 0);
    pair.tap();
    pair.advance(PROTOCOL);
    pair.agreed();
    assert!(pair.a.events.is_empty());
}

#[test]
fn an_ack_that_is_never_transmitted_times_out() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap();
    let mut again = Pair::clicked(SEEDS[0]);
    let mut held = Vec::new();
    for peer in [&mut again.a, &mut again.b] {
        peer.service.handle_link_up(again.now);
        // Each takes what was meant for it and refuses the rest.
        for message in &pair.sent {
            peer.receive(message, again.now);
        }
        held.push(Vec::from_iter(std::iter::from_fn(|| {
            peer.service.poll_transmit()
        })));
    }
    again.now += PROTOCOL;
    for (peer, held) in [&mut again.a, &mut again.b].into_iter().zip(held) {
        for message in held {
            peer.service.handle_transmitted(&message, again.now);
        }
        peer.collect();
    }
    assert!(again.b.sessions.is_empty());
    assert!(matches!(again.b.events[0], Event::SessionTimedOut { .. }));
    let listener = std::cmp::min_by_key(&again.a, &again.b, |peer| peer.service.id);
    assert!(matches!(
        listener.events[..],
        [.., Event::ConnectorTimedOut { .. }]
    ));
}

#[test]
fn without_addresses_both_timers_fire_and_the_connector_lingers_ten_minutes() {
    for seeds in SEEDS {
        let mut pair = Pair::clicked(seeds);
        pair.tap_losing(position(seeds, |message| {
            message.payload.starts_with(&[0; 32])
        }));
        pair.advance(PROTOCOL);
        let connector = std::cmp::max_by_key(&pair.a, &pair.b, |peer| peer.service.id);
        assert!(connector.sessions.is_empty());
        assert!(matches!(
            connector.events[..],
            [
                Event::SessionTimedOut { .. },
                Event::ConnectorTimedOut { .. }
            ]
        ));
        assert_eq!(
            connector.service.poll_timeout(),
            Some(pair.now + 10 * MINUTE)
        );
        pair.advance(10 * MINUTE);
        let connector = std::cmp::max_by_key(&pair.a, &pair.b, |peer| peer.service.id);
        assert_eq!(connector.service.poll_timeout(), None);
    }
}

#[test]
fn a_session_keeps_its_connector_alive() {
    let mut pair = Pair::clicked(SEEDS[0]);
    pair.tap();
    pair.a.service.close_session(pair.a.sessions[0].id);
    pair.advance(60 * MINUTE);
    assert_eq!(pair.a.service.poll_timeout(), None);
    assert!(pair.b.service.poll_timeout().is_some());
    assert!(pair.a.events.is_empty() && pair.b.events.is_empty());
}

#[test]
fn a_launched_factory_lasts_six_minutes_unless_claimed() {
    for claimed in [false, true] {
        let mut pair = Pair::idle(SEEDS[0]);
        pair.a.service.add_factory(launching(), pair.now).unwrap();
        pair.tap();
        if claimed {
            pair.b.service.claim_factory(pair.b.sessions[0].factory);
        }
        pair.advance(6 * MINUTE - TICK);
        assert_eq!(pair.b.service.factories.len(), 1);
        pair.advance(TICK);
        assert_eq!(pair.b.service.factories.len(), usize::from(claimed));
        let expired = matches!(pair.b.events[..], [_, Event::FactoryExpired { .. }]);
        assert_eq!(expired, !claimed);
    }
}

/// Where a message comes in an undisturbed exchange.
fn position(seeds: (u8, u8), is_it: impl Fn(&Publication) -> bool) -> usize {
    let mut pair = Pair::clicked(seeds);
    pair.tap();
    pair.sent.iter().position(is_it).unwrap()
}
