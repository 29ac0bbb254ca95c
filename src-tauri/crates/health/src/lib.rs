//! Wi-Fi sampling, diagnosis, history and reports.

pub mod diagnose;
pub mod model;
