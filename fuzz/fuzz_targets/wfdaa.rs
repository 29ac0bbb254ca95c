//! MS-WFDAA's advertisements, connection data and accept header.

#![no_main]

use std::net::Ipv4Addr;
use std::time::Instant;

use libfuzzer_sys::fuzz_target;
use nearwave_fuzz::Tampering;
use nearwave_proto::MacAddress;
use nearwave_proto::wfdaa::{
    AcceptHeader, Advertisement, Connection, ConnectionData, Role, Version,
};

fuzz_target!(|input: (&[u8], Tampering)| {
    let (raw, mut tampering) = input;
    _ = Advertisement::from_extensions([raw]);
    for version in [Version::V1, Version::V2] {
        advertise(version, raw, &mut tampering);
    }
    connect(raw, &mut tampering);
});

fn advertise(version: Version, raw: &[u8], tampering: &mut Tampering) {
    let own = Advertisement {
        version,
        peer_id: Advertisement::peer_id("share"),
        name: "kitchen".into(),
        role: Role::Host,
        metadata: vec![1; 8],
    };
    let elements = own.to_elements().into_iter();
    let elements: Vec<_> = elements.map(|element| tampering.pass(element)).collect();
    if let Some(read) =
        Advertisement::from_elements(elements.iter().map(Vec::as_slice).chain([raw]))
    {
        assert!(read.metadata.len() <= Advertisement::MAX_METADATA);
        let written = read.to_elements();
        let again = Advertisement::from_elements(written.iter().map(Vec::as_slice));
        assert_eq!(again.map(|again| again.peer_id), Some(read.peer_id));
    }
}

fn connect(raw: &[u8], tampering: &mut Tampering) {
    let own = ConnectionData {
        address: Ipv4Addr::new(192, 0, 2, 1).into(),
        port: 4000,
        listener_intent: 500,
    };
    let (header, now) = (AcceptHeader { session_id: [7; 8] }, Instant::now());
    for bytes in [raw, &tampering.pass(own.encode())] {
        let Ok(peer) = ConnectionData::decode(bytes) else {
            continue;
        };
        assert_eq!(ConnectionData::decode(&peer.encode()), Ok(peer));
        let mut connection =
            Connection::new(own, MacAddress([2; 6]), MacAddress([4; 6]), header, now);
        connection.handle_connection_data(peer, now);
        let echo = tampering.pass(header.encode().into());
        let accepted = connection.handle_accept_header(&echo).is_ok();
        assert_eq!(accepted, echo == header.encode());
    }
}
