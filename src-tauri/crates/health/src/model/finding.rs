//! What is concluded.

use std::fmt;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// One thing that is wrong or worth knowing, with the figures behind it and one remedy.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Finding {
    pub id: FindingId,
    pub severity: Severity,
    pub summary: String,
    pub evidence: String,
    pub advice: String,
    /// A shell command that carries the advice out, on the measured device.
    #[serde(default)]
    pub command: Option<String>,
    #[serde(default)]
    pub part: Part,
    /// The finding that explains this one.
    #[serde(default)]
    pub caused_by: Option<FindingId>,
}

/// Among findings of one severity, the earlier kind is the likelier cause of the later.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
pub enum FindingId {
    WrongPassword,
    NoAddress,
    CaptivePortal,
    WeakSignal,
    RoamFlapping,
    FrequentScans,
    Bufferbloat,
    PowerSave,
    PeriodicInterference,
    BluetoothCoexistence,
    Interference,
    Dropouts,
    CrowdedChannel,
    SlowLink,
    PacketLoss,
    HighLatency,
    UpstreamTrouble,
    DnsTrouble,
    BetterAccessPoint,
    BetterBand,
    RegulatoryDomain,
    RetriesNotReported,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
pub enum Severity {
    Info,
    Warning,
    Problem,
}

/// A part of the way to the internet, nearest first.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
pub enum Part {
    Device,
    #[default]
    Wifi,
    Router,
    Internet,
}

/// How one part is doing.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Stage {
    pub part: Part,
    /// `unknown` also where trouble in an earlier part hides this one's state.
    pub grade: Grade,
    /// Such as "3 ms, no loss" or "Not measured".
    pub figure: String,
}

/// The one sentence that comes first, and what to do about it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Verdict {
    pub grade: Grade,
    pub summary: String,
    pub advice: Option<String>,
    #[serde(default)]
    pub command: Option<String>,
    /// All four parts, or none if no link was judged.
    #[serde(default)]
    pub way: Vec<Stage>,
}

/// Ordered by how much attention a link needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
pub enum Grade {
    Good,
    /// There is too little data to judge.
    Unknown,
    Warning,
    Problem,
}

/// All that is concluded about one link.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Diagnosis {
    pub verdict: Verdict,
    /// The most severe first, and a cause before its effects.
    pub findings: Vec<Finding>,
}

/// A spell of trouble in the past.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Incident {
    /// Milliseconds since the Unix epoch.
    #[ts(type = "number")]
    pub from_ms: u64,
    #[ts(type = "number")]
    pub to_ms: u64,
    pub cause: FindingId,
    pub severity: Severity,
    pub summary: String,
}

impl Finding {
    /// A note that says nothing yet, for a rule to fill in.
    pub(crate) fn of(id: FindingId) -> Self {
        Self {
            id,
            severity: Severity::Info,
            summary: String::new(),
            evidence: String::new(),
            advice: String::new(),
            command: None,
            part: id.usual_part(),
            caused_by: None,
        }
    }

    pub fn is_alarm(&self) -> bool {
        self.severity > Severity::Info
    }
}

impl FindingId {
    fn usual_part(self) -> Part {
        use FindingId::*;
        match self {
            WrongPassword | FrequentScans | PowerSave | BluetoothCoexistence | RegulatoryDomain
            | RetriesNotReported => Part::Device,
            WeakSignal | RoamFlapping | PeriodicInterference | Interference | Dropouts
            | CrowdedChannel | SlowLink | BetterAccessPoint | BetterBand => Part::Wifi,
            NoAddress | CaptivePortal | PacketLoss | HighLatency | Bufferbloat => Part::Router,
            UpstreamTrouble | DnsTrouble => Part::Internet,
        }
    }
}

impl Verdict {
    pub fn new(grade: Grade, summary: String, advice: Option<String>) -> Self {
        Self {
            grade,
            summary,
            advice,
            command: None,
            way: Vec::new(),
        }
    }
}

impl From<Severity> for Grade {
    fn from(severity: Severity) -> Self {
        match severity {
            Severity::Info => Self::Good,
            Severity::Warning => Self::Warning,
            Severity::Problem => Self::Problem,
        }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Problem => "problem",
        })
    }
}

impl fmt::Display for Part {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Device => "Device",
            Self::Wifi => "Wi-Fi",
            Self::Router => "Router",
            Self::Internet => "Internet",
        })
    }
}
