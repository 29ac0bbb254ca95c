//! The command line of the window.

use std::path::PathBuf;

use clap::Parser;

#[derive(Debug, Parser)]
#[command(version, about)]
pub(crate) struct Options {
    /// Files and folders to send; the window asks to whom
    #[arg(value_name = "PATH")]
    pub(crate) paths: Vec<PathBuf>,
    /// Where identity, devices, settings and history are kept
    #[arg(long, value_name = "DIR")]
    pub(crate) state_dir: Option<PathBuf>,
    /// Add a simulated device to pair with, send to and measure
    #[arg(long)]
    pub(crate) demo: bool,
    /// Start in the tray, where there is one
    #[arg(long)]
    pub(crate) background: bool,
}
