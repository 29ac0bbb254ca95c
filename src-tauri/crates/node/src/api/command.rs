use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::checks::{DoctorCommand, SpeedCommand};
use super::direct::DirectCommand;
use super::health::HealthCommand;
use super::peers::{DemoCommand, PairingCommand, PeersCommand};
use super::settings::SettingsCommand;
use super::transfers::TransfersCommand;

/// A request with one reply, as `{"command": NAME, ...arguments}`.
#[derive(Debug, Clone, Serialize, Deserialize, TS)]
#[serde(untagged)]
#[allow(clippy::large_enum_variant, reason = "one is made for each request")]
pub enum Command {
    Peers(PeersCommand),
    Pairing(PairingCommand),
    Settings(SettingsCommand),
    Demo(DemoCommand),
    Transfers(TransfersCommand),
    Health(HealthCommand),
    Direct(DirectCommand),
    Doctor(DoctorCommand),
    Speed(SpeedCommand),
}
