//! A sender that holds the keys and says anything, for the fuzzer and the tests.

use std::path::Path;

use bytes::Bytes;
use nearwave_transfer::{Control, Selection};

use super::channel::Channel;
use super::cipher::Cipher;
use super::contents::Contents;
use super::messages::sharing::Frame;
use super::receive::{self, Order, Saved};
use super::wire::Wire;
use crate::{Error, Result};

/// Accepts `introduction`, a frame of the sharing layer, and takes in `frames` of the layer below.
pub async fn receive(introduction: &[u8], frames: &[&[u8]], folder: &Path) -> Result<Saved> {
    let Some(Frame::Introduction(introduction)) =
        Frame::parse(Bytes::copy_from_slice(introduction))?
    else {
        return Err(Error::hung_up());
    };
    let contents = Contents::check(introduction)?;
    let (mut sender, receiver) = channels();
    for frame in frames {
        sender.queue_sealed(Bytes::copy_from_slice(frame));
    }
    let order = Order {
        folder: folder.to_owned(),
        key: "fuzzed".to_owned(),
        selection: Selection::default(),
        control: Control::default(),
    };
    let (end, ended) = tokio::sync::oneshot::channel();
    tokio::join!(
        sender.close(),
        receive::run(receiver, &contents, order, end)
    );
    ended.await.expect("the result is always told")
}

pub(super) fn channels() -> (Channel, Channel) {
    let (one, other) = tokio::io::duplex(1 << 16);
    let channel = |stream, own, theirs| {
        Channel::new(
            Wire::new(stream),
            Cipher::new(&[own; 32], &[theirs; 32]),
            false,
        )
    };
    (channel(one, 1, 2), channel(other, 2, 1))
}
