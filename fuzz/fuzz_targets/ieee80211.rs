//! A beacon's information elements.

#![no_main]

use libfuzzer_sys::fuzz_target;
use nearwave_proto::ieee80211::{Channel, Elements, Span};

fuzz_target!(|input: (u16, Option<bool>, &[u8])| {
    let (frequency, privacy, bytes) = input;
    let elements = Elements::parse(bytes);
    _ = (
        elements.generation(),
        elements.security(privacy),
        elements.load(),
    );
    if let Some(ssid) = elements.ssid() {
        assert!(!ssid.to_string().contains(char::is_control));
    }
    let Some(primary) = Channel::from_frequency(u32::from(frequency) % 8192) else {
        return;
    };
    assert_eq!(
        Channel::from_frequency(primary.frequency_mhz()),
        Some(primary)
    );
    if let (Some(span), Some(narrow)) = (elements.span(primary), Span::planned(primary, 20)) {
        assert!(span.overlap_mhz(narrow) > 0, "{span:?} misses {primary:?}");
    }
});
