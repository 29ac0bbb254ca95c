//! Turns a driver's running counts into rows.

use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::plausible_rssi;
use nearwave_proto::qwave::{Counters, LinkEvent, Row};

use crate::radio::Link;

/// Four million frames a second is more than any Wi-Fi link carries.
const MAX_FRAMES_PER_ROW: u32 = 1_000_000;

/// What one card's last reading was.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) enum Meter {
    #[default]
    NeverJoined,
    Joined(MacAddress, Counters),
    Lost,
}

impl Meter {
    /// The next row. There is none until the card first joins a network.
    pub(crate) fn read(&mut self, link: Option<&Link>) -> Option<Row> {
        let Some(link) = link else {
            let event = match self {
                Self::NeverJoined => return None,
                Self::Joined(..) => Some(LinkEvent::Lost),
                Self::Lost => None,
            };
            *self = Self::Lost;
            return Some(Row {
                event,
                ..Row::default()
            });
        };
        // Counts belong to one association, so they say nothing across a change of it.
        let (counters, event) = match *self {
            // MS-QDP 3.2.6.1.
            Self::NeverJoined => (link.totals, None),
            Self::Joined(bssid, before) if bssid == link.association.bssid => {
                (change(before, link.totals), None)
            }
            Self::Joined(..) => (Counters::default(), Some(LinkEvent::Roamed)),
            Self::Lost => (Counters::default(), Some(LinkEvent::Regained)),
        };
        *self = Self::Joined(link.association.bssid, link.totals);
        Some(Row {
            rssi_dbm: link.rssi_dbm.and_then(plausible_rssi),
            link_speed_bps: link.link_speed_bps.filter(|&speed| speed > 0),
            counters,
            channel_busy_percent: link.channel_busy_percent,
            event,
        })
    }
}

/// Drops all of one row's counts if any is impossible, since they are only used as ratios.
pub(crate) fn plausible(row: Counters) -> Counters {
    let counts = [row.retries, row.transmitted, row.fcs_errors, row.received];
    if counts.iter().any(|&count| count > Some(MAX_FRAMES_PER_ROW)) {
        return Counters::default();
    }
    row
}

/// A count that wrapped gives a small change; one that started again gives an impossible one.
fn change(before: Counters, now: Counters) -> Counters {
    let of = |count: fn(Counters) -> Option<u32>| Some(count(now)?.wrapping_sub(count(before)?));
    plausible(Counters {
        retries: of(|it| it.retries),
        transmitted: of(|it| it.transmitted),
        fcs_errors: of(|it| it.fcs_errors),
        received: of(|it| it.received),
    })
}
