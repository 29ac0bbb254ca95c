//! What a card and the regulatory domain allow, and what its interfaces are doing, from nl80211.

use futures_util::TryStreamExt;
use nearwave_proto::MacAddress;
use nearwave_proto::ieee80211::Span;
use wl_nl80211::{
    Ieee80211HtCaps, Nl80211Attr as Attr, Nl80211BandInfo, Nl80211ChannelWidth,
    Nl80211FrequencyInfo as Rule, Nl80211Handle, Nl80211IfaceCombAttribute,
    Nl80211IfaceCombLimitAttribute, Nl80211InterfaceType as Kind,
};

use crate::{Error, Result};

/// Where one card may start a network, as of now.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Abilities {
    /// The card's P2P device address.
    pub address: MacAddress,
    /// The frequency that a connection holds the card to, if it can be on only one at a time.
    pub pinned_mhz: Option<u32>,
    /// Each usable 20 MHz channel, with the widest span that it may be part of.
    widest_mhz: Vec<(u32, u32)>,
}

/// The channel that an interface is on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Operating {
    pub frequency_mhz: u32,
    pub width_mhz: Option<u32>,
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

        let messages: Vec<_> = nl80211
            .wireless_physic()
            .get()
            .execute()
            .await
            .try_collect()
            .await?;
        let described = messages
            .into_iter()
            .map(|message| message.payload.attributes);
        let card: Vec<_> = described
            .filter(|attributes| attributes.contains(&Attr::Wiphy(named.wiphy)))
            .flatten()
            .collect();
        let joined = sibling(Kind::Station).find_map(|station| station.frequency_mhz);
        Ok(Self {
            address: sibling(Kind::P2pDevice).next().unwrap_or(named).address,
            pinned_mhz: joined.filter(|_| !has_second_channel(&card)),
            widest_mhz: widest(&card),
        })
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

#[derive(Default)]
struct Interface {
    wiphy: u32,
    name: String,
    kind: Option<Kind>,
    address: MacAddress,
    frequency_mhz: Option<u32>,
    width_mhz: Option<u32>,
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

/// Whether some combination of interfaces has a P2P group on a channel of its own.
fn has_second_channel(card: &[Attr]) -> bool {
    use Nl80211IfaceCombAttribute::{Limits, NumChannels};
    let mut combinations = card.iter().flat_map(|attribute| match attribute {
        Attr::InterfaceCombination(combinations) => &combinations[..],
        _ => &[],
    });
    let owns_group = |limit: &Nl80211IfaceCombLimitAttribute| matches!(limit, Nl80211IfaceCombLimitAttribute::Iftypes(kinds) if kinds.contains(&Kind::P2pGo));
    combinations.any(|combination| {
        let any = |test: &dyn Fn(&Nl80211IfaceCombAttribute) -> bool| combination.attributes.iter().any(test);
        any(&|each| matches!(each, NumChannels(2..)))
            && any(&|each| matches!(each, Limits(limits) if limits.iter().flat_map(|limit| &limit.attributes).any(owns_group)))
    })
}

/// A dump is split over many messages, with a band's capabilities apart from its channels.
fn widest(card: &[Attr]) -> Vec<(u32, u32)> {
    let bands = card.iter().flat_map(|attribute| match attribute {
        Attr::WiphyBands(bands) => &bands[..],
        _ => &[],
    });
    let facts: Vec<_> = bands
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
    let mhz = rules.iter().find_map(|rule| {
        if let Rule::Freq(mhz) = rule {
            Some(*mhz)
        } else {
            None
        }
    })?;
    let limit = if has(Rule::NoHt40Minus) && has(Rule::NoHt40Plus) {
        20
    } else if has(Rule::No80Mhz) {
        40
    } else {
        80
    };
    (!has(Rule::Disabled) && !has(Rule::NoIr) && !has(Rule::Radar)).then_some((mhz, limit))
}
