//! The books of transfers, whatever their protocol: consent, progress and history.

mod books;
pub(crate) mod explain;
mod history;
mod meter;
#[cfg(test)]
mod tests;
mod tracker;

pub(crate) use self::books::{Ledger, no_such_transfer};
pub(crate) use self::tracker::Tracker;
