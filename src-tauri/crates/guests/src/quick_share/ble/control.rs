//! The socket's own messages: `SocketControlFrame` in Google's `ble_frames.proto`.

use prost::Message;

use crate::quick_share::endpoint::SERVICE_HASH;

/// Stands where other messages have their service's hash.
pub(super) const PREFIX: [u8; 3] = [0; 3];

const DISCONNECTION: i32 = 2;
const ACKNOWLEDGEMENT: i32 = 3;

/// An introduction says nothing that the other messages do not, so it is not read.
#[derive(Message)]
struct Frame {
    #[prost(int32, tag = "1")]
    kind: i32,
    #[prost(message, optional, tag = "3")]
    disconnection: Option<Subject>,
    #[prost(message, optional, tag = "4")]
    acknowledgement: Option<Subject>,
}

#[derive(Message)]
struct Subject {
    #[prost(bytes = "vec", tag = "1")]
    service_hash: Vec<u8>,
    #[prost(uint32, optional, tag = "2")]
    received_size: Option<u32>,
}

/// `body` is what follows the prefix.
pub(super) fn is_disconnection(body: &[u8]) -> bool {
    Frame::decode(body).is_ok_and(|frame| frame.kind == DISCONNECTION)
}

pub(super) fn disconnection() -> Vec<u8> {
    message(&Frame {
        kind: DISCONNECTION,
        disconnection: Some(subject(None)),
        acknowledgement: None,
    })
}

pub(super) fn acknowledgement(bytes: u32) -> Vec<u8> {
    message(&Frame {
        kind: ACKNOWLEDGEMENT,
        disconnection: None,
        acknowledgement: Some(subject(Some(bytes))),
    })
}

fn subject(received_size: Option<u32>) -> Subject {
    Subject {
        service_hash: SERVICE_HASH.to_vec(),
        received_size,
    }
}

fn message(frame: &Frame) -> Vec<u8> {
    [&PREFIX[..], &frame.encode_to_vec()].concat()
}
