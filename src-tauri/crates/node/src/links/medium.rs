//! The seam for a medium: anything that gives a byte stream to a device.

use std::time::Duration;

use futures_util::stream::{self, BoxStream};

use super::connection::{Connection, Route};
use crate::api::{Link, Peer, Result};

pub(crate) trait Medium: Send + Sync {
    /// What a user asks for it by.
    fn link(&self) -> Link;

    fn prospect(&self, peer: &Peer) -> Prospect;

    /// Yields a connection or a failure for each place where the device may be. The caller finds
    /// out who answers, and drops the stream once it has the right one.
    fn dial<'a>(&'a self, peer: &'a Peer, choice: Choice) -> BoxStream<'a, Result<Connection>>;

    /// The connections that other devices open, unless they come to the node's TCP port.
    fn incoming(&self) -> BoxStream<'static, Connection> {
        Box::pin(stream::empty())
    }

    /// How long it may try before the last resort is tried as well.
    fn patience(&self) -> Duration {
        Duration::from_secs(2)
    }

    /// The device at the other end of `route`, which may be another medium's, has proved its key.
    fn proved(&self, _route: &dyn Route) {}
}

/// How promising a medium is for one device, from the least to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Prospect {
    /// So slow that it is tried only when the others have failed, or run out of patience.
    LastResort,
    /// The device has yet to be found, or a link to be made.
    Unsure,
    Ready,
    /// Ready, and measured to be faster than the others.
    Fastest,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Choice {
    Automatic,
    /// The user asked for this medium, so it may do what it would not unasked.
    Explicit,
}
