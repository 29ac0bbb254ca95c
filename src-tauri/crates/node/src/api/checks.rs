use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::declare::commands;
use super::link::Link;

commands! {
    DoctorCommand, DoctorReplies, DoctorHandler;

    /// Checks this machine's set-up.
    fn doctor() -> Vec<Check>;
    /// The text of a file to attach to a bug report. It holds no names, addresses or keys.
    fn bug_report() -> String;
}

commands! {
    SpeedCommand, SpeedReplies, SpeedHandler;

    /// Measures latency, and then the speed each way for two seconds, to a paired device.
    fn speed_test(peer: String, via: Option<Link>) -> SpeedResult;
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct Check {
    pub id: CheckId,
    pub title: String,
    pub status: CheckStatus,
    /// What was found and, unless all is well, the remedy.
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CheckId {
    Card,
    Daemons,
    WifiDirect,
    Permissions,
    Bluetooth,
    /// Listed only on a machine with a reader.
    Nfc,
    Network,
    Ports,
    Firewall,
    DownloadFolder,
    /// Listed only when there is something to say.
    Identity,
    /// Listed only when there is something to say.
    StateFolder,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
pub enum CheckStatus {
    Ok,
    /// One way of sharing is, or may be, out of action.
    Warning,
    /// Sharing will fail.
    Problem,
    /// An earlier finding stands in the way of this check.
    NotChecked,
}

/// Measured inside TLS, with no disk involved.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
pub struct SpeedResult {
    pub peer: String,
    pub demo: bool,
    pub link: Link,
    /// The median and the longest of 20 round trips on the idle link.
    pub latency_ms: f64,
    pub worst_latency_ms: f64,
    /// Bits per second.
    pub send_bps: u64,
    pub receive_bps: u64,
    /// The median round trip beside each burst, if one was timed.
    #[serde(default)]
    pub sending_latency_ms: Option<f64>,
    #[serde(default)]
    pub receiving_latency_ms: Option<f64>,
}
