use std::fs;

use console::style;
use nearwave_node::api::{Check, CheckStatus, Error, ErrorCode, Result};
use nearwave_node::text::harmless;
use serde_json::json;

use crate::context::Context;
use crate::path_argument::PathArgument;

/// Check the card, daemons, permissions, ports and firewall
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Also write a file to attach to a bug report, with no names, addresses or keys in it
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "nearwave-report.json")]
    report: Option<PathArgument>,
}

pub(super) async fn run(args: Args, cx: &Context) -> Result<()> {
    let report = args.report.as_ref().map(PathArgument::place).transpose()?;
    let client = cx.attach().await?;
    let checks = client.doctor().await?;
    let mut lines: Vec<_> = checks.iter().map(line).collect();
    let mut result = json!({ "checks": checks });
    if let Some(path) = report {
        let shown = harmless(&path.to_string_lossy());
        fs::write(&path, client.bug_report().await?).map_err(|error| {
            let message = format!("{shown} cannot be written: {error}. Choose another place.");
            Error::new(ErrorCode::File, message)
        })?;
        lines.push(format!("\nThe report is in {shown}."));
        result["report"] = path.to_string_lossy().into();
    }
    cx.out.result(&result, lines.join("\n"))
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
