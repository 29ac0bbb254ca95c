use std::time::Instant;

use proptest::prelude::*;

use super::*;
use crate::DecodeError;

/// Both ends of a session, with every transmission cut into pieces of `chunk` bytes.
struct Pair {
    initiator: Initiator,
    sink: SinkSession,
    interface: Interface,
    chunk: usize,
    sent: Vec<Vec<u8>>,
    scans: usize,
}

impl Pair {
    fn new(interface: Interface, initiator: Dialect, sink: Dialect) -> Self {
        Self {
            initiator: Initiator::new(initiator),
            sink: SinkSession::new(sink),
            interface,
            chunk: usize::MAX,
            sent: Vec::new(),
            scans: 0,
        }
    }

    fn standard(interface: Interface) -> Self {
        Self::new(interface, Dialect::Standard, Dialect::Standard)
    }

    fn query(&mut self, scope: Scope) -> Answer {
        let now = Instant::now();
        self.initiator.query(scope, now);
        while let Some(requests) = self.initiator.poll_transmit() {
            let mut responses = Vec::new();
            for piece in requests.chunks(self.chunk) {
                self.sink.handle_input(piece);
                loop {
                    match self.sink.poll(&self.interface).unwrap() {
                        Step::Send(bytes) => responses.extend(bytes),
                        Step::Scan => self.scans += 1,
                        Step::Receive { .. } => break,
                    }
                }
            }
            for piece in responses.chunks(self.chunk) {
                self.initiator.handle_input(piece, now).unwrap();
            }
            self.sent.push(requests);
        }
        assert_eq!(self.initiator.poll_timeout(), None);
        self.initiator.poll_answer().unwrap()
    }
}

fn asking(now: Instant) -> Initiator {
    let mut initiator = Initiator::new(Dialect::Standard);
    initiator.query(Scope::Scan, now);
    initiator
}

#[test]
fn a_wireless_sink_is_queried_as_in_example_1() {
    let mut pair = Pair::standard(wireless());
    let answer = pair.query(Scope::Scan);
    let expected = [
        "96000003 0008000900000000",
        "0008000b00000000",
        "0008000d00000000 0008000f00000000",
    ];
    assert_eq!(pair.sent, expected.map(bytes));
    assert_eq!(answer.profile, home());
    assert_eq!(answer.statistics, Some(wireless().statistics()));
    assert_eq!(answer.networks, Some(wireless().networks()));
}

#[test]
fn a_query_ends_at_a_sink_that_is_wired_or_has_no_diagnostics() {
    for profile in [
        Profile {
            association: None,
            ..home()
        },
        Profile {
            support: SupportLevel::None,
            ..home()
        },
    ] {
        let mut pair = Pair::standard(wireless());
        pair.interface.set_profile(profile.clone());
        let answer = pair.query(Scope::Scan);
        assert_eq!(
            (answer.profile, answer.statistics, answer.networks),
            (profile, None, None)
        );
        assert_eq!(pair.sent.len(), 1);
    }
}

#[test]
fn later_queries_need_no_handshake_and_no_scan() {
    let mut pair = Pair::standard(wireless());
    pair.query(Scope::Scan);
    assert_eq!(pair.query(Scope::Samples).networks, None);
    assert!(pair.query(Scope::Networks).networks.is_some());
    assert_eq!(pair.scans, 1);
}

#[test]
fn the_extension_takes_both_sides() {
    use Dialect::{Extended, Standard};
    for (initiator, sink, agreed) in [
        (Extended, Extended, Extended),
        (Extended, Standard, Standard),
        (Standard, Extended, Standard),
    ] {
        let answer = Pair::new(wireless(), initiator, sink).query(Scope::Scan);
        assert_eq!(answer.dialect, agreed);
    }
}

#[test]
fn the_timer_restarts_with_each_request_and_not_with_each_response() {
    let start = Instant::now();
    let at = |seconds| start + Duration::from_secs(seconds);
    let mut initiator = asking(start);
    let statistics = Statistics::default().encode(Dialect::Standard);
    for (input, time, deadline) in [
        (bytes("96000003"), 3, 5),
        (Request::Connect.response(&home().encode()), 4, 9),
        (Request::CollectData.response(&statistics), 8, 13),
        (Request::ForceBssListScan.response(&[]), 12, 13),
    ] {
        initiator.handle_input(&input, at(time)).unwrap();
        assert_eq!(initiator.poll_timeout(), Some(at(deadline)));
        assert_eq!(initiator.poll_answer(), None);
    }
    assert_eq!(initiator.handle_timeout(at(12)), Ok(()));
    assert_eq!(
        initiator.handle_timeout(at(13)),
        Err(Error::TimedOut(Request::GetBssList))
    );
}

#[test]
fn an_initiator_refuses_what_is_malformed_or_out_of_turn() {
    let now = Instant::now();
    for (input, error) in [
        ("48", Error::OtherProtocol),
        ("96000002", Error::Version(2)),
        ("96000003 96000003", Error::Unexpected(3)),
        ("96000003 ffff000c", Error::Unexpected(0x0c)),
        (
            "96000003 0007000a",
            DecodeError::Invalid("Message_Size").into(),
        ),
        (
            "96000003 0008000a00000000",
            DecodeError::Truncated("Diag_Support_Level").into(),
        ),
    ] {
        assert_eq!(asking(now).handle_input(&bytes(input), now), Err(error));
    }
}

#[test]
fn a_sink_refuses_what_is_malformed_or_out_of_turn() {
    for (input, error) in [
        ("01", Error::OtherProtocol),
        ("0008000900000000", Error::OtherProtocol),
        ("96000004", Error::Version(4)),
        ("96000003 96000003", Error::Unexpected(3)),
        ("96000003 0008000a", Error::Unexpected(0x0a)),
        (
            "96000003 ffff0009",
            DecodeError::Invalid("Message_Size").into(),
        ),
    ] {
        let mut sink = SinkSession::new(Dialect::Standard);
        sink.handle_input(&bytes(input));
        assert_eq!(
            (0..2).find_map(|_| sink.poll(&wireless()).err()),
            Some(error)
        );
    }
}

#[test]
fn a_sink_ignores_reserved_fields() {
    let mut sink = SinkSession::new(Dialect::Standard);
    sink.handle_input(&bytes("96ffff03 0008000fffffffff"));
    let steps = [(); 3].map(|()| sink.poll(&Interface::default()).unwrap());
    let [handshake, list] = ["96000003", "0008001000000000"].map(bytes).map(Step::Send);
    assert_eq!(steps, [handshake, list, Step::Receive { partial: false }]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn messages_may_be_split_at_any_byte(chunk in 1..24usize) {
        let mut split = Pair { chunk, ..Pair::standard(wireless()) };
        let whole = Pair::standard(wireless()).query(Scope::Scan);
        prop_assert_eq!(split.query(Scope::Scan), whole);
    }

    #[test]
    fn noise_gives_no_answer(noise in prop::collection::vec(any::<u8>(), 0..200)) {
        let now = Instant::now();
        let mut initiator = asking(now);
        let failed = initiator.handle_input(&[bytes("96000003"), noise].concat(), now).is_err();
        prop_assert!(failed || initiator.handle_timeout(now + RESPONSE_TIMEOUT).is_err());
        prop_assert_eq!(initiator.poll_answer(), None);
    }
}
