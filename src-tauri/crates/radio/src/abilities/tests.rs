//! Cards that virtual radios cannot imitate, from made-up records.

use wl_nl80211::{Ieee80211VhtCapInfo, Nl80211BandType, Nl80211Frequency};

use super::*;

/// A card with channel 6, a radar channel, one on 6 GHz, and 36 to 48 under these rules.
fn card(on_36_to_48: &[Rule], at_once: usize, joined: &[u32], domains: &[Domain]) -> Abilities {
    let channel = |mhz, rules: &[Rule]| Nl80211Frequency {
        index: 0,
        info: [&[Rule::Freq(mhz)], rules].concat(),
    };
    let band = |kind, info| Nl80211Band { kind, info };
    let mut high = Vec::from([5180, 5200, 5220, 5240].map(|mhz| channel(mhz, on_36_to_48)));
    high.push(channel(5260, &[Rule::Radar]));
    let vht = Nl80211BandInfo::VhtCap(Ieee80211VhtCapInfo::empty());
    let only = |mhz| vec![Nl80211BandInfo::Freqs(vec![channel(mhz, &[])])];
    let bands = vec![
        band(Nl80211BandType::Band2GHz, only(2437)),
        band(
            Nl80211BandType::Band5GHz,
            vec![vht, Nl80211BandInfo::Freqs(high)],
        ),
        band(Nl80211BandType::Band6GHz, only(5975)),
    ];
    let card = vec![Attr::WiphyBands(bands)];
    Abilities::new(
        MacAddress::default(),
        card,
        at_once,
        joined.to_vec(),
        domains.to_vec(),
    )
}

fn domain(wiphy: Option<u32>, country: &str, self_managed: bool) -> Domain {
    Domain {
        wiphy,
        country: country.to_owned(),
        self_managed,
    }
}

#[test]
fn a_card_is_pinned_once_its_links_take_all_its_channels() {
    let on = |at_once, joined| {
        let abilities = card(&[], at_once, joined, &[]);
        (abilities.pinned_mhz, abilities.shared_mhz)
    };
    assert_eq!(on(1, &[]), (None, None));
    assert_eq!(on(2, &[5180]), (None, Some(5180)));
    assert_eq!(on(1, &[5260]), (Some(5260), None));
    assert_eq!(on(2, &[2437, 5180]), (Some(5180), Some(5180)));
    assert_eq!(on(2, &[5975, 2437]), (Some(2437), Some(2437)));
    assert_eq!(on(2, &[5260, 5975]), (Some(5975), None));
}

#[test]
fn no_ir_is_put_down_to_the_card_only_where_the_country_is_not_the_cause() {
    let (world, germany) = (domain(None, WORLD, false), domain(None, "DE", false));
    let (firmware, driver) = (domain(Some(0), "DE", true), domain(Some(0), "99", false));
    let barred = |domains: &[Domain]| card(&[Rule::NoIr], 2, &[], domains).firmware_bars_5_ghz();
    assert!(barred(&[world.clone(), firmware.clone()]));
    assert!(barred(&[germany, driver.clone()]));
    assert!(!barred(&[world.clone(), driver]));
    assert!(!barred(&[world]));
    assert!(!card(&[], 2, &[], &[firmware]).firmware_bars_5_ghz());
}

#[test]
fn ir_concurrent_is_reported_but_does_not_open_the_joined_channel() {
    let abilities = card(&[Rule::NoIr, Rule::IrConcurrent], 2, &[5180], &[]);
    assert_eq!(abilities.shared_mhz, None);
    let channels = abilities.summary().channels;
    assert_eq!(channels["[NoIr, IrConcurrent]"], "5180 5200 5220 5240");
}
