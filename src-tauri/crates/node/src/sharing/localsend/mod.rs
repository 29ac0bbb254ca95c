//! LocalSend, in both directions.

mod phones;
mod protocol;
mod runner;
mod send;

pub(crate) use self::phones::Phones;
pub(crate) use self::protocol::LocalSend;
