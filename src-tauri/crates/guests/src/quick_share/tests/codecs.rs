use bytes::Bytes;
use nearwave_transfer::Violation;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::quick_share::cipher::Cipher;
use crate::quick_share::messages::offline::{ConnectionResponse, Disconnection, Frame};
use crate::quick_share::messages::secure::Alert;
use crate::quick_share::messages::sharing::{self, File, Introduction, Text};
use crate::quick_share::ukey2::{self, Client, Rejection, Server};
use crate::quick_share::{Endpoint, Kind};

fn ciphers() -> (Cipher, Cipher) {
    (
        Cipher::new(&[1; 32], &[2; 32]),
        Cipher::new(&[2; 32], &[1; 32]),
    )
}

#[test]
fn the_pin_takes_bytes_as_signed_and_truncates() {
    // 1 + 2·31; |-1 - 31|; and -128·(1 + 31 + 961) = -12·9973 - 7428.
    assert_eq!(ukey2::pin(&[1, 2]), "0063");
    assert_eq!(ukey2::pin(&[0xff, 0xff]), "0032");
    assert_eq!(ukey2::pin(&[0x80; 3]), "7428");
}

#[test]
fn zeros_are_written_and_a_missing_body_or_an_unknown_type_is_read() {
    let response = Frame::from(ConnectionResponse::default()).into_bytes();
    assert_eq!(
        hex::encode(response),
        "0801121008021a0c080022020800280038004800"
    );
    let parse = |bytes: &'static [u8]| Frame::parse(Bytes::from_static(bytes)).unwrap();
    assert!(parse(b"\x08\x01\x12\x02\x08\x06") == Some(Disconnection::default().into()));
    assert!(parse(b"\x08\x01\x12\x04\x08\x0c\x6a\x00").is_none());
}

#[test]
fn attachments_are_counted_also_before_a_fault() {
    let (files, texts) = (vec![File::default(); 3], vec![Text::default(); 2]);
    let introduction = Introduction {
        files,
        texts,
        ..Introduction::default()
    };
    let mut frame = sharing::Frame::from(introduction).into_bytes();
    assert_eq!(sharing::count_attachments(&frame), 5);
    *frame.last_mut().unwrap() = 0xff;
    assert_eq!(sharing::count_attachments(&frame), 5);
}

#[test]
fn a_hidden_phone_has_no_name_and_its_records_are_found() {
    let info = [&[0x32][..], &[7; 16], &[2, 1, 0], &[1, 2, 8, 9]].concat();
    let phone = Endpoint::parse(b"AB12", &info).unwrap();
    assert_eq!((phone.kind, &phone.name), (Kind::Phone, &None));
    assert_eq!(phone.qr_record, Some(vec![8, 9]));
    assert!(!phone.is_nearwave());
}

#[test]
fn a_client_cannot_change_its_key_after_seeing_the_servers() {
    let ((_, init), (other, _)) = (Client::start(), Client::start());
    let (server, answer) = Server::answer(&init).unwrap();
    let (_, finished) = other.finish(&answer).unwrap();
    assert_eq!(
        server.finish(&finished).err(),
        Some(Rejection(Alert::BAD_MESSAGE_DATA))
    );
}

#[test]
fn a_point_off_the_curve_is_refused() {
    let (client, init) = Client::start();
    let (_, mut answer) = Server::answer(&init).unwrap();
    *answer.last_mut().unwrap() ^= 1;
    assert_eq!(
        client.finish(&answer).err(),
        Some(Rejection(Alert::BAD_PUBLIC_KEY))
    );
}

#[test]
fn a_message_that_is_replayed_skipped_or_reflected_is_refused() {
    let (mut sender, mut receiver) = ciphers();
    let [first, _, third] = [(); 3].map(|()| Bytes::from(sender.seal(Bytes::new())));
    assert_eq!(sender.open(first.clone()), Err(Violation::Corrupt));
    assert_eq!(receiver.open(first.clone()), Ok(Bytes::new()));
    assert_eq!(receiver.open(first), Err(Violation::OutOfOrder));
    assert_eq!(receiver.open(third), Err(Violation::OutOfOrder));
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn an_endpoint_survives_mdns(name in "\\PC{1,60}") {
        let own = Endpoint::own(&name);
        prop_assert!(own.info().len() <= 131 && own.is_nearwave());
        prop_assert_eq!(Endpoint::from_mdns(&own.mdns_instance(), &own.mdns_text()), Some(own));
    }

    #[test]
    fn a_message_opens_only_unaltered(message in vec(any::<u8>(), 0..70), at: prop::sample::Index, bit in 0..8_u8) {
        let (mut sender, mut receiver) = ciphers();
        let sealed = sender.seal(message.clone().into());
        let mut altered = sealed.clone();
        *at.get_mut(&mut altered) ^= 1 << bit;
        prop_assert!(receiver.open(altered.into()).is_err());
        prop_assert_eq!(receiver.open(sealed.into()), Ok(message.into()));
    }
}
