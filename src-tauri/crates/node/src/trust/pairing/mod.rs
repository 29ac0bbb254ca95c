//! Pairing: MS-NFPB to agree on a secret and a connection, then TLS and a compared code.

mod attempts;
mod ceremony;
mod exchange;
mod nfpb;
mod taps;

pub(crate) use self::exchange::Pairings;
pub(crate) use self::taps::Taps;
