//! When a Wi-Fi link is in use, so that taking its card off the channel would be felt.

use std::time::Duration;

use nearwave_health::path::Traffic;

/// How long a link must have carried next to nothing to count as quiet.
pub(crate) const QUIET_SPELL: Duration = Duration::from_secs(4);
/// Packets a second: well below a call's, and above a system's chatter or a health watch's. Only
/// those sent count, since a crowded network's broadcasts arrive whether or not anyone is working.
const BUSY_RATE: f64 = 8.0;

pub(crate) fn is_busy(packets_sent: u64, during: Duration) -> bool {
    packets_sent as f64 > BUSY_RATE * during.as_secs_f64()
}

/// The interface's running count, or 0 if there is no such interface.
pub(crate) fn packets_sent(interface: &str) -> u64 {
    Traffic::of(interface).map_or(0, |it| it.packets_sent)
}
