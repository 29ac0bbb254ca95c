//! Nearby Sharing: the offer and its answer. Each frame travels as a payload of bytes.

use prost::Message;

super::frames! {
    "2, 3, 4, 5, 7";
    1, 2 => Introduction,
    2, 3 => Response,
    3, 4 => PairedKeyEncryption,
    4, 5 => PairedKeyResult,
    6, 7 => Cancel,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Introduction {
    #[prost(message, repeated, tag = 1)]
    pub(crate) files: Vec<File>,
    #[prost(message, repeated, tag = 2)]
    pub(crate) texts: Vec<Text>,
    #[prost(message, repeated, tag = 4)]
    pub(crate) networks: Vec<Wifi>,
    #[prost(message, repeated, tag = 5)]
    pub(crate) apps: Vec<App>,
    #[prost(int32, required, tag = 8)]
    pub(crate) use_case: i32,
    #[prost(int64, repeated, packed = "false", tag = 9)]
    pub(crate) preview_payload_ids: Vec<i64>,
}

impl Introduction {
    pub(crate) const SHARE: i32 = 1;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct File {
    #[prost(string, required, tag = 1)]
    pub(crate) name: String,
    #[prost(int32, required, tag = 2)]
    pub(crate) kind: i32,
    #[prost(int64, required, tag = 3)]
    pub(crate) payload_id: i64,
    #[prost(int64, required, tag = 4)]
    pub(crate) size: i64,
    #[prost(string, required, tag = 5)]
    pub(crate) mime_type: String,
    #[prost(int64, required, tag = 6)]
    pub(crate) id: i64,
    #[prost(string, optional, tag = 7)]
    pub(crate) parent_folder: Option<String>,
}

impl File {
    pub(crate) const UNKNOWN: i32 = 0;
    pub(crate) const IMAGE: i32 = 1;
    pub(crate) const VIDEO: i32 = 2;
    pub(crate) const APP: i32 = 3;
    pub(crate) const AUDIO: i32 = 4;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Text {
    #[prost(string, required, tag = 2)]
    pub(crate) title: String,
    #[prost(int32, required, tag = 3)]
    pub(crate) kind: i32,
    #[prost(int64, required, tag = 4)]
    pub(crate) payload_id: i64,
    #[prost(int64, required, tag = 5)]
    pub(crate) size: i64,
    #[prost(int64, required, tag = 6)]
    pub(crate) id: i64,
}

impl Text {
    pub(crate) const PLAIN: i32 = 1;
    pub(crate) const URL: i32 = 2;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Wifi {
    #[prost(string, required, tag = 2)]
    pub(crate) ssid: String,
    #[prost(int64, required, tag = 4)]
    pub(crate) payload_id: i64,
}

/// The payload of a [`Wifi`].
#[derive(Clone, PartialEq, Message)]
pub(crate) struct WifiCredentials {
    #[prost(string, required, tag = 1)]
    pub(crate) password: String,
}

/// An installed app, as one package or several.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct App {
    #[prost(string, required, tag = 1)]
    pub(crate) name: String,
    #[prost(int64, repeated, packed = "false", tag = 3)]
    pub(crate) payload_ids: Vec<i64>,
    #[prost(string, repeated, tag = 5)]
    pub(crate) file_names: Vec<String>,
    #[prost(int64, repeated, packed = "false", tag = 6)]
    pub(crate) file_sizes: Vec<i64>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Response {
    #[prost(int32, required, tag = 1)]
    pub(crate) status: i32,
}

impl Response {
    pub(crate) const ACCEPT: i32 = 1;
    pub(crate) const REJECT: i32 = 2;
    pub(crate) const NO_SPACE: i32 = 3;
    pub(crate) const UNSUPPORTED: i32 = 4;
    pub(crate) const TIMED_OUT: i32 = 5;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct PairedKeyEncryption {
    #[prost(bytes, required, tag = 1)]
    pub(crate) signed_data: Vec<u8>,
    #[prost(bytes, required, tag = 2)]
    pub(crate) secret_id_hash: Vec<u8>,
    #[prost(bytes, optional, tag = 4)]
    pub(crate) qr_signature: Option<Vec<u8>>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct PairedKeyResult {
    #[prost(int32, required, tag = 1)]
    pub(crate) status: i32,
}

impl PairedKeyResult {
    pub(crate) const UNABLE: i32 = 3;
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Cancel {}

impl Frame {
    /// Samsung answers its own offer: with a yes as a rule, and with anything else to take it back.
    pub(crate) fn withdraws(&self) -> bool {
        matches!(self, Self::Response(it) if it.status > Response::ACCEPT)
    }
}

/// How many attachments a frame has, at no cost in memory. Two bytes would decode to a whole [`File`].
pub(crate) fn count_attachments(frame: &[u8]) -> usize {
    #[derive(Clone, PartialEq, Message)]
    struct Holder<M: Message + Default + std::fmt::Debug> {
        #[prost(message, required, tag = 2)]
        inner: M,
    }

    #[derive(Clone, PartialEq, Message)]
    struct Census {
        #[prost(message, repeated, tag = 1)]
        files: Vec<()>,
        #[prost(message, repeated, tag = 2)]
        texts: Vec<()>,
        #[prost(message, repeated, tag = 4)]
        networks: Vec<()>,
        #[prost(message, repeated, tag = 5)]
        apps: Vec<()>,
    }

    // What precedes a fault would be decoded too.
    let mut counted = Holder::<Holder<Census>>::default();
    _ = counted.merge(frame);
    let Census {
        files,
        texts,
        networks,
        apps,
    } = counted.inner.inner;
    files.len() + texts.len() + networks.len() + apps.len()
}
