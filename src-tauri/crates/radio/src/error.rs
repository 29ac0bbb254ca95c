use serde::{Deserialize, Serialize};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why the radio cannot do something, with the remedy. It crosses the helper's bus as JSON.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Error {
    #[error(
        "This machine has no Wi-Fi card, or its driver is not loaded. Plug one in, or share over a wired network."
    )]
    NoCard,
    #[error(
        "NetworkManager is not running or does not manage the Wi-Fi card. Start it: `sudo systemctl start NetworkManager`."
    )]
    NoNetworkManager,
    #[error("Wi-Fi is switched off. Switch it on, and leave flight mode.")]
    SwitchedOff,
    #[error(
        "NetworkManager is asleep. If this lasts, switch networking on: `nmcli networking on`."
    )]
    Asleep,
    #[error(
        "Wi-Fi is run by iwd, which cannot advertise applications over Wi-Fi Direct. Set `wifi.backend=wpa_supplicant` in NetworkManager.conf."
    )]
    Iwd,
    #[error(
        "wpa_supplicant is not running the Wi-Fi card. Install the wpasupplicant package, or restart NetworkManager."
    )]
    NoSupplicant,
    #[error(
        "The Wi-Fi card or its driver has no Wi-Fi Direct. Use a hotspot instead, or join the same network."
    )]
    NoP2p,
    #[error(
        "NetworkManager has changed this card's address, and wpa_supplicant cannot use Wi-Fi Direct under a new one. Use a hotspot instead, or leave the network. To mend it, set `wifi.scan-rand-mac-address=no` under `[device]` in NetworkManager.conf, and restart."
    )]
    AddressChanged,
    #[error("The Wi-Fi card is being set up under its new address, which takes about ten seconds.")]
    Renewing,
    #[error(
        "On this card, Wi-Fi Direct could stall the Wi-Fi unless wpa_supplicant has a control socket. Use a hotspot instead, or start wpa_supplicant with `-O /run/wpa_supplicant`."
    )]
    NoControlSocket,
    #[error(
        "Wi-Fi Direct needs nearwave-helper, which is not installed. Install Nearwave's package, or run `scripts/install-helper` in its checkout."
    )]
    NoHelper,
    #[error(
        "This user may not set up Wi-Fi links. Log in at the machine itself, or have polkit allow org.nearwave.helper.wifi-direct."
    )]
    Denied,
    #[error("Another Nearwave on this machine is using Wi-Fi Direct. Quit it.")]
    InUse,
    #[error("{0} stopped or was restarted. Nearwave carries on when it is back.")]
    Stopped(String),
    #[error("The Wi-Fi system refused a request ({0}). If this lasts, switch Wi-Fi off and on.")]
    Refused(String),
}

impl From<zbus::Error> for Error {
    fn from(error: zbus::Error) -> Self {
        match crate::bus::error_reply(&error) {
            Some((name, _))
                if name.ends_with(".AccessDenied") || name.ends_with(".PermissionDenied") =>
            {
                Self::Denied
            }
            _ => Self::Refused(error.to_string()),
        }
    }
}

impl From<wl_nl80211::Nl80211Error> for Error {
    fn from(error: wl_nl80211::Nl80211Error) -> Self {
        Self::Refused(error.to_string())
    }
}
