//! Wi-Fi health: measuring this machine or another, and answering those who measure this one.

mod export;
mod measure;
mod open_sink;
mod path_feed;
mod probe;
mod recorder;
mod report;
mod schedule;
mod service;

pub(crate) use self::export::ReportFile;
pub(crate) use self::probe::{Subject, wireless_interfaces};
pub(crate) use self::service::{Health, compare, limits};
