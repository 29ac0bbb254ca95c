//! LocalSend, in both directions.

mod protocol;
mod runner;
mod send;

pub(crate) use self::protocol::LocalSend;
