//! SNEP's requests and responses, and the NDEF messages that they carry.

#![no_main]

use libfuzzer_sys::fuzz_target;
use nearwave_proto::nfpb::Publication;
use nearwave_proto::snep::{self, Response, Server, Step};

fuzz_target!(|input: ([u8; snep::HEADER_LEN], Vec<&[u8]>)| {
    let (response, fragments) = input;
    _ = Response::decode(response);
    let (mut server, mut is_between_requests) = (Server::default(), true);
    for fragment in fragments {
        let step = server.handle_fragment(fragment);
        is_between_requests = matches!(step, Step::Put(_) | Step::Refuse(_));
        if let Step::Put(message) = step {
            assert!(message.len() <= snep::MAX_MESSAGE);
            _ = Publication::from_ndef(&message);
            _ = Publication::from_any_ndef(&message);
        }
    }
    if is_between_requests {
        let step = server.handle_fragment(&snep::put(b"next"));
        assert_eq!(step, Step::Put(b"next".to_vec()));
    }
});
