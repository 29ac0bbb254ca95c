//! What the node does besides sharing, built on the layers before it.

pub(crate) mod awake;
mod bug_report;
pub(crate) mod demo;
pub(crate) mod doctor;
pub(crate) mod faster;
pub(crate) mod health;
pub(crate) mod speed_limit;
pub(crate) mod speed_test;
pub(crate) mod summons;
