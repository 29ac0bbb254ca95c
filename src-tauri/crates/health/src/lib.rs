//! Wi-Fi sampling, diagnosis, history and reports.
