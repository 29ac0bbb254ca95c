//! Builds the window's assets with npm, so that plain `cargo build` gives a whole program.

use std::error::Error;
use std::fs;
use std::io::{self, ErrorKind};
use std::process::{Command, ExitCode};

use tauri_build::{AppManifest, Attributes};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const INPUTS: &[&str] = &[
    "icons",
    "src-tauri/capabilities",
    "src-tauri/permissions",
    "ui/index.html",
    "ui/package-lock.json",
    "ui/src",
    "ui/tsconfig.json",
    "ui/vite.config.ts",
];

fn main() -> ExitCode {
    for input in INPUTS {
        println!("cargo::rerun-if-changed={input}");
    }
    match build() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn build() -> Result<()> {
    if packages_are_stale() {
        npm(&["ci", "--include=dev", "--ignore-scripts"])?;
    }
    npm(&["run", "build"])?;

    let manifest = AppManifest::new().permissions_path_pattern("src-tauri/permissions/*.toml");
    let attributes = Attributes::new()
        .app_manifest(manifest)
        .capabilities_path_pattern("src-tauri/capabilities/*.json");
    Ok(tauri_build::try_build(attributes)?)
}

/// npm writes its own copy of the lock file at the end of each installation.
fn packages_are_stale() -> bool {
    let modified = |path| fs::metadata(path).and_then(|file| file.modified());
    match (
        modified("ui/package-lock.json"),
        modified("ui/node_modules/.package-lock.json"),
    ) {
        (Ok(wanted), Ok(installed)) => wanted > installed,
        _ => true,
    }
}

fn npm(arguments: &[&str]) -> Result<()> {
    // Cargo reads this script's standard output as instructions.
    let status = Command::new("npm")
        .args(arguments)
        .current_dir("ui")
        .stdout(io::stderr())
        .status();
    let command = arguments.join(" ");
    match status {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("`npm {command}` failed in ui/ ({status}); see above.").into()),
        Err(error) if error.kind() == ErrorKind::NotFound => Err(
            "The window is built with npm, which is not installed. Install Node.js 18 or later \
             with npm (on Debian and Ubuntu: `sudo apt install npm`) and build again."
                .into(),
        ),
        Err(error) => Err(format!("`npm {command}` could not be started: {error}.").into()),
    }
}
