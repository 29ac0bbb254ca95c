use std::env;
use std::path::PathBuf;

use crate::api::{Error, ErrorCode, Result, SettingsChange};

/// How to start a node.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    pub state_dir: PathBuf,
    /// Stored as the node starts.
    pub settings: SettingsChange,
    /// Save what paired devices send without asking, for this run only.
    pub accept_paired: bool,
    /// Announce this node and look for others. Typed addresses work either way.
    pub discoverable: bool,
    /// This is the demo device: on loopback only, with a simulated radio.
    pub(crate) simulated: bool,
    /// A command that joins this node may start its discovery.
    pub(crate) shared_by_commands: bool,
}

impl Config {
    pub fn new(state_dir: impl Into<PathBuf>) -> Self {
        Self {
            state_dir: state_dir.into(),
            settings: SettingsChange::default(),
            accept_paired: false,
            discoverable: true,
            simulated: false,
            shared_by_commands: false,
        }
    }
}

/// `$XDG_DATA_HOME/nearwave`, by default under `~/.local/share`.
pub fn default_state_dir() -> Result<PathBuf> {
    let data = xdg_dir("XDG_DATA_HOME", ".local/share").ok_or_else(|| {
        Error::new(
            ErrorCode::Store,
            "There is no home folder. Name a folder with --state-dir.",
        )
    })?;
    Ok(data.join("nearwave"))
}

/// The folder that an XDG variable names or, where it is unset or relative, its default.
pub(crate) fn xdg_dir(variable: &str, under_home: &str) -> Option<PathBuf> {
    let named = env::var_os(variable)
        .map(PathBuf::from)
        .filter(|path| path.is_absolute());
    named.or_else(|| Some(env::home_dir()?.join(under_home)))
}
