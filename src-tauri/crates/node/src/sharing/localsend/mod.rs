//! LocalSend, in both directions.

mod protocol;
mod send;
mod service;

pub(crate) use self::protocol::LocalSend;
