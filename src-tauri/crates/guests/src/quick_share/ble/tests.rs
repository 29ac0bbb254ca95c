use nearwave_transfer::Violation;
use proptest::collection::vec;
use proptest::prelude::*;

use super::weave::{Counter, Packet};
use super::{Advertisement, Received, Socket, trigger};
use crate::quick_share::Endpoint;
use crate::quick_share::tests::seeded;

const HASH: [u8; 3] = [0xfc, 0x9f, 0x5e];

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

fn open(att_mtu: u16) -> Socket {
    let mut socket = Socket::accept(&bytes("80 0001 0001 0000"), att_mtu).unwrap();
    socket.poll_packet().unwrap();
    socket
}

/// Where each of these packets leaves a new socket.
fn after(packets: &[&str]) -> Result<bool, Violation> {
    let (mut socket, mut is_closed) = (open(23), false);
    for packet in packets {
        is_closed = socket.handle_packet(&bytes(packet))? == Received::Closed;
    }
    Ok(is_closed)
}

#[test]
fn an_advertisement_has_googles_layout_and_a_header_fits_a_legacy_one() {
    let own = Endpoint::own("Desk");
    let advertisement = Advertisement::of(&own);
    let start = bytes("48 fc9f5e 00000027 23 fc9f5e");
    let expected = [&start[..], &own.id, &[22], &own.info(), &[0; 8]].concat();
    assert_eq!(
        advertisement.whole().split_last_chunk::<2>().unwrap().0,
        expected
    );
    let headers = [false, true].map(|it| advertisement.header(it));
    assert_eq!(
        headers.map(|it| (it[0], it.len())),
        [(0x41, 17), (0x51, 17)]
    );
    assert_eq!(trigger().len(), 24);
    assert!(
        Advertisement::of(&Endpoint::own(&"n".repeat(300)))
            .whole()
            .len()
            <= 251 - 7
    );
}

#[test]
fn the_packet_size_suits_both_the_phone_and_the_link() {
    let confirmed = |request, mtu| Socket::accept(&bytes(request), mtu)?.poll_packet();
    assert_eq!(
        confirmed("80 0001 0001 01fd", 517),
        Some(bytes("81 0001 01fd"))
    );
    assert_eq!(
        confirmed("80 0001 0002 01fd", 103),
        Some(bytes("81 0001 0064"))
    );
    assert_eq!(
        confirmed("80 0001 0001 0001", 0),
        Some(bytes("81 0001 0014"))
    );
    assert_eq!(confirmed("80 0002 0003 01fd", 517), None);
    assert_eq!(confirmed("80 0001 0001", 517), None);
}

#[test]
fn control_messages_are_passed_over_but_for_a_goodbye() {
    let introduction = "1c 000000 0801 1207 0a03fc9f5e 1002";
    assert!(matches!(after(&[introduction]), Ok(false)));
    assert!(matches!(
        after(&[introduction, "2c 000000 0802 1a05 0a03fc9f5e"]),
        Ok(true)
    ));
    assert!(matches!(after(&["d2"]), Ok(true)));
}

#[test]
fn a_packet_that_is_lost_foreign_or_endless_ends_the_socket() {
    let endless = format!("18 {}", "00".repeat(257));
    for packets in [
        &["2c fc9f5e 01"][..],
        &["14 fc9f5e 01"],
        &["18 fc9f5e", "28 fc9f5e"],
        &["1c 010203 04"],
        &["1c fc"],
        &["91 0001 0014"],
        &[""],
        &[&endless],
    ] {
        assert!(after(packets).is_err(), "{packets:?}");
    }
}

#[test]
fn what_has_arrived_is_acknowledged_and_a_close_is_announced() {
    let mut socket = open(517);
    for packet in ["1c fc9f5e 0102", "2c fc9f5e 03"] {
        socket.handle_packet(&bytes(packet)).unwrap();
    }
    assert_eq!(
        socket.poll_packet(),
        Some(bytes("1c 000000 0803 2207 0a03fc9f5e 1003"))
    );
    assert_eq!(socket.poll_packet(), None);
    socket.close();
    assert_eq!(
        socket.poll_packet(),
        Some(bytes("2c 000000 0802 1a05 0a03fc9f5e"))
    );
    assert!(socket.is_closed());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_packet_that_parses_is_written_to_the_same_effect(packet in vec(any::<u8>(), 0..12)) {
        if let Some((counter, parsed)) = Packet::parse(&packet) {
            let written = parsed.encode(counter);
            prop_assert_eq!(Packet::parse(&written), Some((counter, parsed)));
        }
    }

    #[test]
    fn the_stream_arrives_however_it_is_cut(
        pieces in vec(vec(any::<u8>(), 0..200), 0..12),
        size in 1..40usize,
    ) {
        let (mut socket, mut counter, mut stream) = (open(517), Counter::default(), Vec::new());
        counter.take();
        for piece in &pieces {
            let message = [&HASH[..], piece].concat();
            for (index, bytes) in message.chunks(size).enumerate() {
                let (is_first, is_last) = (index == 0, (index + 1) * size >= message.len());
                let packet = Packet::Data { is_first, is_last, bytes }.encode(counter.take());
                match socket.handle_packet(&packet) {
                    Ok(Received::Bytes(bytes)) => stream.extend_from_slice(bytes),
                    other => panic!("{other:?}"),
                }
            }
        }
        prop_assert_eq!(stream, pieces.concat());
    }

    #[test]
    fn each_frame_leaves_as_one_message(
        bodies in vec(vec(any::<u8>(), 0..700), 0..6),
        (att_mtu, size) in (23..600u16, 1..900usize),
    ) {
        let framed = |body: &Vec<u8>| [&(body.len() as u32).to_be_bytes()[..], body].concat();
        let frames: Vec<_> = bodies.iter().map(framed).collect();
        let (mut socket, mut messages) = (open(att_mtu), Vec::<Vec<u8>>::new());
        for written in frames.concat().chunks(size) {
            prop_assert!(socket.wants_bytes());
            socket.write(written);
            while let Some(packet) = socket.poll_packet() {
                prop_assert!(packet.len() <= usize::from(att_mtu) - 3);
                messages.extend((packet[0] & 0x08 != 0).then(Vec::new));
                messages.last_mut().unwrap().extend_from_slice(&packet[1..]);
            }
        }
        let expected: Vec<_> = frames.iter().map(|it| [&HASH[..], it].concat()).collect();
        prop_assert_eq!(messages, expected);
    }

    #[test]
    fn no_packets_cause_a_panic(
        packets in vec((0..16u8, vec(prop::sample::select(&[0, 8, 2, 0xfc, 0x9f, 0x5e][..]), 0..6)), 0..20),
    ) {
        let mut socket = open(23);
        for (index, (flags, body)) in packets.into_iter().enumerate() {
            let header = (((index + 1) % 8) << 4) as u8 | flags;
            _ = socket.handle_packet(&[vec![header], body].concat());
            socket.poll_packet();
        }
    }
}
