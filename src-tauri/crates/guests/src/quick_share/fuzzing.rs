//! A sender that holds the keys and says anything, for the fuzzer and the tests.
//!
//! Each function plays a correct exchange, and passes every message through `alter` first.

use std::net::Ipv4Addr;
use std::path::Path;

use bytes::Bytes;
use nearwave_transfer::{Control, Selection};
use prost::Message;

use super::channel::Channel;
use super::cipher::Cipher;
use super::contents::Contents;
use super::endpoint::Endpoint;
use super::inbox::{Inbox, Origin};
use super::messages::offline::{self, Chunk, KeepAlive, PayloadHeader, PayloadTransfer};
use super::messages::sharing::{self, App, File, Introduction, Text, Wifi, WifiCredentials};
use super::receive::{self, Order, Saved};
use super::wire::Wire;
use super::{opening, ukey2};
use crate::{Error, Result};

/// All that comes before the encryption. It ends there, so with an error.
pub async fn open(mut alter: impl FnMut(Vec<u8>) -> Vec<u8>) -> Option<Error> {
    let (own, other) = tokio::io::duplex(1 << 16);
    let send = async {
        let (mut wire, (client, init)) = (Wire::new(own), ukey2::Client::start());
        let request = opening::request(&Endpoint::own("Phone"));
        wire.queue(&alter(offline::Frame::from(request).into_bytes()));
        wire.queue(&alter(init));
        let answer = alter(wire.step().await.ok()?.into());
        wire.queue(&alter(client.finish(&answer).ok()?.1));
        wire.queue(&alter(
            offline::Frame::from(opening::response()).into_bytes(),
        ));
        wire.close().await;
        Some(())
    };
    let (inbox, origin) = (
        Inbox::default(),
        Origin::Network(Ipv4Addr::LOCALHOST.into()),
    );
    tokio::join!(send, inbox.greet(other, origin, true)).1.err()
}

/// An offer of every kind of thing, which is accepted into `folder`.
pub async fn receive(folder: &Path, mut alter: impl FnMut(Vec<u8>) -> Vec<u8>) -> Result<Saved> {
    let introduction = alter(sharing::Frame::from(introduction()).into_bytes());
    let Some(sharing::Frame::Introduction(introduction)) =
        sharing::Frame::parse(introduction.into())?
    else {
        return Err(Error::hung_up());
    };
    let contents = Contents::check(introduction)?;

    let (own, other) = tokio::io::duplex(1 << 16);
    let (mut wire, mut cipher) = (Wire::new(own), Cipher::new(&[1; 32], &[2; 32]));
    for frame in frames() {
        wire.queue(&cipher.seal(alter(frame.into_bytes()).into()));
    }
    let channel = Channel::new(Wire::new(other), Cipher::new(&[2; 32], &[1; 32]), true);
    let order = Order {
        folder: folder.to_owned(),
        key: "fuzzed".to_owned(),
        selection: Selection::default(),
        control: Control::default(),
    };
    let (end, ended) = tokio::sync::oneshot::channel();
    tokio::join!(wire.close(), receive::run(channel, &contents, order, end));
    ended.await.expect("the result is always told")
}

fn introduction() -> Introduction {
    let file = |payload_id, folder: &str, name: &str, size| File {
        name: name.to_owned(),
        payload_id,
        size,
        parent_folder: Some(folder.to_owned()),
        ..File::default()
    };
    Introduction {
        files: vec![file(1, "d/e", "a", 5), file(2, "", "b", 0)],
        apps: vec![App {
            name: "App".to_owned(),
            payload_ids: vec![3],
            file_names: vec!["base.apk".to_owned()],
            file_sizes: vec![2],
        }],
        texts: vec![Text {
            payload_id: 4,
            size: 2,
            ..Text::default()
        }],
        networks: vec![Wifi {
            ssid: "Home".to_owned(),
            payload_id: 5,
        }],
        use_case: Introduction::SHARE,
        preview_payload_ids: vec![6],
    }
}

fn frames() -> Vec<offline::Frame> {
    use PayloadHeader as Header;
    let password = WifiCredentials {
        password: "secret".to_owned(),
    };
    let ignored = sharing::Frame::from(sharing::Response { status: 1 });
    vec![
        chunk(1, Header::FILE, 0, b"123", false),
        chunk(2, Header::FILE, 0, b"", true),
        chunk(9, Header::BYTES, 0, &ignored.into_bytes(), true),
        KeepAlive::default().into(),
        offline::Upgrade::bare(offline::Upgrade::REQUEST).into(),
        chunk(3, Header::FILE, 0, b"PK", true),
        chunk(1, Header::FILE, 3, b"45", false),
        chunk(1, Header::FILE, 5, b"", true),
        chunk(4, Header::BYTES, 0, b"hi", false),
        chunk(4, Header::BYTES, 2, b"", true),
        chunk(5, Header::BYTES, 0, &password.encode_to_vec(), true),
        offline::Disconnection {
            request_safe: true,
            ack_safe: false,
        }
        .into(),
    ]
}

pub(super) fn chunk(id: i64, kind: i32, offset: i64, body: &[u8], is_last: bool) -> offline::Frame {
    let (flags, body) = (is_last.into(), Bytes::copy_from_slice(body));
    let transfer = PayloadTransfer {
        kind: PayloadTransfer::DATA,
        header: PayloadHeader {
            id,
            kind,
            modified_millis: Some(86_400_000),
            ..PayloadHeader::default()
        },
        chunk: Some(Chunk {
            flags,
            offset,
            body,
        }),
        control: None,
    };
    transfer.into()
}
