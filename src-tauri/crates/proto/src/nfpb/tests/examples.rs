//! The examples of section 4. Where one leaves out a key, a NIST CAVP ECDH vector stands in.

use p256::{PublicKey, SecretKey};
use sha2::{Digest, Sha256};

use super::*;
use crate::MacAddress;
use crate::nfpb::message::{Activation, Descriptor, ServiceUuid, SessionAck, SessionActivation};

const PEER_A: &str = "802984f4d60e8d2b";
const PEER_B: &str = "f388c06be9cfd4de";
const CONNECTOR_B: &str = "6dcb28fa91687e47";
const FACTORY_A: &str = "6c331689c15ca44b";
const FACTORY_B: &str = "40cadb315096d832";
const SESSION: &str = "ae1949b21affec4c";
const OOB_UUID: &str = "50da6ee4 5d9bf141 b89e327b 5ea38b16";
const FACTORY_UUID: &str = "56bcdef1 bacf2941 983b7d79 499d1a7d";
const NO_ADDRESS: &str = "00000000 00000000 00000000 00000000";
const POINT: &str = "700c48f77f56584c5cc632ca65640db91b6bacce3a4df6b42ce7cc838833d287
                     db71e509e3fd9b060ddb20ba5c51dcc5948d46fbf640dfe0441782cab85fa4ac";
const ANDROID_APP: &str = "Contoso-Adventure Works-3/6/2012";
const WINDOWS_APP: &str = "Contoso%AdventureWorksApp";
const PHONE_APP: &str = "{8342DF32-AD41-8993-927F-CACE4A295751}";

#[test]
fn channels_have_the_names_in_the_examples() {
    assert_eq!(Channel::Descriptor.to_string(), "Windows.windows.com/SD");
    for (hex, name) in [
        (PEER_A, "Windows.gCmE9NYOjSs"),
        (PEER_B, "Windows.84jAa+nP1N4"),
        (CONNECTOR_B, "Windows.bcso+pFofkc"),
        (FACTORY_A, "Windows.bDMWicFcpEs"),
        (SESSION, "Windows.rhlJshr/7Ew"),
    ] {
        assert_eq!(Channel::Id(id(hex)).to_string(), name);
    }
}

#[test]
fn peer_a_sends_the_messages_of_4_1_4_3_4_4_and_4_6() {
    let now = Instant::now();
    let mut a = Service::new(Config {
        addresses: Addresses {
            wifi_direct: "fe80::dd5:fa4:be61:fedf".parse().ok(),
            link_local: "fe80::a87f:8ed4:32c2:a4dd".parse().ok(),
            ipv4: "172.31.233.149".parse().ok(),
            bluetooth: "00:19:0e:08:6f:8f".parse().ok(),
            ..Addresses::default()
        },
        ..Config::new([1; 32], "Windows")
    });
    let adventure_works = FactoryConfig {
        alternate_ids: vec![
            AppInfo::new("Android", ANDROID_APP.as_bytes()).unwrap(),
            AppInfo::new("WinPhone", PHONE_APP.as_bytes()).unwrap(),
        ],
        client_preference: ClientPreference(0x1_0000),
        launch: true,
        tcp_port: 51351,
        rfcomm_port: 1,
        ..FactoryConfig::new(WINDOWS_APP)
    };
    a.add_factory(adventure_works, now).unwrap();
    (a.id, a.factories[0].id) = (id(PEER_A), id(FACTORY_A));

    a.handle_link_up(now);
    assert_eq!(a.poll_transmit(), Some(descriptor_a()));
    assert_eq!(replies(&mut a, descriptor_b(), now), [factory_activation()]);
    assert_eq!(replies(&mut a, oob_activation(), now), [oob_ack()]);
    let acks = replies(&mut a, session_activation(), now);
    assert_eq!(acks[0].channel, session_ack().channel);
    assert_eq!(acks[0].payload[..8], session_ack().payload[..8]);
    assert_eq!(acks[0].payload[72..], session_ack().payload[72..]);

    let Some(Event::SessionReady(session)) = a.poll_event() else {
        panic!("no session");
    };
    assert_eq!(
        (session.role, session.id),
        (SessionRole::Server, id(SESSION))
    );
    assert_eq!(session.remote_addresses, peer_b().addresses);
    let device = session.remote_wifi_direct.map(|blob| blob.device);
    assert_eq!(device, peer_b().wifi_direct);
}

#[test]
fn peer_b_sends_the_messages_of_4_2_and_4_5() {
    let now = Instant::now();
    let mut b = Service::new(peer_b());
    b.id = id(PEER_B);
    b.handle_link_up(now);
    assert_eq!(b.poll_transmit(), None);

    // B draws its own connector, factory and session ids.
    let [_, mut activation] = replies(&mut b, descriptor_a(), now).try_into().unwrap();
    let connector = activation.payload.splice(28..36, bytes(CONNECTOR_B));
    let connector = hex::encode(connector.collect::<Vec<u8>>());
    assert_eq!(activation, oob_activation());

    let [request] = replies(&mut b, factory_activation(), now)
        .try_into()
        .unwrap();
    assert!(matches!(b.poll_event(), Some(Event::Launch { app_id, .. }) if app_id == ANDROID_APP));
    assert_eq!(request.channel, session_activation().channel);
    assert_eq!(request.payload.len(), 96);
    assert_eq!(request.payload[..8], bytes(PEER_B));

    let session = hex::encode(&request.payload[16..24]);
    replies(&mut b, on(&session, session_ack().payload), now);
    assert!(b.poll_event().is_none(), "the addresses are still missing");
    replies(&mut b, on(&connector, oob_ack().payload), now);
    let Some(Event::SessionReady(session)) = b.poll_event() else {
        panic!("no session");
    };
    assert_eq!(session.role, SessionRole::Client);
    assert_eq!(session.remote_tcp_port, Some(51351));
    assert_eq!(session.remote_rfcomm_port, Some(1));
    assert_eq!(session.remote_addresses.ipv4, "172.31.233.149".parse().ok());
}

#[test]
fn the_examples_have_their_stated_lengths() {
    let lengths = [
        descriptor_a(),
        descriptor_b(),
        oob_activation(),
        factory_activation(),
        oob_ack(),
        session_activation(),
        session_ack(),
    ];
    // 4.3 says 141, which its own fields exceed.
    let expected = [56, 56, 186, 168, 106, 96, 76];
    assert_eq!(lengths.map(|message| message.payload.len()), expected);
}

#[test]
fn the_messages_with_drawn_values_encode_as_in_4_2_4_5_and_4_6() {
    let descriptor = Descriptor {
        source: id(PEER_B),
        services: vec![ServiceUuid::SESSION_FACTORY, ServiceUuid::OOB_CONNECTOR],
    };
    assert_eq!(descriptor.encode(), descriptor_b().payload);
    let activation = SessionActivation {
        source: id(PEER_B),
        factory: id(FACTORY_B),
        reply: id(SESSION),
        key: point(),
        extensions: Vec::new(),
    };
    assert_eq!(activation.encode(), session_activation().payload);
    let ack = SessionAck {
        key: point(),
        tcp_port: 51351,
        rfcomm_port: 1,
        extensions: Vec::new(),
    };
    assert_eq!(ack.encode(), session_ack().payload);
}

#[test]
fn the_accept_header_is_sent_as_2_2_1_has_it_and_also_read_as_4_7_does() {
    let header = AcceptHeader {
        session_id: id(SESSION),
        connection_type: ConnectionType::Ipv4,
    };
    assert_eq!(header.encode()[..], bytes(&format!("{SESSION} 00000002")));
    let example = bytes("ae1949b2 1affec4c 00000000 00000002");
    assert_eq!(AcceptHeader::decode_whole(&example), Ok(header));
    assert_eq!(AcceptHeader::decode_whole(&header.encode()), Ok(header));
    assert!(AcceptHeader::decode_whole(&example[..14]).is_err());
}

#[test]
fn foreign_records_are_passed_over() {
    let own = factory_activation();
    let text = bytes("d1 01 03 54 02656e");
    let unknown_channel = bytes("d3 03 01 616263 00");
    for foreign in [text, unknown_channel] {
        let stream = [&foreign[..], &own.to_ndef()].concat();
        let first = Publication::from_any_ndef(&stream);
        assert_eq!(first, Ok(Some((None, foreign.len()))));
        let second = Publication::from_any_ndef(&stream[foreign.len()..]);
        assert_eq!(second.unwrap().unwrap().0.as_ref(), Some(&own));
    }
}

#[test]
fn a_host_names_its_own_service_and_ends_with_its_role() {
    let mut host = factory_activation().payload;
    host.splice(8..24, bytes("352da4da 2313 5a48 8b34 3b86e416e6ec"));
    assert!(Activation::decode(&host).is_err());
    host.push(2);
    let Ok(Activation::Factory(offer)) = Activation::decode(&host) else {
        panic!("not a factory activation");
    };
    assert_eq!((offer.role, offer.encode()), (Role::Host, host));
}

#[test]
fn the_secret_is_the_hash_of_the_shared_x_coordinate() {
    let key = bytes("7d7dc5f71eb29ddaf80d6214632eeae03d9058af1fb6d22ed80badb62bc1a534");
    let x = bytes("46fc62106420ff012e54a434fbdd2d25ccc5852060561e68040dd7778997bd7b");
    let secret = SharedSecret::agree(&SecretKey::from_slice(&key).unwrap(), &point());
    assert_eq!(secret.as_bytes()[..], Sha256::digest(x)[..]);
}

fn replies(service: &mut Service, message: Publication, now: Instant) -> Vec<Publication> {
    service.handle_publication(&message, now).unwrap();
    let replies: Vec<_> = std::iter::from_fn(|| service.poll_transmit()).collect();
    for reply in &replies {
        service.handle_transmitted(reply, now);
    }
    replies
}

fn peer_b() -> Config {
    Config {
        addresses: Addresses {
            wifi_direct: "fe80::c8b1:5d9d:779e:81b2".parse().ok(),
            link_local: "fe80::3858:bb83:6ca5:11b8".parse().ok(),
            ipv4: "172.31.233.146".parse().ok(),
            global: "2001:4898:1a:3:3858:bb83:6ca5:11b8".parse().ok(),
            bluetooth: "e0:ca:94:49:33:34".parse().ok(),
            ..Addresses::default()
        },
        wifi_direct: Some(DeviceInfo {
            address: MacAddress([0x12, 0x0c, 0xe3, 0x6e, 0x57, 0xe2]),
            config_methods: 0x0188,
            device_type: DeviceType {
                category: 1,
                oui: [0x00, 0x50, 0xf2, 0x00],
                subcategory: 0,
            },
            capabilities: 0x24,
            name: "TRAVM-NIKE".to_owned(),
        }),
        launchable: vec![FactoryConfig::new(ANDROID_APP)],
        ..Config::new([2; 32], "Android")
    }
}

fn descriptor_a() -> Publication {
    descriptor(PEER_A, OOB_UUID, FACTORY_UUID)
}

fn descriptor_b() -> Publication {
    descriptor(PEER_B, FACTORY_UUID, OOB_UUID)
}

fn descriptor(source: &str, first: &str, second: &str) -> Publication {
    let text = format!("{source} {first} 0000 0001 0000 0000 {second} 0000 0001 0000 0000");
    Publication {
        channel: Channel::Descriptor,
        payload: bytes(&text),
    }
}

fn oob_activation() -> Publication {
    let text = format!(
        "{PEER_B} {OOB_UUID} 0000 0001 {CONNECTOR_B}
         fe800000 00000000 c8b15d9d 779e81b2
         fe800000 00000000 3858bb83 6ca511b8
         00000000 00000000 0000ffff ac1fe992
         {NO_ADDRESS}
         20014898 001a0003 3858bb83 6ca511b8
         {NO_ADDRESS}
         00000000 34334994 cae00000 0028 2800
         02001002 011f0012 0ce36e57 e2018800 010050f2 00000024 1011000a 54524156 4d2d4e49 4b45"
    );
    on(PEER_A, bytes(&text))
}

fn factory_activation() -> Publication {
    let text = format!(
        "{PEER_A} {FACTORY_UUID} 0000 0001 {FACTORY_A} 00010000 01000000 03
         07 57696e646f7773 19 {} 07 {} 20 {} 08 {} 26 {}",
        hex::encode(WINDOWS_APP),
        hex::encode("Android"),
        hex::encode(ANDROID_APP),
        hex::encode("WinPhone"),
        hex::encode(PHONE_APP),
    );
    on(PEER_B, bytes(&text))
}

fn oob_ack() -> Publication {
    let text = format!(
        "fe800000 00000000 0dd50fa4 be61fedf
         fe800000 00000000 a87f8ed4 32c2a4dd
         00000000 00000000 0000ffff ac1fe995
         {NO_ADDRESS} {NO_ADDRESS} {NO_ADDRESS} 8f6f080e 19000000 0000"
    );
    on(CONNECTOR_B, bytes(&text))
}

fn session_activation() -> Publication {
    let text = format!("{PEER_B} {FACTORY_B} {SESSION} 45434b31 20000000 {POINT}");
    on(FACTORY_A, bytes(&text))
}

fn session_ack() -> Publication {
    on(
        SESSION,
        bytes(&format!("45434b31 20000000 {POINT} c897 01 00")),
    )
}

fn point() -> PublicKey {
    PublicKey::from_sec1_bytes(&bytes(&format!("04 {POINT}"))).unwrap()
}

fn on(channel: &str, payload: Vec<u8>) -> Publication {
    Publication::on(id(channel), payload)
}

fn id(hex: &str) -> ChannelId {
    ChannelId(bytes(hex).try_into().unwrap())
}
