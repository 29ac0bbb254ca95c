//! Drives MS-NFPB: publications over a link, and then the connection that they arrange.

mod publications;
mod sockets;
mod touch;
mod transports;

pub(crate) use self::publications::{Arranged, Publications, Streamed, arrange};
pub(crate) use self::sockets::{accept, connect};
pub(crate) use self::touch::{Polling, Touch};
pub(crate) use self::transports::{Need, Transports};
