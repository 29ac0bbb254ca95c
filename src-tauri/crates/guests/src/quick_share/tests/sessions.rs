use std::fs;
use std::net::Ipv4Addr;
use std::path::Path;
use std::time::{Duration, SystemTime};

use nearwave_transfer::{Control, Error as Cause, Filter, Reason, Remark, Selection};
use proptest::prelude::*;
use socket2::SockRef;
use tempfile::tempdir;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::Instant;

use crate::Error;
use crate::quick_share::messages::offline::Disconnection;
use crate::quick_share::messages::sharing::{Frame, Response};
use crate::quick_share::wire::Wire;
use crate::quick_share::{Endpoint, Inbox, Offer, Origin, Outgoing, Parcel, fuzzing, opening};

/// Offers `parcel`, and sends it if `answer` accepts.
async fn exchange<T>(
    parcel: &Parcel,
    answer: impl AsyncFnOnce(Offer) -> T,
) -> (Result<(), Error>, T) {
    let ((own, other), control) = (tokio::io::duplex(1 << 16), Control::default());
    let send = async {
        let outgoing = Outgoing::over(own, &Endpoint::own("Laptop"), None).await?;
        outgoing
            .offer(parcel, &control)
            .await?
            .send(parcel, &control)
            .await
    };
    let receive = async {
        let (inbox, origin) = (
            Inbox::default(),
            Origin::Network(Ipv4Addr::LOCALHOST.into()),
        );
        let (offer, session) = inbox.greet(other, origin, true).await.unwrap().unwrap();
        tokio::join!(answer(offer), session.run()).0
    };
    tokio::join!(send, receive)
}

async fn two_files(folder: &Path) -> Parcel {
    let paths = ["a", "b"].map(|name| folder.join(name));
    for path in &paths {
        fs::write(path, [7; 300_000]).unwrap();
    }
    let control = Control::default();
    Parcel::files(paths.into(), Filter::default(), &control)
        .await
        .unwrap()
}

fn reason(error: Error) -> Option<Reason> {
    match error {
        Error::Transfer(Cause::Peer(stop)) => Some(stop.reason),
        _ => None,
    }
}

#[tokio::test]
async fn every_kind_of_attachment_is_saved_however_the_chunks_interleave() {
    let folder = tempdir().unwrap();
    let saved = fuzzing::receive(folder.path(), |it| it).await.unwrap();
    for (path, contents) in [("d/e/a", "12345"), ("b", ""), ("App/base.apk", "PK")] {
        let path = folder.path().join(path);
        assert_eq!(fs::read_to_string(&path).unwrap(), contents);
        let modified = path.metadata().unwrap().modified().unwrap();
        assert_eq!(
            modified,
            SystemTime::UNIX_EPOCH + Duration::from_secs(86_400)
        );
    }
    assert_eq!(
        saved.received.text.unwrap(),
        "hi\nWi-Fi network: Home\nPassword: secret"
    );
}

#[tokio::test]
async fn the_fuzzers_unaltered_opening_gets_as_far_as_the_encryption() {
    let error = fuzzing::open(|it| it).await;
    assert!(
        matches!(error, Some(Error::Transfer(Cause::Lost(_)))),
        "{error:?}"
    );
}

#[tokio::test]
async fn a_file_that_is_left_out_is_read_and_not_kept() {
    let (source, folder, control) = (tempdir().unwrap(), tempdir().unwrap(), Control::default());
    let second = Selection::without(Some(0..1));
    let accept = async |offer: Offer| {
        offer
            .accept(folder.path().into(), "key".into(), second, &control)
            .await
    };
    let (sent, saved) = exchange(&two_files(source.path()).await, accept).await;
    sent.unwrap();
    let saved = saved.unwrap();
    assert_eq!(saved.paths, [folder.path().join("b")]);
    assert_eq!(saved.received.outcome.notes[0].remark, Remark::Declined);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_sender_hears_of_a_folder_that_cannot_be_written_to() {
    let (source, control) = (tempdir().unwrap(), Control::default());
    let (folder, all) = (source.path().join("a/under a file"), Selection::default());
    let accept = async |offer: Offer| offer.accept(folder, "key".into(), all, &control).await;
    let (sent, saved) = exchange(&two_files(source.path()).await, accept).await;
    assert!(matches!(saved, Err(Error::Transfer(Cause::Write { .. }))));
    assert_eq!(reason(sent.unwrap_err()), Some(Reason::File));
}

#[tokio::test(start_paused = true)]
async fn an_unanswered_offer_is_kept_alive_and_lapses_on_both_sides_after_a_minute() {
    let wait = async |mut offer: Offer| {
        let since = Instant::now();
        (offer.withdrawn().await, since.elapsed().as_secs())
    };
    let (sent, lapse) = exchange(&Parcel::text("hi").unwrap(), wait).await;
    assert!(
        matches!(lapse, (Error::Transfer(Cause::Unanswered), 60)),
        "{lapse:?}"
    );
    assert_eq!(reason(sent.unwrap_err()), Some(Reason::Unanswered));
}

#[tokio::test]
async fn a_goodbye_with_the_end_unread_is_no_success() {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let (own, control) = (Endpoint::own("Laptop"), Control::default());
    let send = async {
        let parcel = Parcel::text("hi")?;
        let outgoing = Outgoing::connect(&[listener.local_addr().unwrap()], &own, None).await?;
        outgoing
            .offer(&parcel, &control)
            .await?
            .send(&parcel, &control)
            .await
    };
    let receive = async {
        let stream = listener.accept().await.unwrap().0;
        let unread = SockRef::from(&stream).try_clone().unwrap();
        let unread = TcpStream::from_std(unread.into()).unwrap();
        let mut wire = Wire::new(stream);
        wire.step().await?;
        let (wire, agreement) = opening::exchange_keys(wire).await?;
        let (mut channel, _) = opening::accept(wire, agreement, &own).await?;
        let is_offer = |frame| matches!(frame, Frame::Introduction(_)).then_some(());
        channel.expect(Duration::from_secs(60), is_offer).await?;
        channel.say(Response {
            status: Response::ACCEPT,
        });
        channel.during(unread.peek(&mut [0])).await.unwrap();
        channel.queue(Disconnection::default());
        channel
            .during(tokio::time::sleep(Duration::from_millis(1)))
            .await;
        Ok::<_, Error>(())
    };
    let (sent, received) = tokio::join!(send, receive);
    received.unwrap();
    assert!(
        matches!(sent, Err(Error::Transfer(Cause::Lost(_)))),
        "{sent:?}"
    );
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn a_transfer_that_fails_leaves_nothing(message in 0..13, at: prop::sample::Index, byte: u8) {
        let (folder, mut passed) = (tempdir().unwrap(), 0..);
        let alter = |mut bytes: Vec<u8>| {
            if passed.next() == Some(message) {
                *at.get_mut(&mut bytes) = byte;
            }
            bytes
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        let saved = runtime.unwrap().block_on(fuzzing::receive(folder.path(), alter));
        let left = fs::read_dir(&folder).unwrap().count();
        prop_assert_eq!(left, saved.map_or(0, |it| it.paths.len()));
    }
}
