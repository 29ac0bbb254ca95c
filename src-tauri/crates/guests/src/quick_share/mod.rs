//! Android's Quick Share, in both directions. `docs/dev/protocols/quick-share.md` has the wire.
//!
//! The caller finds devices and is found, with the values in [`Endpoint`]. It gives each stream
//! that a sender opens to an [`Inbox`], and offers a [`Parcel`] through an [`Outgoing`].

pub mod ble;
mod channel;
mod cipher;
mod contents;
mod endpoint;
#[cfg(any(test, feature = "fuzzing"))]
pub mod fuzzing;
mod inbox;
mod messages;
mod offer;
mod opening;
mod parcel;
mod payloads;
mod qr;
mod receive;
mod send;
mod senders;
#[cfg(test)]
mod tests;
mod ukey2;
mod upgrade;
mod wire;
mod writer;

pub use self::endpoint::{Endpoint, Kind, SERVICE};
pub use self::inbox::{Inbox, Origin};
pub use self::offer::{Offer, Session};
pub use self::parcel::Parcel;
pub use self::qr::QrKey;
pub use self::receive::Saved;
pub use self::send::Outgoing;
pub use self::upgrade::{Abilities, Host, Hosted, Medium, Network, Path};
