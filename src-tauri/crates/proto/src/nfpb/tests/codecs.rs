//! Properties of each codec, and the leniencies that section 2 asks for.

use std::net::Ipv6Addr;

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::nfpb::keys::Entropy;
use crate::nfpb::message::*;
use crate::nfpb::wifi_direct::BlobType;
use crate::wire::Reader;
use crate::{DecodeError, MacAddress};

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn descriptors_round_trip(source in id(), uuids in vec(any::<[u8; 16]>(), 0..4)) {
        let message = Descriptor { source, services: uuids.into_iter().map(ServiceUuid).collect() };
        prop_assert_eq!(Descriptor::decode(&message.encode()), Ok(message));
    }

    #[test]
    fn oob_activations_round_trip(
        source in id(), reply in id(), addresses in addresses(), device in option::of(device()),
    ) {
        let wifi_direct = device.map(|device| WifiDirect { device, provisioning: None });
        let message = OobActivation { source, reply, addresses, wifi_direct };
        prop_assert_eq!(Activation::decode(&message.encode()), Ok(Activation::Oob(message)));
    }

    #[test]
    fn oob_acks_round_trip(addresses in addresses(), blob in option::of((device(), provisioning()))) {
        let wifi_direct = blob.map(|(device, how)| WifiDirect { device, provisioning: Some(how) });
        let message = OobAck { addresses, wifi_direct };
        prop_assert_eq!(OobAck::decode(&message.encode()), Ok(message));
    }

    #[test]
    fn factory_activations_round_trip(
        source in id(), reply in id(), preference: u32, launch: bool,
        apps in vec(("[a-zé.]{1,10}", vec(any::<u8>(), 1..=255)), 1..4),
        role in select(&[Role::Peer, Role::Host, Role::Client][..]),
    ) {
        let apps = apps.iter().map(|(platform, id)| AppInfo::new(platform, id).unwrap()).collect();
        let client_preference = ClientPreference(preference);
        let message = FactoryActivation { source, reply, client_preference, launch, apps, role };
        prop_assert_eq!(Activation::decode(&message.encode()), Ok(Activation::Factory(message)));
    }

    #[test]
    fn session_messages_round_trip(
        (source, factory, reply) in (id(), id(), id()), extensions in extensions(),
        seed: [u8; 32], tcp_port: u16, rfcomm_port: u8,
    ) {
        let key = Entropy::new(seed).key().public_key();
        let ack = SessionAck { key, tcp_port, rfcomm_port, extensions: extensions.clone() };
        prop_assert_eq!(SessionAck::decode(&ack.encode()), Ok(ack));
        let activation = SessionActivation { source, factory, reply, key, extensions };
        prop_assert_eq!(SessionActivation::decode(&activation.encode()), Ok(activation));
    }

    #[test]
    fn only_four_connection_types_decode(session_id in id(), kind in 0..8u8) {
        let wire = [&session_id.0[..], &[0, 0, 0, kind]].concat();
        let again = AcceptHeader::decode(&wire).map(|header| header.encode().to_vec());
        prop_assert_eq!(again.ok(), [0, 1, 2, 4].contains(&kind).then_some(wire));
    }

    #[test]
    fn a_stream_of_records_splits_anywhere(
        records in vec((option::of(id()), vec(any::<u8>(), 0..400)), 1..4), chunk in 1..40usize,
    ) {
        let sent: Vec<_> = records.into_iter().map(|(id, payload)| {
            Publication { channel: id.map_or(Channel::Descriptor, Channel::Id), payload }
        }).collect();
        let stream: Vec<u8> = sent.iter().flat_map(Publication::to_ndef).collect();
        let (mut buffer, mut received) = (Vec::new(), Vec::new());
        for piece in stream.chunks(chunk) {
            buffer.extend(piece);
            while let Some((message, used)) = Publication::from_ndef(&buffer)? {
                buffer.drain(..used);
                received.push(message);
            }
        }
        prop_assert_eq!((received, buffer), (sent, Vec::new()));
    }

    #[test]
    fn arbitrary_bytes_decode_only_at_a_legal_length(wire in vec(any::<u8>(), 0..200)) {
        check_lengths(&wire);
    }

    #[test]
    fn damaged_messages_decode_only_at_a_legal_length(at: Index, byte: u8, cut: Index) {
        static REAL: std::sync::LazyLock<Vec<Publication>> = std::sync::LazyLock::new(|| {
            let mut pair = Pair::new(SEEDS[0], in_role(Role::Host), in_role(Role::Client));
            pair.tap();
            pair.sent
        });
        for mut wire in REAL.iter().flat_map(|m| [m.payload.clone(), m.to_ndef()]) {
            check_lengths(&wire[..cut.index(wire.len())]);
            *at.get_mut(&mut wire) = byte;
            check_lengths(&wire);
        }
    }
}

#[test]
fn a_record_is_an_absolute_uri_without_the_windows_prefix() {
    let message = Publication {
        channel: Channel::Descriptor,
        payload: vec![7],
    };
    assert_eq!(message.to_ndef(), b"\xd3\x0e\x01windows.com/SD\x07");
    let with_id = b"\xdb\x0e\x01\x02windows.com/SDid\x07";
    let decoded = Publication::from_ndef(with_id);
    assert_eq!(decoded, Ok(Some((message, with_id.len()))));
}

#[test]
fn a_foreign_or_oversized_record_fails_before_its_payload() {
    let failure = |wire: &[u8]| Publication::from_ndef(wire).unwrap_err();
    for header in [b'G', 0x16, 0xd1, 0xf3, 0x93] {
        assert_eq!(failure(&[header]), DecodeError::Invalid("NDEF header"));
    }
    let name = failure(b"\xd3\x04\x09AAAA");
    assert_eq!(name, DecodeError::Invalid("channel name"));
    assert_eq!(Publication::from_ndef(&bytes("c3 0b 00002000")), Ok(None));
    let size = failure(&bytes("c3 0b 00002001"));
    assert!(matches!(size, DecodeError::TooLarge { limit: 8192, .. }));
}

#[test]
fn a_descriptor_skips_payloads_version_zero_and_a_partial_entry() {
    let [a, b, c] = ["aa", "bb", "cc"].map(|byte| byte.repeat(16));
    let wire = bytes(&format!(
        "0102030405060708 {a} ffff 0002 ffff 0002 eeee {b} 0000 0000 0000 0000
         {c} 0000 0001 0000 0002 ee"
    ));
    let services = Descriptor::decode(&wire).unwrap().services;
    assert_eq!(services, [ServiceUuid([0xaa; 16])]);
}

#[test]
fn empty_and_cut_extensions_are_ignored() {
    let ack = SessionAck {
        key: Entropy::new([1; 32]).key().public_key(),
        tcp_port: 1,
        rfcomm_port: 2,
        extensions: Vec::new(),
    };
    let mut wire = ack.encode();
    wire.extend(bytes(
        "ffffffff ffffffff ffff 0003 0000000000000001 00 0000000000000002 01 aa
         0000000000000003 02 bb",
    ));
    for len in 75..=87 {
        assert_eq!(SessionAck::decode(&wire[..len]).as_ref(), Ok(&ack));
    }
    let extensions = SessionAck::decode(&wire).unwrap().extensions;
    assert_eq!(extensions, [Extension::new(2, &[0xaa]).unwrap()]);
}

#[test]
fn a_listen_blob_may_have_a_bare_name_and_other_attributes() {
    let wire = bytes(
        "002d 2d00 0200 10 01  04 0100 06  05 0100 64  02 0600 05 0001 02 3132
         01 1300 020000000001 0188 0001 0050f204 0001 24 5043",
    );
    let blob = WifiDirect::read(BlobType::Listen, &mut Reader::new(&wire));
    let blob = blob.unwrap().unwrap();
    assert_eq!(blob.device.name, "PC");
    let expected = Provisioning {
        persistent: true,
        config_method: 0x0100,
        pin: Pin::new(b"12").unwrap(),
        timeout_tenths: 100,
        ..Provisioning::default()
    };
    assert_eq!(blob.provisioning, Some(expected));
    let as_connect = WifiDirect::read(BlobType::Connect, &mut Reader::new(&wire));
    assert_eq!(as_connect, Err(DecodeError::Invalid("blob header")));
}

#[test]
fn a_long_device_name_is_cut_between_characters() {
    let mut pair = Pair::idle(SEEDS[0]);
    let mut long = config(1);
    long.wifi_direct.as_mut().unwrap().name = "語".repeat(30_000);
    pair.a = Peer::new(long);
    pair.a.service.add_factory(launching(), pair.now).unwrap();
    pair.tap();
    let blob = pair.agreed().1.remote_wifi_direct.as_ref().unwrap();
    assert_eq!(blob.device.name, "語".repeat(10));
}

#[test]
fn every_offered_address_is_a_candidate_once() {
    let ip = |text: &str| text.parse::<Ipv6Addr>().ok();
    let mut addresses = Addresses {
        wifi_direct: ip("fe80::1"),
        link_local: ip("fe80::2"),
        ipv4: "192.0.2.3".parse().ok(),
        proximity: ip("fd00::4"),
        global: ip("2001:db8::5"),
        teredo: ip("2001::6"),
        bluetooth: None,
    };
    let kinds = addresses
        .candidates()
        .into_iter()
        .map(|(_, kind)| kind as u8);
    assert_eq!(kinds.collect::<Vec<_>>(), [0, 1, 2, 1, 1, 1]);
    addresses.proximity = ip("::ffff:192.0.2.3");
    assert_eq!(addresses.candidates().len(), 5);
    assert_eq!(Addresses::default().candidates(), []);
}

/// Runs every decoder. None may panic, or accept less than its message's fixed part.
fn check_lengths(wire: &[u8]) {
    for (decoded, shortest) in [
        (AcceptHeader::decode(wire).is_ok(), 12),
        (Descriptor::decode(wire).is_ok(), 8),
        (Activation::decode(wire).is_ok(), 49),
        (OobAck::decode(wire).is_ok(), 106),
        (SessionActivation::decode(wire).is_ok(), 96),
        (SessionAck::decode(wire).is_ok(), 75),
        (matches!(Publication::from_ndef(wire), Ok(Some(_))), 14),
    ] {
        assert!(!decoded || wire.len() >= shortest);
    }
}

fn id() -> impl Strategy<Value = ChannelId> {
    any::<[u8; 8]>().prop_map(ChannelId)
}

fn extensions() -> impl Strategy<Value = Vec<Extension>> {
    let parts = (any::<u64>(), vec(any::<u8>(), 1..=255));
    let extension = parts.prop_map(|(kind, data)| Extension::new(kind, &data).unwrap());
    vec(extension, 0..3)
}

prop_compose! {
    fn addresses()(
        v6 in vec(option::of(1u128 << 64..), 5), v4 in option::of(1u32..),
        mac in option::of(any::<[u8; 6]>()),
    ) -> Addresses {
        let ip = |index: usize| v6[index].map(Ipv6Addr::from);
        Addresses {
            wifi_direct: ip(0),
            link_local: ip(1),
            ipv4: v4.map(Ipv4Addr::from),
            proximity: ip(2),
            global: ip(3),
            teredo: ip(4),
            bluetooth: mac.map(MacAddress),
        }
    }
}

prop_compose! {
    fn device()(
        (mac, config_methods, capabilities) in any::<([u8; 6], u16, u8)>(),
        (category, oui, subcategory) in any::<(u16, [u8; 4], u16)>(), name in ".{0,8}",
    ) -> DeviceInfo {
        let device_type = DeviceType { category, oui, subcategory };
        DeviceInfo { address: MacAddress(mac), config_methods, device_type, capabilities, name }
    }
}

prop_compose! {
    fn provisioning()(
        [new_group, enforce_group_type, persistent] in any::<[bool; 3]>(),
        (config_method, timeout_tenths) in any::<(u16, u8)>(), pin in vec(any::<u8>(), 0..=8),
    ) -> Provisioning {
        let pin = Pin::new(&pin).unwrap();
        Provisioning { new_group, enforce_group_type, persistent, config_method, pin, timeout_tenths }
    }
}

#[test]
fn the_push_button_is_known_in_either_byte_order() {
    for (config_method, expected) in [
        (0x0080, true),
        (0x8000, true),
        (0x0100, false),
        (0x0008, false),
    ] {
        let provisioning = Provisioning {
            config_method,
            ..Provisioning::default()
        };
        assert_eq!(provisioning.is_push_button(), expected);
    }
}
