use std::time::{Duration, Instant};

use nearwave_transfer::Progress;
use serde_json::json;

use super::books::{FRUITLESS, HISTORY};
use super::meter::Meter;
use super::{Ledger, Tracker};
use crate::api::{Bottleneck, Link, Peer, PeerId, TransferId, TransferStage};
use crate::tests::parts::{Base, transfer};

fn peer() -> Peer {
    Peer::stranger(PeerId("1".into()), "Desk".into())
}

async fn enter(ledger: &Ledger, peer: &Peer, link: Link, stage: TransferStage) -> TransferId {
    let tracker = Tracker::register(ledger, peer, link, true).await;
    tracker.settle(stage).await;
    tracker.id()
}

fn ids(ledger: &Ledger) -> Vec<TransferId> {
    ledger
        .select(|_| true)
        .into_iter()
        .map(|it| it.id)
        .collect()
}

#[tokio::test]
async fn the_history_keeps_the_latest_and_a_strangers_offers_push_none_out() {
    let base = Base::new("A");
    let (ledger, mut kept) = (base.ledger(), Vec::new());
    for (room, link, stage) in [
        (HISTORY, Link::Lan, TransferStage::Done),
        (FRUITLESS, Link::Localsend, TransferStage::Declined),
    ] {
        for number in 0..room + 5 {
            let id = enter(&ledger, &peer(), link, stage.clone()).await;
            kept.extend((number >= 5).then_some(id));
        }
    }
    assert_eq!(ids(&ledger), kept);
    ledger.flush().await;
    assert_eq!(ids(&base.ledger()), kept);
}

#[tokio::test]
async fn the_demo_device_leaves_no_history() {
    let base = Base::new("A");
    let (ledger, demo) = (
        base.ledger(),
        Peer {
            demo: true,
            ..peer()
        },
    );
    let id = enter(&ledger, &demo, Link::Lan, TransferStage::Done).await;
    assert_eq!(ids(&ledger), [id]);
    assert_eq!(ids(&base.ledger()), []);
}

#[tokio::test]
async fn the_way_back_to_a_guests_staged_files_outlasts_clearing() {
    let base = Base::new("A");
    let ledger = base.ledger();
    let tracker = Tracker::register(&ledger, &peer(), Link::Browser, true).await;
    tracker.set_resume_record(&"a folder");
    let error = super::explain::node_stopped();
    tracker.show(TransferStage::Failed { error });
    ledger.clear_history().await.unwrap();
    assert_eq!(ids(&ledger), [tracker.id()]);
}

#[tokio::test]
async fn a_later_releases_link_is_listed_and_its_row_is_left_alone() {
    let base = Base::new("A");
    drop(base.ledger());
    let mut row = json!({ "transfer": transfer(), "ticket": { "kind": "pigeon", "loft": 3 } });
    row["transfer"]["link"] = "carrier-pigeon".into();
    let db = rusqlite::Connection::open(base.home.path().join("transfers.db")).unwrap();
    db.execute("INSERT INTO transfers VALUES ('1', ?)", [row.to_string()])
        .unwrap();

    let ledger = base.ledger();
    ledger.clear_history().await.unwrap();
    let [listed] = &ledger.select(|_| true)[..] else {
        panic!("one transfer")
    };
    assert_eq!(
        (listed.link, listed.verified, listed.stage.is_over()),
        (Link::Unknown, false, true)
    );
    let stored = db.query_row("SELECT json FROM transfers", [], |it| it.get(0));
    assert_eq!(stored, Ok(row.to_string()));
}

#[tokio::test]
async fn a_crash_leaves_a_transfer_that_cannot_resume_open_to_be_cancelled() {
    let base = Base::new("A");
    drop(base.ledger());
    let mut row = json!({ "transfer": transfer(), "ticket": "from a pipe" });
    row["transfer"]["resumable"] = false.into();
    let db = rusqlite::Connection::open(base.home.path().join("transfers.db")).unwrap();
    db.execute("INSERT INTO transfers VALUES ('1', ?)", [row.to_string()])
        .unwrap();

    let listed = base.ledger().select(|_| true).remove(0);
    assert!(matches!(listed.stage, TransferStage::Interrupted { .. }));
    assert!(!listed.resumable);
}

#[test]
fn speed_leaves_out_resumed_data_and_the_longest_wait_is_the_bottleneck() {
    for (source_ms, destination_ms, bottleneck) in [
        (800, 0, Bottleneck::SourceDisk),
        (100, 100, Bottleneck::Network),
        (0, 800, Bottleneck::DestinationDisk),
    ] {
        let (start, mut transfer) = (Instant::now(), transfer());
        let mut meter = Meter::new(start, Progress::default());
        for second in 0..6 {
            let progress = Progress {
                files: 0,
                bytes: (1 << 30) + second * 1000,
                moved: second * 1000,
                source_wait: Duration::from_millis(second * source_ms),
                destination_wait: Duration::from_millis(second * destination_ms),
            };
            meter.sample(start + Duration::from_secs(second), progress, &mut transfer);
        }
        assert_eq!(
            (transfer.bytes_per_second, transfer.bytes_sent),
            (Some(1000), 5000)
        );
        assert_eq!(transfer.bottleneck, Some(bottleneck));
    }
}
