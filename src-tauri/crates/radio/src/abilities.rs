//! What a card and the regulatory domain allow, and what its interfaces are doing, from nl80211.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use futures_util::TryStreamExt;
use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::Span;
use serde::Serialize;
use tokio::task::spawn_blocking;
use wl_nl80211::{
    Ieee80211HtCaps, Nl80211Attr as Attr, Nl80211Band, Nl80211BandInfo, Nl80211ChannelWidth,
    Nl80211FrequencyInfo as Rule, Nl80211Handle, Nl80211IfMode as Mode, Nl80211IfaceCombAttribute,
    Nl80211IfaceCombLimitAttribute as Limit, Nl80211InterfaceType as Kind,
};

use crate::stats::{self, Domain};
use crate::{Error, Result};

const BAND_5_MHZ: Range<u32> = 5150..5925;
/// The regulatory domain of a system that knows no country.
const WORLD: &str = "00";
/// The rules that bear on a group.
const FLAGS: [Rule; 8] = [
    Rule::Disabled,
    Rule::NoIr,
    Rule::IrConcurrent,
    Rule::Radar,
    Rule::IndoorOnly,
    Rule::NoHt40Minus,
    Rule::NoHt40Plus,
    Rule::No80Mhz,
];

/// Where one card may start a network, as of now.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Abilities {
    /// The card's P2P device address.
    pub address: MacAddress,
    /// The frequency that a connection holds the card to, if it has no channel to spare.
    pub pinned_mhz: Option<u32>,
    /// The frequency of the card's network, if a group may share it.
    pub shared_mhz: Option<u32>,
    /// Every frequency of its network: several, for a multi-link connection.
    joined_mhz: Vec<u32>,
    /// Each usable 20 MHz channel, with the widest span that it may be part of.
    widest_mhz: Vec<(u32, u32)>,
    /// The system's, and the card's own if it has one.
    domains: Vec<Domain>,
    card: Vec<Attr>,
}

/// The channel that an interface is on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Operating {
    pub frequency_mhz: u32,
    pub width_mhz: Option<u32>,
}

/// A card's abilities with no address in them.
#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    wifi_direct: bool,
    p2p_device: bool,
    channels_at_once: usize,
    joined_mhz: Vec<u32>,
    pinned_mhz: Option<u32>,
    system_country: Option<String>,
    own_country: Option<String>,
    self_managed: bool,
    /// The channels in MHz, under the flags that they share.
    channels: BTreeMap<String, String>,
}

impl Abilities {
    /// Those of the card that `interface` belongs to.
    pub async fn of(interface: &str) -> Result<Self> {
        let nl80211 = connect()?;
        let all = interfaces(&nl80211).await?;
        let named = all
            .iter()
            .find(|each| each.name == interface)
            .ok_or(Error::NoCard)?;
        let sibling = |kind| {
            all.iter()
                .filter(move |each| each.wiphy == named.wiphy && each.kind == Some(kind))
        };
        let mut joined = Vec::new();
        for station in sibling(Kind::Station) {
            joined.extend(station.frequencies_mhz().await);
        }
        let mut domains = stats::domains().unwrap_or_default();
        domains.retain(|domain| domain.wiphy.is_none_or(|wiphy| wiphy == named.wiphy));
        let address = sibling(Kind::P2pDevice).next().unwrap_or(named).address;
        let card = describe(&nl80211, named.wiphy).await?;
        let at_once = channels_at_once(&card);
        Ok(Self::new(address, card, at_once, joined, domains))
    }

    fn new(
        address: MacAddress,
        card: Vec<Attr>,
        channels_at_once: usize,
        mut joined_mhz: Vec<u32>,
        domains: Vec<Domain>,
    ) -> Self {
        let widest_mhz = widest(&card);
        let usable = |mhz| widest_mhz.iter().any(|&(usable, _)| usable == mhz);
        joined_mhz.sort_by_key(|&mhz| Reverse((usable(mhz), mhz)));
        joined_mhz.dedup();
        let (best, is_full) = (joined_mhz.first(), joined_mhz.len() >= channels_at_once);
        Self {
            address,
            pinned_mhz: best.copied().filter(|_| is_full),
            shared_mhz: best.copied().filter(|&mhz| usable(mhz)),
            joined_mhz,
            widest_mhz,
            domains,
            card,
        }
    }

    /// Whether rules of the card's own, rather than the system's country, forbid it to start a
    /// network on 5 GHz ("no IR"). `IR_CONCURRENT` lifts nothing, as wpa_supplicant ignores it.
    pub fn firmware_bars_5_ghz(&self) -> bool {
        let lacks_80 = self.widest_mhz.iter().all(|&(_, widest)| widest < 80);
        let marked = channels(&self.card).any(|(mhz, rules)| {
            BAND_5_MHZ.contains(&mhz)
                && rules.contains(&Rule::NoIr)
                && !rules.contains(&Rule::Radar)
                && !rules.contains(&Rule::Disabled)
        });
        let has_country = self.domain(false).is_some_and(|it| it.country != WORLD);
        let decides = |own: &Domain| own.self_managed || has_country;
        lacks_80 && marked && self.domain(true).is_some_and(decides)
    }

    pub(crate) fn summary(&self) -> Summary {
        let mut by_flags = BTreeMap::<_, Vec<_>>::new();
        for (mhz, rules) in channels(&self.card) {
            let flags = FLAGS.iter().filter(|flag| rules.contains(flag));
            let flags = format!("{:?}", flags.collect::<Vec<_>>());
            by_flags.entry(flags).or_default().push(mhz.to_string());
        }
        let country = |own| self.domain(own).map(|domain| domain.country.clone());
        Summary {
            wifi_direct: supports(&self.card, Mode::P2pGo),
            p2p_device: supports(&self.card, Mode::P2pDevice),
            channels_at_once: channels_at_once(&self.card),
            joined_mhz: self.joined_mhz.clone(),
            pinned_mhz: self.pinned_mhz,
            system_country: country(false),
            own_country: country(true),
            self_managed: self.domain(true).is_some_and(|own| own.self_managed),
            channels: by_flags
                .into_iter()
                .map(|(flags, all)| (flags, all.join(" ")))
                .collect(),
        }
    }

    fn domain(&self, own: bool) -> Option<&Domain> {
        self.domains.iter().find(|it| it.wiphy.is_some() == own)
    }

    /// Whether the card of `interface` has an interface of its own for finding and calling peers.
    pub(crate) async fn has_p2p_device(interface: &str) -> Result<bool> {
        let all = interfaces(&connect()?).await?;
        let named = all.iter().find(|each| each.name == interface);
        let wiphy = named.ok_or(Error::NoCard)?.wiphy;
        Ok(all
            .iter()
            .any(|each| each.wiphy == wiphy && each.kind == Some(Kind::P2pDevice)))
    }

    pub fn allows(&self, span: Span) -> bool {
        let mut channels = span
            .segments_mhz()
            .flat_map(|(low, high)| (low + 10..high).step_by(20));
        channels.all(|mhz| {
            self.widest_mhz
                .iter()
                .any(|&(usable, widest)| usable == mhz && widest >= span.width_mhz)
        })
    }
}

impl Operating {
    /// `None` while the interface is on no channel.
    pub async fn of(interface: &str) -> Result<Option<Self>> {
        let named = interfaces(&connect()?)
            .await?
            .into_iter()
            .find(|each| each.name == interface);
        Ok(named.and_then(|named| {
            Some(Self {
                frequency_mhz: named.frequency_mhz?,
                width_mhz: named.width_mhz,
            })
        }))
    }
}

/// Whether this network namespace has a Wi-Fi interface.
pub(crate) async fn has_card() -> bool {
    let Ok(nl80211) = connect() else { return false };
    interfaces(&nl80211).await.is_ok_and(|all| !all.is_empty())
}

/// The names of the cards' ordinary interfaces.
pub(crate) async fn stations() -> Vec<String> {
    let Ok(nl80211) = connect() else {
        return Vec::new();
    };
    let all = interfaces(&nl80211).await.unwrap_or_default().into_iter();
    let ordinary = all.filter(|it| matches!(it.kind, Some(Kind::Station | Kind::Ap)));
    ordinary.map(|it| it.name).collect()
}

/// Which of these interfaces' cards the supplicant runs P2P on: the first that it was given.
///
/// It makes a P2P-Device interface on that card alone, if the card can have one. Between cards
/// that cannot, the kernel shows no difference, and the first of `names` is taken.
pub(crate) async fn p2p_host(names: &[&str]) -> Result<usize> {
    let nl80211 = connect()?;
    let all = interfaces(&nl80211).await?;
    let mut needs_no_device = None;
    for (position, name) in names.iter().enumerate() {
        let Some(wiphy) = all.iter().find(|it| it.name == *name).map(|it| it.wiphy) else {
            continue;
        };
        let is_its_device = |it: &Interface| it.wiphy == wiphy && it.kind == Some(Kind::P2pDevice);
        if all.iter().any(is_its_device) {
            return Ok(position);
        }
        if !supports(&describe(&nl80211, wiphy).await?, Mode::P2pDevice) {
            needs_no_device.get_or_insert(position);
        }
    }
    Ok(needs_no_device.unwrap_or(0))
}

#[derive(Default)]
struct Interface {
    wiphy: u32,
    name: String,
    kind: Option<Kind>,
    address: MacAddress,
    frequency_mhz: Option<u32>,
    width_mhz: Option<u32>,
    multi_link: bool,
}

impl Interface {
    async fn frequencies_mhz(&self) -> Vec<u32> {
        if !self.multi_link {
            return Vec::from_iter(self.frequency_mhz);
        }
        // wl-nl80211 drops the links' channels.
        let name = self.name.clone();
        let links = spawn_blocking(move || stats::active_links(&name).unwrap_or_default());
        links.await.unwrap_or_default()
    }
}

fn connect() -> Result<Nl80211Handle> {
    let (connection, handle, _) =
        wl_nl80211::new_connection().map_err(|error| Error::Refused(error.to_string()))?;
    // It ends when the handle is dropped.
    tokio::spawn(connection);
    Ok(handle)
}

async fn interfaces(nl80211: &Nl80211Handle) -> Result<Vec<Interface>> {
    let messages: Vec<_> = nl80211
        .interface()
        .get(Vec::new())
        .execute()
        .await
        .try_collect()
        .await?;
    let read = |attributes: Vec<Attr>| {
        let mut interface = Interface::default();
        for attribute in attributes {
            match attribute {
                Attr::Wiphy(wiphy) => interface.wiphy = wiphy,
                Attr::IfName(name) => interface.name = name,
                Attr::IfType(kind) => interface.kind = Some(kind),
                Attr::Mac(address) => interface.address = MacAddress(address),
                Attr::WiphyFreq(mhz) => interface.frequency_mhz = Some(mhz),
                Attr::ChannelWidth(Nl80211ChannelWidth::Mhz(mhz)) => {
                    interface.width_mhz = Some(mhz)
                }
                Attr::ChannelWidth(Nl80211ChannelWidth::NoHt20) => interface.width_mhz = Some(20),
                Attr::MloLinks(_) => interface.multi_link = true,
                _ => {}
            }
        }
        interface
    };
    Ok(messages
        .into_iter()
        .map(|message| read(message.payload.attributes))
        .collect())
}

async fn describe(nl80211: &Nl80211Handle, wiphy: u32) -> Result<Vec<Attr>> {
    let messages = nl80211.wireless_physic().get().execute().await;
    let messages: Vec<_> = messages.try_collect().await?;
    let described = messages.into_iter().map(|it| it.payload.attributes);
    let own = described.filter(|attributes| attributes.contains(&Attr::Wiphy(wiphy)));
    Ok(own.flatten().collect())
}

fn supports(card: &[Attr], mode: Mode) -> bool {
    card.iter()
        .any(|it| matches!(it, Attr::SupportedIftypes(modes) if modes.contains(&mode)))
}

/// The most channels in any combination of interfaces that has a group's owner.
fn channels_at_once(card: &[Attr]) -> usize {
    use Nl80211IfaceCombAttribute::{Limits, NumChannels};
    let combinations = card.iter().flat_map(|attribute| match attribute {
        Attr::InterfaceCombination(combinations) => &combinations[..],
        _ => &[],
    });
    let is_owner = |limit: &Limit| matches!(limit, Limit::Iftypes(it) if it.contains(&Kind::P2pGo));
    let has_owner = |each: &Nl80211IfaceCombAttribute| match each {
        Limits(limits) => limits.iter().flat_map(|it| &it.attributes).any(is_owner),
        _ => false,
    };
    let counts = combinations
        .filter(|combination| combination.attributes.iter().any(has_owner))
        .flat_map(|combination| &combination.attributes)
        .filter_map(|each| match each {
            NumChannels(count) => Some(*count as usize),
            _ => None,
        });
    counts.max().unwrap_or(1)
}

fn bands(card: &[Attr]) -> impl Iterator<Item = &Nl80211Band> {
    card.iter().flat_map(|attribute| match attribute {
        Attr::WiphyBands(bands) => &bands[..],
        _ => &[],
    })
}

/// Each channel's frequency and rules.
fn channels(card: &[Attr]) -> impl Iterator<Item = (u32, &[Rule])> {
    let listed = bands(card).flat_map(|band| &band.info);
    let listed = listed.flat_map(|info| match info {
        Nl80211BandInfo::Freqs(channels) => &channels[..],
        _ => &[],
    });
    listed.filter_map(|channel| Some((frequency(&channel.info)?, &channel.info[..])))
}

fn frequency(rules: &[Rule]) -> Option<u32> {
    rules.iter().find_map(|rule| match rule {
        Rule::Freq(mhz) => Some(*mhz),
        _ => None,
    })
}

/// A dump is split over many messages, with a band's capabilities apart from its channels.
fn widest(card: &[Attr]) -> Vec<(u32, u32)> {
    let facts: Vec<_> = bands(card)
        .flat_map(|band| band.info.iter().map(|info| (band.kind, info)))
        .collect();
    let card_limit = |band| {
        let widths = facts
            .iter()
            .filter(|(kind, _)| *kind == band)
            .map(|(_, info)| match info {
                Nl80211BandInfo::VhtCap(_) => 80,
                Nl80211BandInfo::HtCapa(caps) if caps.contains(Ieee80211HtCaps::SupWidth2040) => 40,
                _ => 20,
            });
        widths.max().unwrap_or(20)
    };
    let mut usable = Vec::new();
    for (band, info) in &facts {
        if let Nl80211BandInfo::Freqs(channels) = info {
            let limits = channels
                .iter()
                .filter_map(|channel| regulatory_limit(&channel.info));
            usable.extend(limits.map(|(mhz, limit)| (mhz, limit.min(card_limit(*band)))));
        }
    }
    usable
}

/// A channel's frequency and widest span, unless a network may not be started on it.
fn regulatory_limit(rules: &[Rule]) -> Option<(u32, u32)> {
    let has = |rule| rules.contains(&rule);
    // wpa_supplicant makes no group on 6 GHz at NetworkManager's request.
    let mhz = frequency(rules).filter(|&mhz| mhz < BAND_5_MHZ.end)?;
    let limit = if has(Rule::NoHt40Minus) && has(Rule::NoHt40Plus) {
        20
    } else if has(Rule::No80Mhz) {
        40
    } else {
        80
    };
    (!has(Rule::Disabled) && !has(Rule::NoIr) && !has(Rule::Radar)).then_some((mhz, limit))
}

#[cfg(test)]
mod tests;
