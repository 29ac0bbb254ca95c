//! Link statistics from the kernel, as an ordinary user.

mod events;
mod link;
mod netlink;
mod records;
#[cfg(test)]
mod tests;
mod tracker;

use std::io;
use std::path::Path;
use std::time::Instant;

use nearwave_proto::ieee80211::Band;
use nearwave_proto::qwave::BssDesc;

pub use self::events::{CardEvent, CardEvents};
pub use self::link::{Card, CardSettings, Details, Link, Shape};
use self::netlink::{Dump, Nl80211};
pub(crate) use self::records::Domain;
use self::records::{Bss, Interface, Role, Station, Survey, attr, shape_of_card};
use self::tracker::{Source, Tracker};
use crate::sys::ethtool::Ethtool;

/// Exists once the kernel's Wi-Fi stack is loaded.
const WIFI_CLASS: &str = "/sys/class/ieee80211";
/// What Atheros drivers call their count of damaged frames.
const FCS_COUNTER: &str = "d_rx_crc_err";
/// Its survey tunes the card to each channel in turn, which breaks the link.
const DISRUPTIVE_SURVEY: &[u8] = b"brcmfmac";

/// Reads every wireless interface of this network namespace, over one kept socket.
#[derive(Debug, Default)]
pub struct Sampler {
    nl80211: Option<Nl80211>,
    tried_to_open: bool,
    followed: Vec<Followed>,
}

#[derive(Debug)]
struct Followed {
    interface: Interface,
    driver: Driver,
    tracker: Tracker,
}

/// What sets one driver apart from others.
#[derive(Debug, Default)]
struct Driver {
    may_survey: bool,
    fcs_counter: Option<(Ethtool, usize)>,
}

/// The kernel's knowledge of one interface.
struct Kernel<'a> {
    nl80211: &'a mut Nl80211,
    index: Option<u32>,
    driver: &'a mut Driver,
}

impl Sampler {
    /// Whether [`read`](Self::read) could find anything. This never blocks.
    pub fn may_have_cards(&self) -> bool {
        // Each request for a missing nl80211 makes the kernel run modprobe.
        self.nl80211.is_some() || !self.tried_to_open || Path::new(WIFI_CLASS).exists()
    }

    /// Ordinary connections first, then Wi-Fi Direct links and hotspots. It blocks for as long as
    /// a driver takes to ask its firmware.
    pub fn read(&mut self) -> Vec<Card> {
        if self.nl80211.is_none() && self.may_have_cards() {
            self.tried_to_open = true;
            self.nl80211 = Nl80211::open().ok();
        }
        let Some(mut nl80211) = self.nl80211.take() else {
            self.followed.clear();
            return Vec::new();
        };
        let listed = nl80211.dump(Dump::Interfaces, None, Interface::read);
        let listed = listed.map(|interfaces| self.follow(interfaces));
        let now = Instant::now();
        let cards = self.followed.iter_mut();
        let cards = cards.map(|each| each.read(&mut nl80211, now)).collect();
        match listed {
            Ok(()) => self.nl80211 = Some(nl80211),
            Err(error) => tracing::debug!("nl80211 is opened afresh after: {error}"),
        }
        cards
    }

    fn follow(&mut self, mut interfaces: Vec<Interface>) {
        interfaces.sort_by_key(|interface| (interface.role, interface.index));
        let mut before = std::mem::take(&mut self.followed);
        for interface in interfaces {
            let known = before.iter().position(|Followed { interface: it, .. }| {
                (it.index, &it.name, it.role) == (interface.index, &interface.name, interface.role)
            });
            self.followed.push(match known {
                Some(at) => Followed {
                    interface,
                    ..before.swap_remove(at)
                },
                None => Followed {
                    driver: Driver::of(&interface.name).unwrap_or_default(),
                    tracker: Tracker::default(),
                    interface,
                },
            });
        }
    }
}

/// The kernel's scan cache for the card that `interface` belongs to. It blocks.
pub(crate) fn cached_networks(interface: &str) -> io::Result<Vec<BssDesc>> {
    let mut nl80211 = Nl80211::open()?;
    let index = nl80211.interface(interface)?.index;
    let cache = nl80211.dump(Dump::Scan, Some(index), Bss::read)?;
    let current = cache
        .iter()
        .filter(|bss| !cache.iter().any(|other| bss.has_moved_to(other)));
    Ok(current.map(|bss| bss.description.clone()).collect())
}

/// The frequencies of the links that a multi-link connection is using. It blocks.
pub(crate) fn active_links(interface: &str) -> io::Result<Vec<u32>> {
    let links = Nl80211::open()?.interface(interface)?.links;
    Ok(links.into_iter().flatten().collect())
}

/// How the card of `interface` is set up, and what it can do in `band`. It blocks.
pub fn card_settings(interface: &str, band: Option<Band>) -> io::Result<CardSettings> {
    let mut nl80211 = Nl80211::open()?;
    let Interface { index, wiphy, .. } = nl80211.interface(interface)?;
    let shapes = nl80211.dump(Dump::Cards, Some(index), |card| {
        shape_of_card(card, band?).filter(|_| card.u32(attr::WIPHY) == wiphy)
    });
    let domains = nl80211.dump(Dump::Rules, None, Domain::read)?;
    let own = domains
        .iter()
        .find(|it| it.self_managed && it.wiphy == wiphy);
    let binding = own.or(domains.iter().find(|it| it.wiphy.is_none()));
    Ok(CardSettings {
        // A driver with no power saving refuses the question.
        power_save: nl80211.power_save(index).unwrap_or_default(),
        country: binding.map(|domain| domain.country.clone()),
        firmware_sets_country: own.is_some(),
        shape: shapes.unwrap_or_default().pop().unwrap_or_default(),
    })
}

/// The system's regulatory domain, and those that cards have of their own.
pub(crate) fn domains() -> io::Result<Vec<Domain>> {
    Nl80211::open()?.dump(Dump::Rules, None, Domain::read)
}

pub(crate) fn driver_and_firmware(interface: &str) -> Option<(String, String)> {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let mut ethtool = Ethtool::open(interface).ok()?;
    Some((text(ethtool.driver()?), text(ethtool.firmware()?)))
}

impl Followed {
    fn read(&mut self, nl80211: &mut Nl80211, now: Instant) -> Card {
        let mut kernel = Kernel {
            nl80211,
            index: Some(self.interface.index),
            driver: &mut self.driver,
        };
        Card {
            interface: self.interface.name.clone(),
            is_station: self.interface.role == Role::Station,
            link: self.tracker.read(&self.interface, &mut kernel, now),
        }
    }
}

impl Driver {
    fn of(interface: &str) -> Option<Self> {
        let mut ethtool = Ethtool::open(interface).ok()?;
        Some(Self {
            may_survey: ethtool.driver()? != DISRUPTIVE_SURVEY,
            fcs_counter: ethtool.find(FCS_COUNTER).map(|at| (ethtool, at)),
        })
    }
}

impl Source for Kernel<'_> {
    fn stations(&mut self) -> Vec<Station> {
        let stations = self.nl80211.dump(Dump::Stations, self.index, Station::read);
        stations.unwrap_or_default()
    }

    fn joined(&mut self) -> Vec<Bss> {
        let joined = self.nl80211.dump(Dump::Scan, self.index, |entry| {
            Bss::read(entry).filter(|bss| bss.joined)
        });
        joined.unwrap_or_default()
    }

    fn survey(&mut self, frequency_mhz: u32) -> Option<Survey> {
        if !self.driver.may_survey {
            return None;
        }
        let channels = self.nl80211.dump(Dump::Survey, self.index, |channel| {
            Survey::read(channel).filter(|survey| survey.frequency_mhz == frequency_mhz)
        });
        channels.ok()?.pop()
    }

    fn fcs_errors(&mut self) -> Option<u32> {
        let (ethtool, position) = self.driver.fcs_counter.as_mut()?;
        // Like nl80211's own counts, it wraps at 32 bits.
        ethtool.counter(*position).map(|count| count as u32)
    }
}
