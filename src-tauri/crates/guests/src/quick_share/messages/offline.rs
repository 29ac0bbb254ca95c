//! Nearby Connections: the connection, its payloads, and its move to another medium.

use bytes::Bytes;
use prost::Message;

super::frames! {
    "2, 3, 4, 5, 6, 7";
    1, 2 => ConnectionRequest,
    2, 3 => ConnectionResponse,
    3, 4 => PayloadTransfer,
    4, 5 => Upgrade,
    5, 6 => KeepAlive,
    6, 7 => Disconnection,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct ConnectionRequest {
    #[prost(bytes, required, tag = 1)]
    pub(crate) endpoint_id: Vec<u8>,
    /// Declared as a string, but some senders repeat the endpoint's info here.
    #[prost(bytes, required, tag = 2)]
    pub(crate) endpoint_name: Vec<u8>,
    #[prost(int32, required, tag = 4)]
    pub(crate) nonce: i32,
    #[prost(int32, repeated, packed = "false", tag = 5)]
    pub(crate) mediums: Vec<i32>,
    #[prost(bytes, required, tag = 6)]
    pub(crate) endpoint_info: Vec<u8>,
    #[prost(message, optional, tag = 7)]
    pub(crate) metadata: Option<MediumMetadata>,
    #[prost(int32, required, tag = 8)]
    pub(crate) keep_alive_interval_millis: i32,
    #[prost(int32, required, tag = 9)]
    pub(crate) keep_alive_timeout_millis: i32,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct MediumMetadata {
    #[prost(bool, required, tag = 1)]
    pub(crate) supports_5_ghz: bool,
    #[prost(bytes, required, tag = 3)]
    pub(crate) ip_address: Vec<u8>,
    #[prost(int32, required, tag = 6)]
    pub(crate) ap_frequency: i32,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct ConnectionResponse {
    /// Older senders have only this, in which 0 accepts.
    #[prost(int32, required, tag = 1)]
    pub(crate) status: i32,
    #[prost(int32, optional, tag = 3)]
    pub(crate) response: Option<i32>,
    #[prost(message, required, tag = 4)]
    pub(crate) os: OsInfo,
    #[prost(int32, required, tag = 5)]
    pub(crate) multiplex_socket_bitmask: i32,
    #[prost(int32, required, tag = 7)]
    pub(crate) safe_to_disconnect_version: i32,
    #[prost(int32, required, tag = 9)]
    pub(crate) keep_alive_timeout_millis: i32,
}

impl ConnectionResponse {
    pub(crate) const ACCEPT: i32 = 1;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct OsInfo {
    #[prost(int32, required, tag = 1)]
    pub(crate) kind: i32,
}

impl OsInfo {
    pub(crate) const ANDROID: i32 = 1;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct PayloadTransfer {
    #[prost(int32, required, tag = 1)]
    pub(crate) kind: i32,
    #[prost(message, required, tag = 2)]
    pub(crate) header: PayloadHeader,
    #[prost(message, optional, tag = 3)]
    pub(crate) chunk: Option<Chunk>,
    #[prost(message, optional, tag = 4)]
    pub(crate) control: Option<Control>,
}

impl PayloadTransfer {
    pub(crate) const DATA: i32 = 1;
    pub(crate) const CONTROL: i32 = 2;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct PayloadHeader {
    #[prost(int64, required, tag = 1)]
    pub(crate) id: i64,
    #[prost(int32, required, tag = 2)]
    pub(crate) kind: i32,
    #[prost(int64, required, tag = 3)]
    pub(crate) total_size: i64,
    #[prost(bool, required, tag = 4)]
    pub(crate) is_sensitive: bool,
    #[prost(string, optional, tag = 5)]
    pub(crate) file_name: Option<String>,
    #[prost(string, optional, tag = 6)]
    pub(crate) parent_folder: Option<String>,
    #[prost(int64, optional, tag = 7)]
    pub(crate) modified_millis: Option<i64>,
}

impl PayloadHeader {
    pub(crate) const BYTES: i32 = 1;
    pub(crate) const FILE: i32 = 2;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Chunk {
    #[prost(int32, required, tag = 1)]
    pub(crate) flags: i32,
    #[prost(int64, required, tag = 2)]
    pub(crate) offset: i64,
    #[prost(bytes = "bytes", required, tag = 3)]
    pub(crate) body: Bytes,
}

impl Chunk {
    pub(crate) const LAST: i32 = 1;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Control {
    #[prost(int32, required, tag = 1)]
    pub(crate) event: i32,
    #[prost(int64, required, tag = 2)]
    pub(crate) offset: i64,
}

impl Control {
    pub(crate) const ERROR: i32 = 1;
    pub(crate) const CANCELLED: i32 = 2;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Upgrade {
    #[prost(int32, required, tag = 1)]
    pub(crate) event: i32,
    #[prost(message, optional, tag = 2)]
    pub(crate) path: Option<UpgradePath>,
    #[prost(message, optional, tag = 3)]
    pub(crate) introduction: Option<ClientIntroduction>,
    #[prost(message, optional, tag = 4)]
    pub(crate) ack: Option<ClientIntroductionAck>,
}

impl Upgrade {
    pub(crate) const AVAILABLE: i32 = 1;
    pub(crate) const LAST_WRITE: i32 = 2;
    pub(crate) const SAFE_TO_CLOSE: i32 = 3;
    pub(crate) const INTRODUCTION: i32 = 4;
    pub(crate) const FAILURE: i32 = 5;
    pub(crate) const ACK: i32 = 6;
    pub(crate) const REQUEST: i32 = 7;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct UpgradePath {
    #[prost(int32, required, tag = 1)]
    pub(crate) medium: i32,
    #[prost(message, optional, tag = 2)]
    pub(crate) hotspot: Option<Hotspot>,
    #[prost(message, optional, tag = 3)]
    pub(crate) lan: Option<Lan>,
    #[prost(bool, required, tag = 9)]
    pub(crate) supports_introduction_ack: bool,
    #[prost(message, optional, tag = 10)]
    pub(crate) request: Option<PathRequest>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Hotspot {
    #[prost(string, required, tag = 1)]
    pub(crate) ssid: String,
    #[prost(string, required, tag = 2)]
    pub(crate) password: String,
    #[prost(int32, required, tag = 3)]
    pub(crate) port: i32,
    #[prost(string, required, tag = 4)]
    pub(crate) gateway: String,
    #[prost(int32, required, tag = 5)]
    pub(crate) frequency: i32,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Lan {
    #[prost(bytes, required, tag = 1)]
    pub(crate) ip_address: Vec<u8>,
    #[prost(int32, required, tag = 2)]
    pub(crate) port: i32,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct PathRequest {
    #[prost(int32, repeated, packed = "false", tag = 1)]
    pub(crate) mediums: Vec<i32>,
    #[prost(message, optional, tag = 2)]
    pub(crate) metadata: Option<MediumMetadata>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct ClientIntroduction {
    #[prost(bytes, required, tag = 1)]
    pub(crate) endpoint_id: Vec<u8>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct ClientIntroductionAck {}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct KeepAlive {
    #[prost(bool, required, tag = 1)]
    pub(crate) ack: bool,
    #[prost(uint32, required, tag = 2)]
    pub(crate) sequence_number: u32,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Disconnection {
    #[prost(bool, required, tag = 1)]
    pub(crate) request_safe: bool,
    #[prost(bool, required, tag = 2)]
    pub(crate) ack_safe: bool,
}

impl Chunk {
    pub(crate) fn is_last(&self) -> bool {
        self.flags & Self::LAST != 0
    }
}

impl Upgrade {
    pub(crate) fn bare(event: i32) -> Self {
        Self {
            event,
            ..Self::default()
        }
    }
}
