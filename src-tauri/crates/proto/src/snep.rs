//! SNEP 1.0, by which NFC devices push NDEF messages to each other over LLCP.

use crate::DecodeError;
use crate::nfpb::Publication;

/// The LLCP service of the default server, which takes only PUT.
pub const SERVICE: &str = "urn:nfc:sn:snep";
/// The smallest MIU of LLCP, which every peer takes.
pub const FRAGMENT: usize = 128;
/// A message's version, code and length.
pub const HEADER_LEN: usize = 6;
/// The largest publication, in a record with the longest type and id.
pub const MAX_MESSAGE: usize = Publication::MAX_PAYLOAD + 520;

const VERSION: u8 = 0x10;
const GET: u8 = 1;
const PUT: u8 = 2;

/// A request to take `message`. What lies beyond its first fragment is sent only after
/// [`Response::Continue`].
pub fn put(message: &[u8]) -> Vec<u8> {
    let length = (message.len() as u32).to_be_bytes();
    [&[VERSION, PUT][..], &length, message].concat()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Response {
    Continue = 0x80,
    Success = 0x81,
    BadRequest = 0xc2,
    NotImplemented = 0xe0,
    UnsupportedVersion = 0xe1,
    Reject = 0xff,
}

impl Response {
    pub fn encode(self) -> [u8; HEADER_LEN] {
        [VERSION, self as u8, 0, 0, 0, 0]
    }

    /// Reads the answer to a PUT. Every refusal is [`Self::Reject`].
    pub fn decode([version, code, length @ ..]: [u8; HEADER_LEN]) -> Result<Self, DecodeError> {
        match code {
            _ if !is_spoken(version) || length != [0; 4] => {
                Err(DecodeError::Invalid("SNEP response"))
            }
            code if code == Self::Continue as u8 => Ok(Self::Continue),
            code if code == Self::Success as u8 => Ok(Self::Success),
            _ => Ok(Self::Reject),
        }
    }
}

/// The default server's side of one connection.
#[derive(Debug, Default)]
pub struct Server {
    request: Vec<u8>,
    has_continued: bool,
}

/// What a [`Server`] makes of a fragment.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    Wait,
    /// Answer with [`Response::Continue`].
    Continue,
    /// A whole NDEF message. Answer with [`Response::Success`].
    Put(Vec<u8>),
    /// Answer so, and close the connection.
    Refuse(Response),
}

impl Server {
    /// An oversized request is refused on its header.
    pub fn handle_fragment(&mut self, fragment: &[u8]) -> Step {
        self.request.extend(fragment);
        let Some((&[version, code, length @ ..], body)) =
            self.request.split_first_chunk::<HEADER_LEN>()
        else {
            return Step::Wait;
        };
        let length = u32::from_be_bytes(length) as usize;
        let step = match code {
            _ if !is_spoken(version) => Step::Refuse(Response::UnsupportedVersion),
            GET => Step::Refuse(Response::NotImplemented),
            PUT if length > MAX_MESSAGE => Step::Refuse(Response::Reject),
            PUT if body.len() == length => Step::Put(body.to_vec()),
            PUT if body.len() < length => {
                return match std::mem::replace(&mut self.has_continued, true) {
                    true => Step::Wait,
                    false => Step::Continue,
                };
            }
            _ => Step::Refuse(Response::BadRequest),
        };
        *self = Self::default();
        step
    }
}

/// Minor versions understand each other.
fn is_spoken(version: u8) -> bool {
    version >> 4 == VERSION >> 4
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_put_and_its_answers_have_the_standard_bytes() {
        assert_eq!(put(b"hi"), b"\x10\x02\0\0\0\x02hi");
        assert_eq!(Response::Success.encode(), *b"\x10\x81\0\0\0\0");
        assert_eq!(
            Response::decode(*b"\x11\x80\0\0\0\0"),
            Ok(Response::Continue)
        );
        assert_eq!(Response::decode(*b"\x10\xc1\0\0\0\0"), Ok(Response::Reject));
        assert!(Response::decode(*b"\x20\x81\0\0\0\0").is_err());
    }

    #[test]
    fn each_bad_request_gets_its_refusal() {
        for (request, refusal) in [
            (&b"\x20\x02\0\0\0\0"[..], Response::UnsupportedVersion),
            (b"\x10\x01\0\0\0\x04\0\0\0\0", Response::NotImplemented),
            (b"\x10\x02\x40\0\0\0", Response::Reject),
            (b"\x10\x02\0\0\0\x01too long", Response::BadRequest),
            (b"\x10\x09\0\0\0\0", Response::BadRequest),
        ] {
            let step = Server::default().handle_fragment(request);
            assert_eq!(step, Step::Refuse(refusal));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 64,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn messages_arrive_whole_with_one_continue_however_they_are_cut(
            messages in vec(vec(any::<u8>(), 0..600), 1..4),
            size in HEADER_LEN..300,
        ) {
            let mut server = Server::default();
            for message in messages {
                let request = put(&message);
                let steps = request.chunks(size).map(|it| server.handle_fragment(it));
                let steps: Vec<_> = steps.filter(|step| *step != Step::Wait).collect();
                let continued = (request.len() > size).then_some(Step::Continue);
                let expected: Vec<_> = continued.into_iter().chain([Step::Put(message)]).collect();
                prop_assert_eq!(steps, expected);
            }
        }
    }
}
