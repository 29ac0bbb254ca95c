//! What a bug report needs to know of this machine.
//!
//! It is masked by what it is made of: flags, numbers and versions. The checks' messages are left
//! out, since they name folders, interfaces and devices.

use std::fs;

use nearwave_radio::Inventory;
use serde_json::json;

use crate::api::{Check, Result};
use crate::links::direct::Direct;

pub(super) async fn compose(checks: &[Check], direct: &Direct) -> Result<String> {
    let outcome = |check: &Check| json!({ "id": check.id, "status": check.status });
    let kernel = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    let report = json!({
        "nearwave": env!("CARGO_PKG_VERSION"),
        "system": system(&fs::read_to_string("/etc/os-release").unwrap_or_default()),
        "kernel": kernel.trim(),
        "architecture": std::env::consts::ARCH,
        "wifi": Inventory::take().await,
        "checks": checks.iter().map(outcome).collect::<Vec<_>>(),
        "direct_problem": direct.problem().await.map(|problem| problem.cause),
        "attempts": direct.attempts(),
    });
    Ok(serde_json::to_string_pretty(&report)? + "\n")
}

/// The distribution and its release.
fn system(os_release: &str) -> String {
    let value = |key| os_release.lines().find_map(|line| line.strip_prefix(key));
    let values = ["ID=", "VERSION_ID="].into_iter().filter_map(value);
    values.collect::<Vec<_>>().join(" ").replace('"', "")
}
