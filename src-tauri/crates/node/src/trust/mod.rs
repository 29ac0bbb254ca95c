//! Who is at the other end: TLS, pairing, and sessions between paired devices.

mod names;
mod pairing;
mod reception;
mod session;
mod sessions;
pub(crate) mod tls;
mod twins;

pub(crate) use self::names::{greet, learn_names};
pub(crate) use self::pairing::{Pairings, Taps};
pub(crate) use self::reception::Reception;
pub(crate) use self::session::{Service, Session, service};
pub(crate) use self::sessions::Sessions;
pub(crate) use self::twins::Twins;
