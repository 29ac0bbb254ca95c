//! What is measured beside MS-QDP: the path to the router and beyond, and what the card does.

use std::ops::Add;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// One round of probes, or several as one. `None` is "not measured", and never a loss.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, TS)]
#[serde(default)]
pub struct PathSample {
    /// When it began, in milliseconds since the Unix epoch.
    #[ts(type = "number")]
    pub time_ms: u64,
    pub router_ipv4: Option<Trips>,
    pub router_ipv6: Option<Trips>,
    /// To one of the first hops past the router.
    pub beyond: Option<Trips>,
    /// Look-ups at the system's resolver. One that fails counts as lost.
    pub dns_a: Option<Trips>,
    pub dns_aaaa: Option<Trips>,
    /// The device's traffic since the round before.
    #[ts(type = "number | null")]
    pub sent_bps: Option<u64>,
    #[ts(type = "number | null")]
    pub received_bps: Option<u64>,
    /// Packets sent a second, without the probes.
    pub packet_rate: Option<u32>,
    /// The probes were so close together that the card could not doze.
    pub steady: bool,
    /// The bit rate at which the access point sends.
    #[ts(type = "number | null")]
    pub receive_speed_bps: Option<u64>,
    /// Spells without beacons since the round before.
    pub missed_beacons: Option<u32>,
    /// Scans that other programs began since then.
    pub scans: u32,
    /// Why the card was off its channel while the probes were out.
    pub away: Option<Away>,
    pub power_save: Option<bool>,
    /// Bluetooth carried sound while the link was on 2.4 GHz.
    pub bluetooth_audio: bool,
    pub sign_in_page: bool,
}

/// Some probes to one place. The times are those of the ones that were answered.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, TS)]
pub struct Trips {
    pub sent: u32,
    pub lost: u32,
    /// How many took over [`Trips::SLOW_MS`].
    pub slow: u32,
    pub mean_ms: Option<f32>,
    pub worst_ms: Option<f32>,
    /// The mean difference between one round trip and the next.
    pub jitter_ms: Option<f32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
pub enum Away {
    /// Searching or listening for Wi-Fi Direct devices.
    Direct,
    Scan,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Event {
    /// Milliseconds since the Unix epoch.
    #[ts(type = "number")]
    pub time_ms: u64,
    #[serde(flatten)]
    pub kind: EventKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum EventKind {
    /// `reason` is a code of IEEE 802.11, 9.4.1.7.
    Disconnect {
        reason: Option<u16>,
        by_access_point: bool,
    },
    WrongPassword,
    NoAddress,
}

/// How a device is set up and connected, as of now.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(default)]
pub struct Setup {
    pub interface: Option<String>,
    /// The UUID of NetworkManager's profile.
    pub profile: Option<String>,
    /// The regulatory domain; `00` is none.
    pub country: Option<String>,
    pub firmware_sets_country: bool,
    /// The country of the system's time zone, while no country is set.
    pub likely_country: Option<String>,
    pub link: Shape,
    /// The most that each end can do.
    pub card: Shape,
    pub access_point: Shape,
    pub router: Probing,
    pub beyond: Probing,
    /// How far away the hop is that `beyond` measures. The router is 1.
    pub hop: Option<u8>,
    /// It has joined, and the network has not given it an address yet.
    pub awaits_address: bool,
    /// What keeps it from using the network that it last tried.
    pub failure: Option<Event>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, TS)]
pub struct Shape {
    pub width_mhz: Option<u32>,
    pub streams: Option<u8>,
}

/// How a place is probed, or why it is not. The more telling state comes later.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, TS,
)]
#[serde(rename_all = "kebab-case")]
pub enum Probing {
    /// There is no network, it has no router, or nobody has asked.
    #[default]
    Off,
    /// The internet is reached through a VPN or a cable.
    Elsewhere,
    /// No kind of probe has been answered.
    Silent,
    Starting,
    /// A UDP packet that runs out of hops there.
    Expiry,
    /// A TCP connection to a closed port.
    Reset,
    /// An ICMP echo request.
    Echo,
}

impl PathSample {
    /// Well under a call's packets, and enough to keep a card from dozing.
    const IN_USE_RATE: u32 = 15;

    /// Both address families together.
    pub fn router(&self) -> Option<Trips> {
        Trips::sum([self.router_ipv4, self.router_ipv6])
    }

    pub fn is_in_use(&self) -> bool {
        self.packet_rate >= Some(Self::IN_USE_RATE)
    }

    /// The busier direction.
    pub fn load_bps(&self) -> Option<u64> {
        self.sent_bps.max(self.received_bps)
    }

    /// Adds a later sample. Counts add up, of rates the highest is kept, and `away` is that of the one
    /// with more probes.
    pub fn merge(&mut self, next: &Self) {
        let own_probes = self.router().map(|it| it.sent);
        for (own, more) in self.trips_mut().into_iter().zip(next.trips()) {
            *own = Trips::sum([*own, more]);
        }
        self.sent_bps = self.sent_bps.max(next.sent_bps);
        self.received_bps = self.received_bps.max(next.received_bps);
        self.packet_rate = self.packet_rate.max(next.packet_rate);
        self.receive_speed_bps = self.receive_speed_bps.max(next.receive_speed_bps);
        let beacons = [self.missed_beacons, next.missed_beacons].into_iter();
        self.missed_beacons = beacons.flatten().reduce(u32::saturating_add);
        self.scans = self.scans.saturating_add(next.scans);
        if next.router().map(|it| it.sent) > own_probes {
            self.away = next.away;
        }
        self.power_save = next.power_save.or(self.power_save);
        self.steady |= next.steady;
        self.bluetooth_audio |= next.bluetooth_audio;
        self.sign_in_page |= next.sign_in_page;
    }

    /// Whether its figures could be true, as those from another device need not be.
    pub fn is_plausible(&self) -> bool {
        self.trips().iter().flatten().all(Trips::is_plausible)
    }

    pub(crate) fn trips(&self) -> [Option<Trips>; 5] {
        let mut copy = *self;
        copy.trips_mut().map(|trips| *trips)
    }

    pub(crate) fn trips_mut(&mut self) -> [&mut Option<Trips>; 5] {
        [
            &mut self.router_ipv4,
            &mut self.router_ipv6,
            &mut self.beyond,
            &mut self.dns_a,
            &mut self.dns_aaaa,
        ]
    }
}

impl Trips {
    /// A delay that is heard in a call.
    pub const SLOW_MS: f32 = 100.0;

    pub(crate) const LOST: Self = Self {
        sent: 1,
        lost: 1,
        slow: 0,
        mean_ms: None,
        worst_ms: None,
        jitter_ms: None,
    };

    /// One answered probe, and the round trip of the one before it.
    pub(crate) fn answered(ms: f32, before_ms: Option<f32>) -> Self {
        Self {
            sent: 1,
            lost: 0,
            slow: u32::from(ms > Self::SLOW_MS),
            mean_ms: Some(Self::in_tenths(ms)),
            worst_ms: Some(Self::in_tenths(ms)),
            jitter_ms: before_ms.map(|before| Self::in_tenths((ms - before).abs())),
        }
    }

    pub(crate) fn in_tenths(ms: f32) -> f32 {
        (ms * 10.0).round() / 10.0
    }

    pub fn sum(all: impl IntoIterator<Item = Option<Self>>) -> Option<Self> {
        all.into_iter().flatten().reduce(Add::add)
    }

    /// From 0 to 1.
    pub fn loss(&self) -> f64 {
        f64::from(self.lost) / f64::from(self.sent.max(1))
    }

    fn is_plausible(&self) -> bool {
        let times = [self.mean_ms, self.worst_ms, self.jitter_ms];
        (1..=1000).contains(&self.sent)
            && self.lost.saturating_add(self.slow) <= self.sent
            && times
                .iter()
                .flatten()
                .all(|ms| (0.0..60_000.0).contains(ms))
    }
}

impl Add for Trips {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let mean = |of: fn(&Self) -> Option<f32>| match (of(&self), of(&other)) {
            (Some(first), Some(second)) => {
                let [a, b] = [self, other].map(|it| it.sent.saturating_sub(it.lost).max(1) as f32);
                Some((first * a + second * b) / (a + b))
            }
            (first, second) => first.or(second),
        };
        Self {
            sent: self.sent.saturating_add(other.sent),
            lost: self.lost.saturating_add(other.lost),
            slow: self.slow.saturating_add(other.slow),
            mean_ms: mean(|it| it.mean_ms),
            worst_ms: self
                .worst_ms
                .into_iter()
                .chain(other.worst_ms)
                .reduce(f32::max),
            jitter_ms: mean(|it| it.jitter_ms),
        }
    }
}

impl std::fmt::Display for EventKind {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (reason, by_access_point) = match *self {
            Self::WrongPassword => {
                return out.write_str("NetworkManager had no password that worked");
            }
            Self::NoAddress => return out.write_str("The network gave no address"),
            Self::Disconnect {
                reason,
                by_access_point,
            } => (reason, by_access_point),
        };
        out.write_str(match (by_access_point, reason) {
            (true, Some(3 | 8)) => "The access point left, or sent the device away",
            (true, Some(4)) => "The access point took the device for inactive",
            (true, Some(5)) => "The access point had too many devices",
            (true, Some(6 | 7)) => "The access point had forgotten the device",
            (true, Some(14..=16 | 23)) => "The access point failed to agree on keys",
            (true, Some(34)) => "The access point gave up after too many lost frames",
            (true, _) => "The access point ended the connection",
            (false, Some(Self::LEAVING)) => "The device left on purpose",
            (false, Some(Self::INACTIVITY)) => "The access point's beacons stopped arriving",
            (false, _) => "The card or its driver let go of the connection",
        })?;
        reason.map_or(Ok(()), |code| write!(out, " (reason {code})"))
    }
}

impl EventKind {
    /// The reasons that Linux gives when it is told to disconnect, and when it hears no beacons.
    const LEAVING: u16 = 3;
    pub(crate) const INACTIVITY: u16 = 4;
    pub(crate) const LEFT: Self = Self::Disconnect {
        reason: Some(Self::LEAVING),
        by_access_point: false,
    };
}

impl Probing {
    pub fn is_measuring(self) -> bool {
        self > Self::Starting
    }
}

impl From<nearwave_radio::stats::Shape> for Shape {
    fn from(shape: nearwave_radio::stats::Shape) -> Self {
        Self {
            width_mhz: shape.width_mhz,
            streams: shape.streams,
        }
    }
}

impl std::fmt::Display for Shape {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let width = self.width_mhz.map(|mhz| format!("{mhz} MHz"));
        let streams = self.streams.map(|count| match count {
            1 => "1 stream".to_owned(),
            _ => format!("{count} streams"),
        });
        match (width, streams) {
            (Some(width), Some(streams)) => write!(out, "{width}, {streams}"),
            (width, streams) => {
                out.write_str(width.or(streams).as_deref().unwrap_or("not reported"))
            }
        }
    }
}
