use console::style;
use nearwave_node::api::{Check, CheckStatus, Result};
use serde_json::json;

use crate::context::Context;

/// Check the card, daemons, permissions, ports and firewall
#[derive(clap::Args)]
pub(crate) struct Args {}

pub(super) async fn run(_: Args, cx: &Context) -> Result<()> {
    let checks = cx.attach().await?.doctor().await?;
    let lines: Vec<_> = checks.iter().map(line).collect();
    cx.out
        .result(&json!({ "checks": checks }), lines.join("\n"))
}

fn line(check: &Check) -> String {
    let status = match check.status {
        CheckStatus::Ok => style("ok").green(),
        CheckStatus::Warning => style("warning").yellow(),
        CheckStatus::Problem => style("problem").red(),
        CheckStatus::NotChecked => style("-").dim(),
    };
    format!("{status:8} {:16} {}", check.title, check.message)
}
