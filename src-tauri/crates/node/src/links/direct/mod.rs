//! Links with no router: MS-WFDAA over Wi-Fi Direct, or a hotspot in its place.
//!
//! A link ends in an IPv6 link-local address of the other node, which is then dialled over TCP.

mod application;
mod attempt;
mod attention;
mod bare;
mod beacon;
mod confirmation;
mod credentials;
mod demand;
mod driver;
mod fallbacks;
mod handshake;
mod heartbeat;
mod hotspot;
mod journal;
mod lending;
mod limits;
mod linker;
mod medium;
mod members;
mod phone_hotspot;
mod plan;
mod policy;
mod radio;
mod status;

pub(crate) use self::application::Application;
pub(crate) use self::bare::{BareCard, BareGroup, SpareCard};
pub(crate) use self::confirmation::Confirmation;
pub(crate) use self::limits::Limit;
pub(crate) use self::medium::Direct;
pub(crate) use self::phone_hotspot::PhoneHotspot;
