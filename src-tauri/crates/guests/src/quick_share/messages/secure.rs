//! The key exchange, UKEY2, and the envelope of all that follows it.

use bytes::Bytes;
use prost::Message;

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Ukey2 {
    #[prost(int32, required, tag = 1)]
    pub(crate) kind: i32,
    #[prost(bytes, required, tag = 2)]
    pub(crate) data: Vec<u8>,
}

impl Ukey2 {
    pub(crate) const ALERT: i32 = 1;
    pub(crate) const CLIENT_INIT: i32 = 2;
    pub(crate) const SERVER_INIT: i32 = 3;
    pub(crate) const CLIENT_FINISHED: i32 = 4;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Alert {
    #[prost(int32, required, tag = 1)]
    pub(crate) kind: i32,
}

impl Alert {
    pub(crate) const BAD_MESSAGE: i32 = 1;
    pub(crate) const INCORRECT_MESSAGE: i32 = 3;
    pub(crate) const BAD_MESSAGE_DATA: i32 = 4;
    pub(crate) const BAD_VERSION: i32 = 100;
    pub(crate) const BAD_RANDOM: i32 = 101;
    pub(crate) const BAD_CIPHER: i32 = 102;
    pub(crate) const BAD_NEXT_PROTOCOL: i32 = 103;
    pub(crate) const BAD_PUBLIC_KEY: i32 = 104;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct ClientInit {
    #[prost(int32, required, tag = 1)]
    pub(crate) version: i32,
    #[prost(bytes, required, tag = 2)]
    pub(crate) random: Vec<u8>,
    #[prost(message, repeated, tag = 3)]
    pub(crate) commitments: Vec<Commitment>,
    #[prost(string, required, tag = 4)]
    pub(crate) next_protocol: String,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Commitment {
    #[prost(int32, required, tag = 1)]
    pub(crate) cipher: i32,
    #[prost(bytes, required, tag = 2)]
    pub(crate) hash: Vec<u8>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct ServerInit {
    #[prost(int32, required, tag = 1)]
    pub(crate) version: i32,
    #[prost(bytes, required, tag = 2)]
    pub(crate) random: Vec<u8>,
    #[prost(int32, required, tag = 3)]
    pub(crate) cipher: i32,
    #[prost(bytes, required, tag = 4)]
    pub(crate) public_key: Vec<u8>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct ClientFinished {
    #[prost(bytes, required, tag = 1)]
    pub(crate) public_key: Vec<u8>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct PublicKey {
    #[prost(int32, required, tag = 1)]
    pub(crate) kind: i32,
    #[prost(message, required, tag = 2)]
    pub(crate) point: Point,
}

impl PublicKey {
    pub(crate) const P256: i32 = 1;
}

/// Its coordinates are big-endian and signed.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Point {
    #[prost(bytes, required, tag = 1)]
    pub(crate) x: Vec<u8>,
    #[prost(bytes, required, tag = 2)]
    pub(crate) y: Vec<u8>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct SecureMessage {
    #[prost(bytes = "bytes", required, tag = 1)]
    pub(crate) header_and_body: Bytes,
    #[prost(bytes, required, tag = 2)]
    pub(crate) signature: Vec<u8>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct HeaderAndBody {
    #[prost(message, required, tag = 1)]
    pub(crate) header: Header,
    #[prost(bytes, required, tag = 2)]
    pub(crate) body: Vec<u8>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Header {
    #[prost(int32, required, tag = 1)]
    pub(crate) signature_scheme: i32,
    #[prost(int32, required, tag = 2)]
    pub(crate) encryption_scheme: i32,
    #[prost(bytes, required, tag = 5)]
    pub(crate) iv: Vec<u8>,
    #[prost(message, required, tag = 6)]
    pub(crate) metadata: Metadata,
}

impl Header {
    pub(crate) const HMAC_SHA256: i32 = 1;
    pub(crate) const AES_256_CBC: i32 = 2;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Metadata {
    #[prost(int32, required, tag = 1)]
    pub(crate) kind: i32,
    #[prost(int32, required, tag = 2)]
    pub(crate) version: i32,
}

impl Metadata {
    pub(crate) const DEVICE_TO_DEVICE: i32 = 13;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Numbered {
    #[prost(bytes = "bytes", required, tag = 1)]
    pub(crate) message: Bytes,
    #[prost(int32, required, tag = 2)]
    pub(crate) sequence_number: i32,
}
