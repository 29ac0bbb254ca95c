//! How files are offered: one module for each protocol, and what they have in common.

mod browser;
mod guest;
mod http;
mod localsend;
mod native;
mod protocol;
mod protocols;
mod quick_share;
mod request;
mod staging;

pub(crate) use self::browser::Browser;
pub(crate) use self::guest::Guests;
#[cfg(test)]
pub(crate) use self::guest::{GuestError, GuestOffer, Kept};
pub(crate) use self::localsend::{LocalSend, Phones};
pub(crate) use self::native::{Native, has_had_folder, repetition};
#[cfg(test)]
pub(crate) use self::protocol::Protocol;
pub(crate) use self::protocols::Protocols;
pub(crate) use self::quick_share::{
    Finder, PORT as QUICK_SHARE_PORT, Peripheral, Presence, QuickShare, Visibility,
};
pub(crate) use self::request::SendRequest;
