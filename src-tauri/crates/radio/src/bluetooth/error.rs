use std::io;

/// Why Bluetooth cannot be used, with the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("This machine has no Bluetooth adapter.")]
    NoAdapter,
    #[error(
        "This machine has no Bluetooth adapter called {0}. Plug it in, or run `nearwave settings --bluetooth on` to use any."
    )]
    NoSuchAdapter(String),
    #[error(
        "bluetoothd is not running. Nearwave carries on when it is back: `sudo systemctl start bluetooth`."
    )]
    NoDaemon,
    #[error(
        "Bluetooth is blocked. To use it, leave flight mode or run `rfkill unblock bluetooth`."
    )]
    Blocked,
    #[error("Bluetooth is switched off. To use it, switch it on in the system's settings.")]
    SwitchedOff,
    #[error(
        "Another program, such as another user's Nearwave, holds the Bluetooth channels that Nearwave needs. Quit it."
    )]
    InUse,
    #[error("Bluetooth refused a request ({0}). If this lasts, switch Bluetooth off and on.")]
    Refused(String),
}

impl From<zbus::Error> for Error {
    fn from(error: zbus::Error) -> Self {
        Self::Refused(error.to_string())
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::AddrInUse => Self::InUse,
            _ => Self::Refused(error.to_string()),
        }
    }
}
