//! The books of transfers, whatever their protocol: consent, progress and history.

mod books;
mod consent;
pub(crate) mod explain;
mod history;
mod meter;
#[cfg(test)]
mod tests;
mod tracker;

pub(crate) use self::books::{Ledger, no_such_transfer};
pub(crate) use self::consent::{Choice, Question};
pub(crate) use self::tracker::Tracker;
