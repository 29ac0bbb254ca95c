//! Both nodes share the test's thread, so a transfer cannot end while the test waits for its turn.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::node::{TestNode, paired};
use crate::api::{ErrorCode, Payload, Span, Transfer, TransferId, TransferStage};

/// Far too large to arrive before a test stops it.
const HUGE: u64 = 512 << 20;
const LARGE: u64 = 192 << 20;

#[tokio::test]
async fn an_accepted_folder_arrives_and_stays_in_the_history() {
    let (a, b) = paired().await;
    let folder = a.home().join("trip\u{1b}[2J");
    fs::create_dir(&folder).unwrap();
    fs::write(folder.join("notes.txt"), "hello").unwrap();
    let id = send(&a, &b, &folder).await;

    let offer = offered(&b).await;
    assert_eq!((offer.files, offer.bytes), (1, 5));
    assert_eq!(offer.names, ["trip\u{fffd}[2J"]);
    b.client.answer_offer(offer.id.clone(), true).await.unwrap();
    let sent = a.client.settled(id).await.unwrap();
    assert_eq!((sent.stage, sent.bytes_sent), (TransferStage::Done, 5));
    let received = b.client.settled(offer.id).await.unwrap();
    let saved = PathBuf::from(received.path.clone().unwrap());
    assert_eq!(fs::read(saved.join("notes.txt")).unwrap(), b"hello");
    assert_eq!(downloads(&b), [saved]);

    let b = b.restart().await;
    assert_eq!(b.state().transfers[0].path, received.path);
    assert_eq!(b.state().transfers[0].stage, TransferStage::Done);
    b.client.clear_history().await.unwrap();
    assert_eq!(b.restart().await.state().transfers, []);
}

#[tokio::test]
async fn text_shows_only_once_accepted() {
    let (a, b) = paired().await;
    for (accept, stage, text) in [
        (false, TransferStage::Declined, None),
        (true, TransferStage::Done, Some("secret".to_owned())),
    ] {
        let id = say(&a, &b, "secret").await;
        let offer = offered(&b).await;
        assert_eq!((offer.is_text, offer.text), (true, None));
        b.client
            .answer_offer(offer.id.clone(), accept)
            .await
            .unwrap();
        assert_eq!(a.client.settled(id).await.unwrap().stage, stage);
        let received = b.client.settled(offer.id).await.unwrap();
        assert_eq!((received.stage, received.text), (stage, text));
    }
}

#[tokio::test]
async fn what_cannot_be_sent_is_refused_at_once() {
    let (a, stranger) = (TestNode::start("A").await, TestNode::start("S").await);
    let text = |text: String| Payload::Text { text };
    for (payload, code, words) in [
        (text("hello".into()), ErrorCode::NotPaired, "nearwave pair"),
        (text("x".repeat(2 << 20)), ErrorCode::Limit, "1 MiB"),
        (
            files(&a.home().join("missing")),
            ErrorCode::Invalid,
            "missing",
        ),
        (
            Payload::Files { paths: Vec::new() },
            ErrorCode::Invalid,
            "nothing",
        ),
    ] {
        let error = a
            .client
            .send(stranger.address(), payload, None, None)
            .await
            .unwrap_err();
        assert_eq!(error.code, code);
        assert!(error.message.contains(words), "{error}");
    }
    assert_eq!(a.state().transfers, []);
}

#[tokio::test]
async fn waiting_offers_are_capped() {
    let (a, b) = paired().await;
    for count in 1..=8 {
        say(&a, &b, "again").await;
        b.wait_for(|state| (state.transfers.len() == count).then_some(()))
            .await;
    }
    let surplus = a.client.settled(say(&a, &b, "again").await).await.unwrap();
    let TransferStage::Interrupted { error } = surplus.stage else {
        panic!("{surplus:?}")
    };
    assert_eq!(error.code, ErrorCode::Busy);
    assert!(error.message.contains("limit of 8"), "{error}");
}

#[tokio::test]
async fn cancel_from_either_side_ends_both_and_removes_partial_data() {
    let (a, b) = paired().await;
    let source = blank(&a, HUGE);
    for by_sender in [true, false] {
        let (out, inc) = under_way(&a, &b, &source).await;
        let (node, id) = if by_sender { (&a, &out) } else { (&b, &inc) };
        node.client.cancel_transfer(id.clone()).await.unwrap();
        reaches(&a, &out, TransferStage::Cancelled).await;
        reaches(&b, &inc, TransferStage::Cancelled).await;
        assert_eq!(downloads(&b), [] as [PathBuf; 0]);
    }
}

#[tokio::test]
async fn a_pause_outlasts_a_restart_and_the_receiver_can_resume_it() {
    let (a, b) = paired().await;
    let (out, inc) = under_way(&a, &b, &blank(&a, LARGE)).await;
    b.client.pause_transfer(inc.clone()).await.unwrap();
    reaches(&a, &out, TransferStage::Paused).await;
    let b = b.restart().await;
    assert_eq!(b.state().transfers[0].stage, TransferStage::Paused);

    b.client.resolve(a.address()).await.unwrap();
    b.client.resume_transfer(inc.clone()).await.unwrap();
    assert_eq!(
        b.client.settled(inc).await.unwrap().stage,
        TransferStage::Done
    );
    let sent = a.client.settled(out).await.unwrap();
    assert_eq!(sent.stage, TransferStage::Done);
    assert!(sent.bytes_sent < LARGE);
}

#[tokio::test]
async fn it_goes_on_by_itself_when_the_receiver_is_back_on_another_port() {
    let (a, b) = paired().await;
    let (out, inc) = under_way(&a, &b, &blank(&a, LARGE)).await;
    let b = b.restart().await;
    a.client.resolve(b.address()).await.unwrap();
    let sent = a.client.settled(out).await.unwrap();
    assert_eq!(sent.stage, TransferStage::Done);
    assert!(sent.bytes_sent <= LARGE + (32 << 20));
    reaches(&b, &inc, TransferStage::Done).await;
    assert_eq!(downloads(&b), [b.downloads().join("blank")]);
}

#[tokio::test]
async fn sending_again_after_a_restart_resumes_without_a_second_consent() {
    let (a, b) = paired().await;
    let source = blank(&a, LARGE);
    let (out, _) = under_way(&a, &b, &source).await;
    let a = a.restart().await;
    assert!(a.state().transfers[0].stage.is_stopped());
    assert_eq!(send(&a, &b, &source).await, out);
    let sent = a.client.settled(out).await.unwrap();
    assert_eq!(sent.stage, TransferStage::Done);
    assert!(sent.bytes_sent < LARGE);
    assert_eq!(
        fs::metadata(b.downloads().join("blank")).unwrap().len(),
        LARGE
    );
}

#[tokio::test]
async fn a_source_that_changed_during_a_pause_is_a_new_offer() {
    let (a, b) = paired().await;
    let source = blank(&a, HUGE);
    let (out, _) = under_way(&a, &b, &source).await;
    a.client.pause_transfer(out.clone()).await.unwrap();
    fs::write(&source, "other").unwrap();
    a.client.resume_transfer(out.clone()).await.unwrap();
    b.client
        .answer_offer(offered(&b).await.id, true)
        .await
        .unwrap();
    assert_eq!(
        a.client.settled(out).await.unwrap().stage,
        TransferStage::Done
    );
    assert_eq!(downloads(&b), [b.downloads().join("blank")]);
    assert_eq!(fs::read(b.downloads().join("blank")).unwrap(), b"other");
}

#[tokio::test]
async fn a_choice_of_files_and_folder_is_checked_and_outlasts_a_restart() {
    let (a, b) = paired().await;
    let (folder, elsewhere) = (a.home().join("trip"), b.home().join("elsewhere"));
    fs::create_dir(&folder).unwrap();
    fs::rename(blank(&a, LARGE), folder.join("film")).unwrap();
    fs::write(folder.join("unwanted\u{1b}"), "no").unwrap();
    let (out, inc) = (send(&a, &b, &folder).await, offered(&b).await.id);

    let page = b.client.offer_items(inc.clone(), Some(0), 1).await.unwrap();
    let [unwanted] = &page.items[..] else {
        panic!("{page:?}")
    };
    assert_eq!((page.count, &unwanted.name[..]), (2, "unwanted\u{fffd}"));
    let accept = |span, into: &Path| {
        b.client
            .accept_offer(inc.clone(), vec![span], Some(into.to_owned().into()))
    };
    let refused = accept(Span { start: 0, end: 3 }, &elsewhere)
        .await
        .unwrap_err();
    assert!(refused.message.contains("Nothing is chosen"), "{refused}");
    let refused = accept(unwanted.span, &folder.join("film/in"))
        .await
        .unwrap_err();
    assert!(
        refused.message.contains("Choose another folder"),
        "{refused}"
    );
    accept(unwanted.span, &elsewhere).await.unwrap();
    has_data(&elsewhere, &inc).await;

    let b = b.restart().await;
    a.client.resolve(b.address()).await.unwrap();
    let sent = a.client.settled(out).await.unwrap();
    assert_eq!(
        (sent.stage, sent.files, sent.bytes),
        (TransferStage::Done, 1, LARGE)
    );
    assert_eq!(
        sent.notes,
        ["trip/unwanted\u{fffd} was left out: the receiver did not choose it."]
    );
    assert_eq!(fs::read_dir(elsewhere.join("trip")).unwrap().count(), 1);
    assert_eq!(downloads(&b), [] as [PathBuf; 0]);
}

#[tokio::test]
async fn unpairing_ends_a_transfer_and_removes_its_partial_data() {
    let (a, b) = paired().await;
    let (out, inc) = under_way(&a, &b, &blank(&a, HUGE)).await;
    b.client.unpair("A".into()).await.unwrap();
    for (node, id) in [(&a, out), (&b, inc)] {
        let ended = node.client.settled(id).await.unwrap();
        let TransferStage::Failed { error } = ended.stage else {
            panic!("{ended:?}")
        };
        assert_eq!(error.code, ErrorCode::NotPaired);
    }
    assert_eq!(downloads(&b), [] as [PathBuf; 0]);
}

#[tokio::test]
async fn several_run_at_once_in_both_directions() {
    let (a, b) = paired().await;
    let mut sends = Vec::new();
    for (from, to) in [(&a, &b), (&b, &a)] {
        to.client.set_always_accept(from.id(), true).await.unwrap();
        for number in 0..3 {
            let path = from.home().join(number.to_string());
            fs::write(&path, vec![number; 3 << 20]).unwrap();
            sends.push((from, to, number, send(from, to, &path).await));
        }
    }
    for (from, to, number, id) in sends {
        assert_eq!(
            from.client.settled(id).await.unwrap().stage,
            TransferStage::Done
        );
        let saved = fs::read(to.downloads().join(number.to_string())).unwrap();
        assert!(saved == vec![number; 3 << 20]);
    }
}

fn files(path: &Path) -> Payload {
    Payload::Files {
        paths: vec![path.to_owned().into()],
    }
}

/// A file of zeros that costs nothing to make, and yet has no holes.
fn blank(node: &TestNode, size: u64) -> PathBuf {
    let path = node.home().join("blank");
    let file = fs::File::create(&path).unwrap();
    rustix::fs::fallocate(file, rustix::fs::FallocateFlags::empty(), 0, size).unwrap();
    path
}

fn downloads(node: &TestNode) -> Vec<PathBuf> {
    fs::read_dir(node.downloads())
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect()
}

async fn send(from: &TestNode, to: &TestNode, path: &Path) -> TransferId {
    from.client
        .send(to.address(), files(path), None, None)
        .await
        .unwrap()
}

async fn say(from: &TestNode, to: &TestNode, text: &str) -> TransferId {
    from.client
        .send(
            to.address(),
            Payload::Text { text: text.into() },
            None,
            None,
        )
        .await
        .unwrap()
}

async fn first(node: &TestNode, wanted: impl Fn(&Transfer) -> bool) -> Transfer {
    node.wait_for(|state| state.transfers.iter().find(|it| wanted(it)).cloned())
        .await
}

async fn offered(node: &TestNode) -> Transfer {
    first(node, |it| it.stage == TransferStage::Offered).await
}

async fn reaches(node: &TestNode, id: &TransferId, stage: TransferStage) {
    first(node, |it| it.id == *id && it.stage == stage).await;
}

/// Returns the sender's and the receiver's id as soon as the first data is written.
async fn under_way(from: &TestNode, to: &TestNode, path: &Path) -> (TransferId, TransferId) {
    let out = send(from, to, path).await;
    let inc = offered(to).await.id;
    to.client.answer_offer(inc.clone(), true).await.unwrap();
    has_data(&to.downloads(), &inc).await;
    (out, inc)
}

async fn has_data(folder: &Path, id: &TransferId) {
    let staging = folder.join(format!(".nearwave-{id}"));
    // Its header is 40 bytes, and a record follows each block.
    while !fs::metadata(staging.join("journal")).is_ok_and(|it| it.len() > 200) {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}
