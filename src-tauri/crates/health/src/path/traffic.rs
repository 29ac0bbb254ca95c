//! An interface's running counts.

use std::fs;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Traffic {
    pub bytes_received: u64,
    pub bytes_sent: u64,
    pub packets_sent: u64,
}

impl Traffic {
    /// `None` if this network namespace has no such interface.
    pub fn of(interface: &str) -> Option<Self> {
        Self::in_table(&fs::read_to_string("/proc/net/dev").ok()?, interface)
    }

    fn in_table(table: &str, interface: &str) -> Option<Self> {
        let mut rows = table.lines().filter_map(|line| line.split_once(':'));
        let (_, counts) = rows.find(|(name, _)| name.trim() == interface)?;
        // Eight columns of what was received come first.
        let column = |number| counts.split_whitespace().nth(number)?.parse().ok();
        Some(Self {
            bytes_received: column(0)?,
            bytes_sent: column(8)?,
            packets_sent: column(9)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_named_interface_counts() {
        let table = "\
 face |bytes packets errs drop fifo frame compressed multicast|bytes packets errs
    lo: 1 2 0 0 0 0 0 0 3 4 0
 wlan0: 10 20 0 0 0 0 0 0 30 40 0
p2p-wlan0-0: 100 200 0 0 0 0 0 0 300 400 0";
        let counts = ["wlan0", "p2p-wlan0-0", "gone"].map(|name| {
            let traffic = Traffic::in_table(table, name)?;
            Some([
                traffic.bytes_received,
                traffic.bytes_sent,
                traffic.packets_sent,
            ])
        });
        assert_eq!(counts, [Some([10, 30, 40]), Some([100, 300, 400]), None]);
    }
}
