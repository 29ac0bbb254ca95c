//! MS-NFPB's records, and every message of a tap between two services.

#![no_main]

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use libfuzzer_sys::fuzz_target;
use nearwave_fuzz::Tampering;
use nearwave_proto::nfpb::{
    AcceptHeader, Addresses, AppInfo, Config, DeviceInfo, Extension, FactoryConfig, Publication,
    Service,
};

fuzz_target!(|input: (bool, &[u8], Tampering)| {
    let (launch, raw, tampering) = input;
    _ = (AcceptHeader::decode(raw), AcceptHeader::decode_whole(raw));
    let lenient = Publication::from_any_ndef(raw);
    if let Ok(Some((publication, len))) = Publication::from_ndef(raw) {
        assert!(len <= raw.len());
        assert_eq!(lenient, Ok(Some((Some(publication.clone()), len))));
        let again = Publication::from_ndef(&publication.to_ndef());
        assert_eq!(again.unwrap().unwrap().0, publication);
    }
    tap(launch, tampering);
});

fn tap(launch: bool, mut tampering: Tampering) {
    let now = Instant::now();
    let factory = FactoryConfig {
        launch,
        tcp_port: 4000,
        alternate_ids: vec![AppInfo::new("example.com", b"share").unwrap()],
        extensions: vec![Extension::new(1, b"more").unwrap()],
        ..FactoryConfig::new("share")
    };
    let [mut from, mut to] = [1, 2].map(|seed| service(seed, &factory));
    if !launch {
        to.add_factory(factory.clone(), now).unwrap();
    }
    from.add_factory(factory, now).unwrap();
    from.handle_link_up(now);
    to.handle_link_up(now);

    for _ in 0..12 {
        while let Some(mut message) = from.poll_transmit() {
            from.handle_transmitted(&message, now);
            message.payload = tampering.pass(message.payload);
            _ = to.handle_publication(&message, now);
        }
        std::mem::swap(&mut from, &mut to);
    }
    for mut service in [from, to] {
        assert_eq!(service.poll_transmit(), None, "the exchange does not end");
        service.handle_timeout(now + Duration::from_secs(3600));
    }
}

fn service(seed: u8, factory: &FactoryConfig) -> Service {
    Service::new(Config {
        addresses: Addresses {
            ipv4: Some(Ipv4Addr::new(192, 0, 2, seed)),
            ..Addresses::default()
        },
        wifi_direct: Some(DeviceInfo {
            name: "kitchen".into(),
            ..DeviceInfo::default()
        }),
        launchable: vec![factory.clone()],
        ..Config::new([seed; 32], "example.org")
    })
}
