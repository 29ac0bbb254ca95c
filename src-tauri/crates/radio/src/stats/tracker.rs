//! Makes one interface's records into a link, asking for the dearer ones as seldom as it can.

use std::time::{Duration, Instant};

use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::plausible_rssi;
use nearwave_proto::qwave::{Association, BssType, Counters};

use super::link::{Details, Link, Shape};
use super::records::{Bss, Interface, Role, Station, Survey, channel_and_phy};

/// Between two access points the kernel lists neither. A pause up to this long is no drop-out.
const ROAM_GRACE: Duration = Duration::from_secs(1);
/// How often to read the scan cache, and to try a survey that gave nothing.
const SLOW_INTERVAL: Duration = Duration::from_secs(10);
/// A beacon that was heard longer ago than this says nothing of the present.
const BEACON_LIFETIME: Duration = Duration::from_secs(30);
/// Some drivers bring their survey up to date only now and then.
const SURVEY_PATIENCE: Duration = Duration::from_secs(2);

/// Where one interface's records come from. What cannot be read is left out.
pub(super) trait Source {
    fn stations(&mut self) -> Vec<Station>;
    /// The cached networks that it has joined: one for each link of a multi-link connection.
    fn joined(&mut self) -> Vec<Bss>;
    fn survey(&mut self, frequency_mhz: u32) -> Option<Survey>;
    fn fcs_errors(&mut self) -> Option<u32>;
}

#[derive(Debug, Default)]
pub(super) struct Tracker(Option<Connection>);

/// Lasts while the other end and the channel stay the same.
#[derive(Debug)]
struct Connection {
    peer: MacAddress,
    frequency_mhz: Option<u32>,
    association: Association,
    last_seen: Instant,
    /// When the slow questions were last asked, and the scan cache's answer.
    refreshed: Instant,
    bss: Option<Bss>,
    offered: Shape,
    /// The latest totals, and when they last changed.
    survey: Option<(Survey, Instant)>,
}

impl Tracker {
    pub(super) fn read(
        &mut self,
        interface: &Interface,
        source: &mut impl Source,
        now: Instant,
    ) -> Option<Link> {
        let stations = source.stations();
        let peer = self.0.as_ref().map(|connection| connection.peer);
        // A host with several clients stays with the one that it has been measuring.
        let Some(station) = stations.iter().min_by_key(|it| Some(it.address) != peer) else {
            self.0.take_if(|it| now - it.last_seen > ROAM_GRACE);
            return self.0.as_ref().map(|connection| Link {
                association: connection.association.clone(),
                ..Link::default()
            });
        };
        // A card that scans may name no channel for a moment.
        let moved = |it: &Connection| {
            interface.frequency_mhz.is_some() && interface.frequency_mhz != it.frequency_mhz
        };
        let ended = self.0.take_if(|it| it.peer != station.address || moved(it));
        let connection = self
            .0
            .get_or_insert_with(|| Connection::new(interface, station.address, source, now));
        connection.last_seen = now;
        let totals = match ended {
            // A host's BSSID stays when its client changes, so nothing else would part their counts.
            Some(_) => Counters::default(),
            None => Counters {
                fcs_errors: station.totals.fcs_errors.or_else(|| source.fcs_errors()),
                ..station.totals
            },
        };
        let channel_busy_percent = connection.busy_percent(source, now);
        let bssid = connection.association.bssid;
        let own = station.links.iter().find(|link| link.address == bssid);
        let rssi_dbm = match own {
            Some(link) => link.rssi_dbm,
            // The station's signal is then that of the link that was joined first, and nl80211
            // does not say which one that is.
            None if interface.links.len() > 1 => connection
                .recent_bss(now)
                .and_then(|bss| plausible_rssi(bss.description.rssi_dbm)),
            None => station.rssi_dbm,
        };
        let rates = own.unwrap_or(station);
        Some(Link {
            details: Details {
                frequency_mhz: connection.frequency_mhz,
                receive_speed_bps: rates.receive_speed_bps,
                missed_beacons: station.missed_beacons,
                in_use: rates.shape,
                access_point: connection.offered,
            },
            channel_busy_percent,
            association: connection.association.clone(),
            rssi_dbm,
            link_speed_bps: rates.link_speed_bps,
            totals,
        })
    }
}

impl Connection {
    fn new(
        interface: &Interface,
        peer: MacAddress,
        source: &mut impl Source,
        now: Instant,
    ) -> Self {
        let bss = joined_on(interface.frequency_mhz, source);
        // Drivers that keep the connection in firmware may tell only the scan cache about it.
        let frequency_mhz = interface
            .frequency_mhz
            .or(bss.as_ref().map(Bss::frequency_mhz));
        let cached = bss.as_ref().map(|bss| &bss.description);
        let ssid = interface.ssid.as_ref().or(cached.map(|it| &it.ssid));
        let (channel, phy_type) = channel_and_phy(frequency_mhz.unwrap_or(0));
        let association = Association {
            bssid: match (interface.role, cached) {
                (Role::Host, _) => interface.address,
                // The station's address is that of the whole access point, which no scan lists.
                (_, Some(link)) if !interface.links.is_empty() => link.bssid,
                _ => peer,
            },
            ssid: ssid.cloned().unwrap_or_default(),
            bss_type: BssType::Infrastructure,
            phy_type,
            channel,
        };
        let survey = frequency_mhz.and_then(|mhz| source.survey(mhz));
        Self {
            peer,
            frequency_mhz,
            association,
            last_seen: now,
            refreshed: now,
            offered: bss.as_ref().map(Bss::shape).unwrap_or_default(),
            bss,
            survey: survey.map(|totals| (totals, now)),
        }
    }

    /// From the card's survey, or else from what the access point says.
    fn busy_percent(&mut self, source: &mut impl Source, now: Instant) -> Option<u8> {
        let due = now - self.refreshed >= SLOW_INTERVAL;
        let live = |&(_, changed): &(Survey, Instant)| now - changed < SURVEY_PATIENCE;
        let before = self.survey.filter(live).map(|(totals, _)| totals);
        if before.is_some() || due {
            let totals = self.frequency_mhz.and_then(|mhz| source.survey(mhz));
            if totals != self.survey.map(|(totals, _)| totals) {
                self.survey = totals.map(|totals| (totals, now));
                if let Some((totals, before)) = totals.zip(before) {
                    return totals.busy_percent_since(before);
                }
            }
        }
        if due {
            self.refreshed = now;
            self.bss = joined_on(self.frequency_mhz, source);
        }
        self.recent_bss(now)?.busy_percent()
    }

    fn recent_bss(&self, now: Instant) -> Option<&Bss> {
        let recent = |bss: &&Bss| bss.age + (now - self.refreshed) < BEACON_LIFETIME;
        self.bss.as_ref().filter(recent)
    }
}

fn joined_on(frequency_mhz: Option<u32>, source: &mut impl Source) -> Option<Bss> {
    let mut joined = source.joined().into_iter();
    joined.find(|bss| frequency_mhz.is_none_or(|mhz| mhz == bss.frequency_mhz()))
}
