//! The kinds of record that nl80211 dumps. The numbers are those of `<linux/nl80211.h>`.

use std::time::Duration;

use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::{Band, Channel, Elements, plausible_rssi};
use nearwave_proto::qwave::{BssDesc, BssType, Counters, PhyType};

use super::link::Shape;
use super::netlink::Attributes;

pub(super) mod attr {
    pub(crate) const WIPHY: u16 = 1;
    pub(crate) const IFINDEX: u16 = 3;
    pub(crate) const IFNAME: u16 = 4;
    pub(crate) const IFTYPE: u16 = 5;
    pub(crate) const MAC: u16 = 6;
    pub(crate) const STA_INFO: u16 = 21;
    pub(crate) const WIPHY_BANDS: u16 = 22;
    pub(crate) const REG_ALPHA2: u16 = 33;
    pub(crate) const WIPHY_FREQ: u16 = 38;
    pub(crate) const SCAN_SSIDS: u16 = 45;
    pub(crate) const BSS: u16 = 47;
    pub(crate) const SSID: u16 = 52;
    pub(crate) const REASON_CODE: u16 = 54;
    pub(crate) const DISCONNECTED_BY_AP: u16 = 71;
    pub(crate) const SURVEY_INFO: u16 = 84;
    pub(crate) const DURATION: u16 = 87;
    pub(crate) const PS_STATE: u16 = 93;
    pub(crate) const SELF_MANAGED_REG: u16 = 216;
    pub(crate) const MLO_LINKS: u16 = 312;
}

pub(super) mod sta {
    pub(crate) const SIGNAL: u16 = 7;
    pub(crate) const TX_BITRATE: u16 = 8;
    pub(crate) const RX_PACKETS: u16 = 9;
    pub(crate) const TX_PACKETS: u16 = 10;
    pub(crate) const TX_RETRIES: u16 = 11;
    pub(crate) const SIGNAL_AVG: u16 = 13;
    pub(crate) const RX_BITRATE: u16 = 14;
    pub(crate) const FLAGS: u16 = 17;
    pub(crate) const BEACON_LOSS: u16 = 18;
    pub(crate) const BEACON_SIGNAL_AVG: u16 = 30;
    pub(crate) const FCS_ERROR_COUNT: u16 = 37;
    /// Inside a bit rate, in units of 100 kbit/s.
    pub(crate) const BITRATE: u16 = 1;
    pub(crate) const BITRATE32: u16 = 5;
    /// Also inside a bit rate: Wi-Fi 4's index, the later ones' streams, and a flag for each width.
    pub(crate) const MCS: u16 = 2;
    pub(crate) const STREAMS: [u16; 3] = [7, 14, 20];
    pub(crate) const WIDTHS_MHZ: [(u16, u32); 5] =
        [(3, 40), (8, 80), (9, 160), (10, 160), (18, 320)];
    /// Bits of the flags.
    pub(crate) const TDLS_PEER: u32 = 1 << 6;
    pub(crate) const ASSOCIATED: u32 = 1 << 7;
}

pub(super) mod bss {
    pub(crate) const BSSID: u16 = 1;
    pub(crate) const FREQUENCY: u16 = 2;
    pub(crate) const CAPABILITY: u16 = 5;
    pub(crate) const ELEMENTS: u16 = 6;
    pub(crate) const SIGNAL_MBM: u16 = 7;
    pub(crate) const STATUS: u16 = 9;
    pub(crate) const SEEN_MS_AGO: u16 = 10;
    pub(crate) const BEACON_ELEMENTS: u16 = 11;
    /// Bits of the capability field (IEEE 802.11, 9.4.1.4).
    pub(crate) const IBSS: u16 = 1 << 1;
    pub(crate) const PRIVACY: u16 = 1 << 4;
}

pub(super) mod band {
    pub(crate) const HT_MCS_SET: u16 = 3;
    pub(crate) const HT_CAPABILITIES: u16 = 4;
    pub(crate) const VHT_CAPABILITIES: u16 = 8;
}

pub(super) mod survey {
    pub(crate) const FREQUENCY: u16 = 1;
    pub(crate) const TIME: u16 = 4;
    pub(crate) const TIME_BUSY: u16 = 5;
}

/// Some drivers give this signal, or less, while they have no reading.
const PLACEHOLDER_DBM: i32 = -95;

/// What an interface does, in the order in which interfaces are listed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    #[default]
    Station,
    DirectClient,
    /// Of a hotspot or of a Wi-Fi Direct group.
    Host,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Interface {
    pub(super) index: u32,
    pub(super) wiphy: Option<u32>,
    pub(super) name: String,
    pub(super) role: Role,
    pub(super) address: MacAddress,
    pub(super) ssid: Option<Vec<u8>>,
    pub(super) frequency_mhz: Option<u32>,
    /// Of a multi-link connection: each link's frequency, which only those in use have.
    pub(super) links: Vec<Option<u32>>,
}

/// The other end of a link: an access point, or one of a host's clients.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Station {
    pub(super) address: MacAddress,
    pub(super) rssi_dbm: Option<i32>,
    pub(super) link_speed_bps: Option<u64>,
    pub(super) receive_speed_bps: Option<u64>,
    /// Of the rate at which it is sent to.
    pub(super) shape: Shape,
    pub(super) missed_beacons: Option<u32>,
    pub(super) totals: Counters,
    /// The figures of each link of a multi-link connection, where kernel and driver give them.
    pub(super) links: Vec<Station>,
}

/// A regulatory domain: the system's, or that of one card.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Domain {
    pub(crate) wiphy: Option<u32>,
    pub(crate) country: String,
    /// The card's firmware sets it, and the system's has no say.
    pub(crate) self_managed: bool,
}

/// An entry of the kernel's scan cache.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Bss {
    pub(super) description: BssDesc,
    pub(super) joined: bool,
    pub(super) age: Duration,
}

/// Running totals for one channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Survey {
    pub(super) frequency_mhz: u32,
    pub(super) listened_ms: u64,
    pub(super) busy_ms: u64,
}

impl Interface {
    /// `None` for kinds that have no link to measure, such as a monitor or a P2P device.
    pub(super) fn read(message: Attributes<'_>) -> Option<Self> {
        let role = match message.u32(attr::IFTYPE)? {
            2 => Role::Station,
            8 => Role::DirectClient,
            3 | 9 => Role::Host,
            _ => return None,
        };
        let name = message.bytes(attr::IFNAME)?;
        let links: Vec<_> = links(message).map(|it| it.u32(attr::WIPHY_FREQ)).collect();
        // The highest band carries the most.
        let highest = links.iter().copied().max().flatten();
        Some(Self {
            index: message.u32(attr::IFINDEX)?,
            wiphy: message.u32(attr::WIPHY),
            name: String::from_utf8_lossy(name.strip_suffix(&[0])?).into_owned(),
            role,
            address: MacAddress(message.array(attr::MAC)?),
            ssid: message.bytes(attr::SSID).map(<[u8]>::to_vec),
            frequency_mhz: message.u32(attr::WIPHY_FREQ).or(highest),
            links,
        })
    }
}

impl Station {
    /// `None` while it is still joining, and for a direct link to another client of the network.
    pub(super) fn read(message: Attributes<'_>) -> Option<Self> {
        let info = message.nested(attr::STA_INFO)?;
        if let Some([a, b, c, d, e, f, g, h]) = info.array(sta::FLAGS) {
            let [known, set] = [[a, b, c, d], [e, f, g, h]].map(u32::from_ne_bytes);
            if known & !set & sta::ASSOCIATED != 0 || known & set & sta::TDLS_PEER != 0 {
                return None;
            }
        }
        let signals = [sta::SIGNAL, sta::SIGNAL_AVG, sta::BEACON_SIGNAL_AVG]
            .map(|kind| plausible_rssi(i8::from_ne_bytes(info.array(kind)?).into()));
        let signals = || signals.into_iter().flatten();
        let sending = info.nested(sta::TX_BITRATE);
        Some(Self {
            address: MacAddress(message.array(attr::MAC)?),
            rssi_dbm: signals()
                .find(|&dbm| dbm > PLACEHOLDER_DBM)
                .or(signals().next()),
            link_speed_bps: sending.and_then(speed_bps),
            receive_speed_bps: info.nested(sta::RX_BITRATE).and_then(speed_bps),
            shape: sending.map(shape_of_rate).unwrap_or_default(),
            missed_beacons: info.u32(sta::BEACON_LOSS),
            totals: Counters {
                retries: info.u32(sta::TX_RETRIES),
                transmitted: info.u32(sta::TX_PACKETS),
                fcs_errors: info.u32(sta::FCS_ERROR_COUNT),
                received: info.u32(sta::RX_PACKETS),
            },
            links: links(message).filter_map(Self::read).collect(),
        })
    }
}

impl Domain {
    pub(super) fn read(message: Attributes<'_>) -> Option<Self> {
        let country = message.bytes(attr::REG_ALPHA2)?.get(..2)?;
        Some(Self {
            wiphy: message.u32(attr::WIPHY),
            country: String::from_utf8_lossy(country).into_owned(),
            self_managed: message.bytes(attr::SELF_MANAGED_REG).is_some(),
        })
    }
}

impl Bss {
    pub(super) fn read(message: Attributes<'_>) -> Option<Self> {
        let entry = message.nested(attr::BSS)?;
        let frequency_mhz = entry.u32(bss::FREQUENCY)?;
        let (channel, phy_type) = channel_and_phy(frequency_mhz);
        let elements = entry
            .bytes(bss::ELEMENTS)
            .or_else(|| entry.bytes(bss::BEACON_ELEMENTS));
        let elements = elements.unwrap_or_default();
        let ssid = Elements::parse(elements)
            .ssid()
            .filter(|ssid| !ssid.is_hidden());
        let has = |bit| entry.u16(bss::CAPABILITY).map(|field| field & bit != 0);
        // MS-QDP has no other way to say "not reported" than an impossible 0.
        let signal_mbm = entry.array(bss::SIGNAL_MBM).map_or(0, i32::from_ne_bytes);
        Some(Self {
            description: BssDesc {
                bssid: MacAddress(entry.array(bss::BSSID)?),
                channel,
                frequency_khz: frequency_mhz.saturating_mul(1000),
                ssid: ssid.map(|ssid| ssid.0.to_vec()).unwrap_or_default(),
                rssi_dbm: signal_mbm / 100,
                bss_type: match has(bss::IBSS) {
                    Some(true) => BssType::AdHoc,
                    Some(false) => BssType::Infrastructure,
                    None => BssType::Unknown,
                },
                phy_type,
                elements: elements.to_vec(),
                privacy: has(bss::PRIVACY),
            },
            joined: entry.bytes(bss::STATUS).is_some(),
            age: Duration::from_millis(entry.u32(bss::SEEN_MS_AGO).unwrap_or(0).into()),
        })
    }

    pub(super) fn frequency_mhz(&self) -> u32 {
        self.description.frequency_khz / 1000
    }

    /// The kernel keeps an access point's old channel for a while after it has left it. One BSSID
    /// in two bands is two radios.
    pub(super) fn has_moved_to(&self, other: &Self) -> bool {
        let band = |bss: &Self| Channel::from_frequency(bss.frequency_mhz()).map(Channel::band);
        self.description.bssid == other.description.bssid
            && self.frequency_mhz() != other.frequency_mhz()
            && band(self) == band(other)
            && (!self.joined, self.age) > (!other.joined, other.age)
    }

    /// The most that the access point offers.
    pub(super) fn shape(&self) -> Shape {
        let elements = Elements::parse(&self.description.elements);
        let span = Channel::from_frequency(self.frequency_mhz()).and_then(|it| elements.span(it));
        Shape {
            width_mhz: span.map(|span| span.width_mhz),
            streams: elements.streams(),
        }
    }

    /// What the access point says in its BSS Load element.
    pub(super) fn busy_percent(&self) -> Option<u8> {
        let load = Elements::parse(&self.description.elements).load()?;
        percent(load.utilization.into(), 255)
    }
}

impl Survey {
    pub(super) fn read(message: Attributes<'_>) -> Option<Self> {
        let info = message.nested(attr::SURVEY_INFO)?;
        Some(Self {
            frequency_mhz: info.u32(survey::FREQUENCY)?,
            listened_ms: info.u64(survey::TIME)?,
            busy_ms: info.u64(survey::TIME_BUSY)?,
        })
    }

    /// `None` if the totals stood still, started again or are another channel's.
    pub(super) fn busy_percent_since(self, before: Self) -> Option<u8> {
        let listened = self.listened_ms.checked_sub(before.listened_ms)?;
        let busy = self.busy_ms.checked_sub(before.busy_ms)?;
        // The two are rounded apart, so a full channel can be a millisecond over.
        let comparable = self.frequency_mhz == before.frequency_mhz && busy <= listened + 1;
        percent(busy.min(listened), listened).filter(|_| comparable)
    }
}

/// As MS-QDP gives them: zero if unknown.
pub(super) fn channel_and_phy(frequency_mhz: u32) -> (u8, PhyType) {
    match Channel::from_frequency(frequency_mhz) {
        Some(channel) if channel.band() == Band::Ghz2 => (channel.number(), PhyType::G),
        Some(channel) => (channel.number(), PhyType::A),
        None => (0, PhyType::Unknown),
    }
}

/// The most that a card can do in a band, by its Wi-Fi 4 and 5 abilities, which 6 GHz lacks.
pub(super) fn shape_of_card(message: Attributes<'_>, band: Band) -> Option<Shape> {
    let number = match band {
        Band::Ghz2 => 0,
        Band::Ghz5 => 1,
        Band::Ghz6 => return None,
    };
    let abilities = message.nested(attr::WIPHY_BANDS)?.nested(number)?;
    let rates_by_stream = abilities.bytes(band::HT_MCS_SET)?.get(..4)?;
    let has_40 = abilities.u16(band::HT_CAPABILITIES)? & 0b10 != 0;
    let vht = abilities.u32(band::VHT_CAPABILITIES);
    Some(Shape {
        width_mhz: Some(match vht.filter(|_| band == Band::Ghz5) {
            Some(vht) if vht & 0b1100 != 0 => 160,
            Some(_) => 80,
            None if has_40 => 40,
            None => 20,
        }),
        streams: Some(rates_by_stream.iter().filter(|&&it| it != 0).count() as u8),
    })
}

fn speed_bps(rate: Attributes<'_>) -> Option<u64> {
    let tenths = rate.u32(sta::BITRATE32);
    let tenths = tenths.or_else(|| rate.u16(sta::BITRATE).map(u32::from))?;
    Some(u64::from(tenths) * 100_000)
}

/// A rate from before Wi-Fi 4, or from a driver that gives only the figure, has no shape.
fn shape_of_rate(rate: Attributes<'_>) -> Shape {
    let byte = |kind| rate.array(kind).map(u8::from_ne_bytes);
    let streams = sta::STREAMS.into_iter().find_map(byte);
    let streams = streams.or(byte(sta::MCS).map(|index| index % 32 / 8 + 1));
    let flagged = |&(flag, _): &(u16, u32)| rate.bytes(flag).is_some();
    let wide = sta::WIDTHS_MHZ.into_iter().find(flagged);
    Shape {
        width_mhz: wide.map(|(_, mhz)| mhz).or(streams.map(|_| 20)),
        streams,
    }
}

fn links(message: Attributes<'_>) -> impl Iterator<Item = Attributes<'_>> {
    let links = message.nested(attr::MLO_LINKS).unwrap_or_default();
    links.iter().map(|(_, link)| Attributes(link))
}

fn percent(part: u64, whole: u64) -> Option<u8> {
    let rounded = part.checked_mul(100)?.checked_add(whole / 2)?;
    rounded.checked_div(whole)?.try_into().ok()
}
