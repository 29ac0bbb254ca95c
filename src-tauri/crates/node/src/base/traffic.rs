//! When a Wi-Fi link is in use, so that taking its card off the channel would be felt.

use std::fs;
use std::time::Duration;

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
    let table = fs::read_to_string("/proc/net/dev").unwrap_or_default();
    sent_in(&table, interface).unwrap_or(0)
}

fn sent_in(table: &str, interface: &str) -> Option<u64> {
    /// Eight columns of what was received come first, and then the bytes sent.
    const COLUMN: usize = 9;
    let mut rows = table.lines().filter_map(|line| line.split_once(':'));
    let (_, counts) = rows.find(|(name, _)| name.trim() == interface)?;
    counts.split_whitespace().nth(COLUMN)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_named_interfaces_sent_packets_count() {
        let table = "\
 face |bytes packets errs drop fifo frame compressed multicast|bytes packets errs
    lo: 1 2 0 0 0 0 0 0 3 4 0
 wlan0: 10 20 0 0 0 0 0 0 30 40 0
p2p-wlan0-0: 100 200 0 0 0 0 0 0 300 400 0";
        let sent = ["wlan0", "p2p-wlan0-0", "gone"].map(|name| sent_in(table, name));
        assert_eq!(sent, [Some(40), Some(400), None]);
    }
}
