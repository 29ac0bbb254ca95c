//! A hotspot for one transfer from a phone, which needs IPv4 and a lease.

use std::net::Ipv4Addr;
use std::time::Duration;

use nearwave_proto::ieee80211::{Channel, Span};
use nearwave_radio::Abilities;
use nearwave_radio::hotspot::{self, Credentials, Wifi};
use tokio::time::timeout;

use super::credentials;
use super::medium::Direct;
use crate::api::{Error, ErrorCode, Result};
use crate::base::net;
use crate::base::text::harmless;

/// Channels 36 and 149. Most countries allow one of them, and none asks for radar detection there.
const ON_5_GHZ: [u32; 2] = [5180, 5745];
const ON_2_4_GHZ: u32 = 2437;
/// NetworkManager would take as long to give up as the phone waits in all.
const WAIT_ON_5_GHZ: Duration = Duration::from_secs(12);

/// NetworkManager ends it when this is dropped, or the node dies.
pub(crate) struct PhoneHotspot {
    pub(crate) credentials: Credentials,
    pub(crate) frequency_mhz: u32,
    pub(crate) address: Ipv4Addr,
    _held: Box<dyn Send>,
}

impl PhoneHotspot {
    /// Only on a card that is on no network and in no direct link.
    pub(crate) async fn start(direct: &Direct, may_use_5_ghz: bool) -> Result<Self> {
        if let Some(obstacle) = Self::missing_program() {
            return Err(Error::new(ErrorCode::Unavailable, obstacle));
        }
        let wifi = Wifi::open().await?;
        ensure_idle(&wifi).await?;
        let loan = direct.lend_out().await?;
        let (card, credentials) = (
            Abilities::of(wifi.interface()).await?,
            credentials::for_phone(),
        );
        let wide = ON_5_GHZ
            .into_iter()
            .filter(|_| may_use_5_ghz)
            .filter_map(Channel::from_frequency);
        let wide = wide.filter(|it| Span::planned(*it, 20).is_some_and(|span| card.allows(span)));
        let channels: Vec<_> = wide
            .take(1)
            .chain(Channel::from_frequency(ON_2_4_GHZ))
            .collect();
        // NetworkManager may have found a network while the node let go of the card.
        ensure_idle(&wifi).await?;
        for channel in channels {
            let activation = wifi.start_with_leases(&credentials, channel).await?;
            let is_last = channel.frequency_mhz() == ON_2_4_GHZ;
            let patience = if is_last {
                Duration::MAX
            } else {
                WAIT_ON_5_GHZ
            };
            if timeout(patience, activation.came_up()).await == Ok(true)
                && let Some(address) = net::addresses_of(wifi.interface()).ipv4
            {
                return Ok(Self {
                    credentials,
                    frequency_mhz: channel.frequency_mhz(),
                    address,
                    _held: Box::new((activation, wifi, loan)),
                });
            }
            wifi.stop(activation).await;
        }
        let message = "A hotspot did not start: this card may not be able to run one. Put both devices on one network.";
        Err(Error::new(ErrorCode::Unavailable, message))
    }

    /// What has to be installed first, if anything.
    pub(crate) fn missing_program() -> Option<&'static str> {
        (!hotspot::can_give_leases()).then_some(
            "A hotspot for a phone needs dnsmasq. Install the package dnsmasq-base, or dnsmasq.",
        )
    }
}

async fn ensure_idle(wifi: &Wifi) -> Result<()> {
    let Some(network) = wifi.network().await? else {
        return Ok(());
    };
    let name = harmless(&network.name);
    let message = format!(
        "A hotspot would take this computer off {name}. Put the phone on {name} too and see `nearwave doctor` about the firewall, or disconnect from it first."
    );
    Err(Error::new(ErrorCode::Busy, message))
}
