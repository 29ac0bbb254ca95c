use std::net::IpAddr;
use std::time::{Duration, Instant};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::MacAddress;

const ID_4_1: &str = "1112131415161718191a1b1c1d1e1f20 0102030405060708090a0b0c0d0e0f10";
const ID_4_2: &str = "2a2b2c2d2e2f3031 4243444546474849 0001020304050607 fffefdfcfbfaf9f8";
const METADATA_4_4: &str = "ffd8ffe000104a4649460001020000010001 0000ffe12507687474703a2f2f6e";

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

fn advertisement(version: Version, id: &str, name: &str, role: Role) -> Advertisement {
    Advertisement {
        version,
        peer_id: bytes(id).try_into().unwrap(),
        name: name.to_owned(),
        role,
        metadata: Vec::new(),
    }
}

fn read(elements: &[Vec<u8>]) -> Option<Advertisement> {
    Advertisement::from_elements(elements.iter().map(Vec::as_slice))
}

fn version_2_example(name_type: &str, id_type: &str, role: &str) -> Vec<u8> {
    bytes(&format!(
        "dd46 0050f204 1049003e 000137 {name_type}0008 4a6f686e20446f65 {id_type}0020 {ID_4_2} 100d0001{role} 100f00020200"
    ))
}

#[test]
fn example_4_1_a_version_1_element() {
    let example = [bytes(&format!(
        "dd38 0050f204 10490030 000137 100b0020 {ID_4_1} 10080005 536d697468"
    ))];
    let smith = advertisement(Version::V1, ID_4_1, "Smith", Role::Peer);
    assert_eq!(
        (smith.to_elements(), read(&example)),
        (example.to_vec(), Some(smith))
    );
}

#[test]
fn example_4_2_a_version_2_host() {
    let example = [version_2_example("1010", "100c", "02")];
    let host = advertisement(Version::V2, ID_4_2, "John Doe", Role::Host);
    assert_eq!(
        (host.to_elements(), read(&example)),
        (example.to_vec(), Some(host))
    );
}

#[test]
fn example_4_3_is_read_with_its_version_1_codes_and_sent_with_those_of_version_2() {
    let peer = advertisement(Version::V2, ID_4_2, "John Doe", Role::Peer);
    assert_eq!(
        peer.to_elements(),
        [version_2_example("1010", "100c", "01")]
    );
    assert_eq!(read(&[version_2_example("1008", "100b", "01")]), Some(peer));
}

#[test]
fn example_4_4_metadata() {
    let example = bytes(&format!(
        "dd2f 0050f204 10490027 000137 100e0020 {METADATA_4_4}"
    ));
    let host = Advertisement {
        metadata: bytes(METADATA_4_4),
        ..advertisement(Version::V2, ID_4_2, "John Doe", Role::Host)
    };
    assert_eq!(host.to_elements()[1], example);
    assert_eq!(
        read(&[example, version_2_example("1010", "100c", "02")]),
        Some(host)
    );
}

#[test]
fn example_4_5_is_read_bare_and_sent_as_section_2_2_2_lays_it_out() {
    let (intent, endpoint) = (
        "100a0002 4400",
        "10090012 4342 fe800000000000000102030405060708",
    );
    let data = ConnectionData {
        address: "fe80::102:304:506:708".parse().unwrap(),
        port: 17218,
        listener_intent: 17408,
    };
    assert_eq!(
        ConnectionData::decode(&bytes(&format!("{intent}{endpoint}"))),
        Ok(data)
    );
    assert_eq!(
        data.encode(),
        bytes(&format!("1049001f 000137 {endpoint}{intent}"))
    );
}

#[test]
fn foreign_and_malformed_elements_hide_nothing() {
    let own = version_2_example("1010", "100c", "02");
    let others = [
        bytes("dd0e 0050f204 10490006 00372a 000120"),
        bytes("dd0c 0050f204 10490004 00013710"),
        version_2_example("1010", "100c", "09"),
    ];
    assert_eq!(read(&others), None);
    assert_eq!(
        read(&[&others[..], std::slice::from_ref(&own)].concat()),
        read(&[own])
    );
}

#[test]
fn a_long_name_is_cut_between_characters() {
    let long = advertisement(Version::V2, ID_4_2, &"波".repeat(40), Role::Peer);
    assert_eq!(read(&long.to_elements()).unwrap().name, "波".repeat(32));
}

#[test]
fn only_complementary_roles_of_one_application_match() {
    use Role::{Client, Host, Peer};
    let as_role = |role| advertisement(Version::V2, ID_4_2, "", role);
    for own in [Peer, Host, Client] {
        for other in [Peer, Host, Client] {
            let expected = matches!((own, other), (Peer, Peer) | (Host, Client) | (Client, Host));
            assert_eq!(
                as_role(own).matches(&as_role(other)),
                expected,
                "{own:?} {other:?}"
            );
        }
    }
    assert!(!as_role(Peer).matches(&advertisement(Version::V2, ID_4_1, "", Peer)));
}

const HEADER: AcceptHeader = AcceptHeader { session_id: [7; 8] };
const MINUTE: Duration = Duration::from_secs(60);

fn data(device: u8, listener_intent: u16) -> ConnectionData {
    ConnectionData {
        address: [192, 0, 2, device].into(),
        port: 9,
        listener_intent,
    }
}

/// Devices 1 and 2, each with the other's connection data.
fn exchanged(intents: [u16; 2], now: Instant) -> [Connection; 2] {
    [(1, 2), (2, 1)].map(|(own, peer): (u8, u8)| {
        let of = |device: u8| data(device, intents[usize::from(device) - 1]);
        let mut connection = Connection::new(
            of(own),
            MacAddress([own; 6]),
            MacAddress([peer; 6]),
            HEADER,
            now,
        );
        connection.handle_connection_data(of(peer), now);
        connection
    })
}

fn last_action(connection: &mut Connection) -> Action {
    std::iter::from_fn(|| connection.poll_action())
        .last()
        .unwrap()
}

#[test]
fn the_higher_intent_listens_and_the_smaller_address_breaks_a_tie() {
    let sides =
        |intents| exchanged(intents, Instant::now()).map(|connection| connection.side().unwrap());
    assert_eq!(sides([100, 500]), [Side::Client, Side::Server]);
    assert_eq!(sides([500, 100]), [Side::Server, Side::Client]);
    assert_eq!(sides([500, 500]), [Side::Server, Side::Client]);
}

#[test]
fn the_session_id_confirms_both_sides() {
    let [mut server, mut client] = exchanged([500, 500], Instant::now());
    assert_eq!(
        last_action(&mut client),
        Action::Connect("192.0.2.1:9".parse().unwrap(), HEADER)
    );
    assert_eq!(
        HEADER.encode()[..],
        bytes("0707070707070707 0000000000000000")
    );
    for (connection, side) in [(&mut server, Side::Server), (&mut client, Side::Client)] {
        connection.handle_accept_header(&HEADER.encode()).unwrap();
        assert_eq!(
            (last_action(connection), connection.poll_timeout()),
            (Action::Confirmed(side, HEADER), None)
        );
    }
}

#[test]
fn a_wrong_header_fails_a_client_and_leaves_a_server_waiting() {
    for altered in 0..AcceptHeader::LEN {
        let [mut server, mut client] = exchanged([500, 500], Instant::now());
        let mut wrong = HEADER.encode();
        wrong[altered] ^= 1;
        assert_eq!(client.handle_accept_header(&wrong), Err(Error::WrongHeader));
        assert_eq!(last_action(&mut client), Action::Failed(Error::WrongHeader));
        assert_eq!(server.handle_accept_header(&wrong), Err(Error::WrongHeader));
        assert_eq!(server.handle_accept_header(&HEADER.encode()), Ok(()));
    }
}

#[test]
fn each_timer_runs_for_one_minute() {
    let start = Instant::now();
    let unanswered = Connection::new(
        data(1, 1),
        MacAddress([1; 6]),
        MacAddress([2; 6]),
        HEADER,
        start,
    );
    let [server, client] = exchanged([500, 500], start);
    for (mut connection, error) in [
        (unanswered, Error::NoConnectionData),
        (server, Error::TimedOut(Side::Server)),
        (client, Error::TimedOut(Side::Client)),
    ] {
        let (mut ended, mut repeats) = (start, 0);
        while let Some(at) = connection.poll_timeout() {
            repeats += usize::from(matches!(last_action(&mut connection), Action::Announce(_)));
            connection.handle_timeout(at);
            ended = at;
        }
        assert_eq!(
            (last_action(&mut connection), ended - start),
            (Action::Failed(error), MINUTE)
        );
        assert!(repeats > 500, "lost connection data is repeated");
    }
}

#[test]
fn a_cancelled_connection_does_nothing_more() {
    let [mut server, mut client] = exchanged([500, 500], Instant::now());
    client.cancel();
    assert_eq!(
        (client.poll_action(), client.poll_action()),
        (Some(Action::Failed(Error::Cancelled)), None)
    );
    server.cancel();
    assert!(server.handle_accept_header(&HEADER.encode()).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn advertisements_round_trip(peer_id: [u8; 32], name in ".{0,24}", role in 0..3usize, metadata in vec(any::<u8>(), 0..=32)) {
        let role = [Role::Peer, Role::Host, Role::Client][role];
        let sent = Advertisement { version: Version::V2, peer_id, name, role, metadata };
        prop_assert!(sent.to_elements().iter().all(|element| Advertisement::is_element(element)));
        prop_assert_eq!(read(&sent.to_elements()), Some(sent));
    }

    #[test]
    fn connection_data_round_trips_and_no_prefix_decodes(address: IpAddr, port: u16, listener_intent: u16) {
        let sent = ConnectionData { address, port, listener_intent };
        let encoded = sent.encode();
        prop_assert_eq!(ConnectionData::decode(&encoded), Ok(sent));
        prop_assert!((0..encoded.len()).all(|cut| ConnectionData::decode(&encoded[..cut]).is_err()));
    }

    #[test]
    fn a_damaged_element_reads_as_nothing_or_within_the_limits(at in 0..72usize, value: u8, cut in 0..=72usize) {
        let mut element = version_2_example("1010", "100c", "02");
        element[at] = value;
        for damaged in [element.clone(), element[..cut].to_vec()] {
            let length = damaged.len();
            prop_assert!(read(&[damaged]).is_none_or(|read| length == 72 && read.name.chars().count() <= Advertisement::MAX_NAME));
        }
    }
}
