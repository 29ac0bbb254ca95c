//! The `nearwave` command line: a client of the node API, like the window.

mod commands;
mod context;
mod exclusions;
mod outbox;
mod output;
mod path_argument;
mod progress;
mod prompt;
mod qr;
mod signals;
mod words;

use std::process::ExitCode;

use clap::Parser;
use nearwave_node::api::{Error, ErrorCode, Result};
use tracing::Level;

use crate::commands::Command;
use crate::context::Context;
use crate::output::Output;
use crate::path_argument::PathArgument;

/// Share files with nearby devices and see what is wrong with the Wi-Fi
#[derive(Parser)]
#[command(
    name = "nearwave",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  nearwave pair --wait                On one machine, wait to be asked
  nearwave pair kitchen               On the other, ask it and compare the codes
  nearwave receive                    On one machine, wait for an offer
  nearwave send Photos --to kitchen   On the other, send a folder

Exit status: 0 done, 1 failed, 2 wrong usage."
)]
struct Cli {
    /// Where identity, devices, settings and history are kept; selects the node to talk to
    #[arg(long, global = true, value_name = "DIR", value_hint = clap::ValueHint::DirPath, help_heading = GLOBAL)]
    state_dir: Option<PathArgument>,
    /// End stdout with one JSON object: the result or the error
    #[arg(long, global = true, help_heading = GLOBAL)]
    json: bool,
    /// Log what the node does to stderr
    #[arg(long, short, global = true, help_heading = GLOBAL)]
    verbose: bool,
    #[command(subcommand)]
    command: Command,
}

const GLOBAL: &str = "Options for every command";

fn main() -> ExitCode {
    let cli = Cli::try_parse().unwrap_or_else(|error| exit_with_usage(&error));
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_max_level(if cli.verbose {
            Level::DEBUG
        } else {
            Level::WARN
        })
        .log_internal_errors(false)
        .init();
    let out = Output::new(cli.json);
    match run(cli, &out) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            out.failure(&error);
            ExitCode::FAILURE
        }
    }
}

fn run(cli: Cli, out: &Output) -> Result<()> {
    let runtime = tokio::runtime::Runtime::new().map_err(|error| {
        Error::new(
            ErrorCode::Unavailable,
            format!("Threads could not be started: {error}."),
        )
    })?;
    let result = runtime.block_on(async {
        let cx = Context::new(cli.state_dir, out.clone())?;
        cx.supervise(cli.command.run(&cx)).await
    });
    // A prompt may still be blocked on standard input.
    runtime.shutdown_background();
    result
}

fn exit_with_usage(error: &clap::Error) -> ! {
    if error.use_stderr() && std::env::args_os().any(|argument| argument == "--json") {
        Output::new(true).error_object(&Error::new(ErrorCode::Invalid, error.to_string()));
    }
    error.exit()
}

#[cfg(test)]
mod tests;
