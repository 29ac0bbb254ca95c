use super::node::{TestNode, paired};
use crate::api::{ErrorCode, PairingStage, SettingsChange};

fn failure(stage: PairingStage) -> ErrorCode {
    match stage {
        PairingStage::Failed { error } => error.code,
        other => panic!("expected a failure, got {other:?}"),
    }
}

fn paired_names(node: &TestNode) -> Vec<String> {
    node.state()
        .peers
        .into_iter()
        .filter(|peer| peer.paired)
        .map(|peer| peer.name)
        .collect()
}

#[tokio::test]
async fn paired_devices_share_a_secret_and_survive_a_restart() {
    let (a, b) = paired().await;
    let (a, b) = (a.restart().await, b.restart().await);
    assert_eq!(
        (paired_names(&a), paired_names(&b)),
        (vec!["B".to_owned()], vec!["A".to_owned()])
    );
    let secret = |node: &TestNode, other: &TestNode| {
        node.node
            .parts
            .directory
            .device(&other.id())
            .unwrap()
            .secret
    };
    assert_eq!(secret(&a, &b), secret(&b, &a));
    assert_eq!(
        a.client.resolve(b.address()).await.unwrap().id,
        b.id(),
        "known by its new tag"
    );
}

#[tokio::test]
async fn one_confirmation_pairs_nobody() {
    let (a, b) = (TestNode::start("A").await, TestNode::start("B").await);
    let call = a.client.pair(b.address()).await.unwrap();
    a.comparing().await;
    a.client.answer_pairing(call, true).await.unwrap();
    let request = b.comparing().await;
    b.client.answer_pairing(request.id, false).await.unwrap();
    assert_eq!(failure(a.outcome(call).await), ErrorCode::Declined);
    assert_eq!(failure(b.outcome(request.id).await), ErrorCode::Cancelled);
    assert_eq!((paired_names(&a), paired_names(&b)), (vec![], vec![]));
}

#[tokio::test]
async fn a_confirmation_can_be_taken_back_while_the_other_side_decides() {
    let (a, b) = (TestNode::start("A").await, TestNode::start("B").await);
    let call = a.client.pair(b.address()).await.unwrap();
    a.comparing().await;
    let request = b.comparing().await;
    a.client.answer_pairing(call, true).await.unwrap();
    a.wait_for(|state| (state.pairings[0].stage == PairingStage::Waiting).then_some(()))
        .await;
    a.client.answer_pairing(call, false).await.unwrap();
    assert_eq!(failure(b.outcome(request.id).await), ErrorCode::Declined);
}

#[tokio::test]
async fn calling_each_other_at_once_gives_one_code() {
    for _ in 0..4 {
        let (a, b) = (TestNode::start("A").await, TestNode::start("B").await);
        let (from_a, from_b) = tokio::join!(a.client.pair(b.address()), b.client.pair(a.address()));
        a.confirm_with(&b).await;
        let listed = |node: &TestNode| {
            node.state()
                .pairings
                .iter()
                .map(|p| p.id)
                .collect::<Vec<_>>()
        };
        assert_eq!(
            (listed(&a), listed(&b)),
            (vec![from_a.unwrap()], vec![from_b.unwrap()])
        );
    }
}

#[tokio::test]
async fn a_second_stranger_cannot_put_up_a_second_dialog() {
    let (a, b, c) = (
        TestNode::start("A").await,
        TestNode::start("B").await,
        TestNode::start("C").await,
    );
    a.client.pair(b.address()).await.unwrap();
    b.comparing().await;
    let call = c.client.pair(b.address()).await.unwrap();
    assert_eq!(failure(c.outcome(call).await), ErrorCode::Busy);
    assert_eq!(b.state().pairings.len(), 1);
}

#[tokio::test]
async fn a_stranger_that_keeps_asking_is_turned_away_unseen() {
    let (a, b) = (TestNode::start("A").await, TestNode::start("B").await);
    for _ in 0..3 {
        let call = a.client.pair(b.address()).await.unwrap();
        let request = b.comparing().await.id;
        b.client.answer_pairing(request, false).await.unwrap();
        assert_eq!(failure(a.outcome(call).await), ErrorCode::Declined);
        b.outcome(request).await;
    }
    let shown = b.state().pairings.last().unwrap().id;
    let call = a.client.pair(b.address()).await.unwrap();
    assert_eq!(failure(a.outcome(call).await), ErrorCode::Busy);
    assert!(
        b.state()
            .pairings
            .iter()
            .all(|pairing| pairing.id.0 <= shown.0)
    );
}

#[tokio::test]
async fn a_hidden_device_is_known_to_its_pairs_and_closed_to_strangers() {
    let (a, b) = paired().await;
    let c = TestNode::start("C").await;
    let seen_earlier = c.client.resolve(b.address()).await.unwrap();
    b.client
        .change_settings(SettingsChange {
            hidden: Some(true),
            ..Default::default()
        })
        .await
        .unwrap();
    let call = c.client.pair(seen_earlier.id.to_string()).await.unwrap();
    assert_eq!(failure(c.outcome(call).await), ErrorCode::Declined);
    assert_eq!(
        c.client.resolve(b.address()).await.unwrap_err().code,
        ErrorCode::Declined
    );
    assert_eq!(a.client.resolve(b.address()).await.unwrap().name, "B");
}

#[tokio::test]
async fn a_shared_name_is_ambiguous_and_the_error_lists_both() {
    let (a, b) = paired().await;
    let namesake = TestNode::start("b").await;
    let stranger = a.client.resolve(namesake.address()).await.unwrap();
    assert!(!stranger.paired);
    let error = a.client.resolve("B".to_owned()).await.unwrap_err();
    assert_eq!(error.code, ErrorCode::Ambiguous);
    assert!(
        error.message.contains(&b.id().0) && error.message.contains(&stranger.id.0),
        "{error}"
    );
}

#[tokio::test]
async fn the_demo_device_pairs_for_real_and_is_never_stored() {
    let a = TestNode::start("A").await;
    let demo = a.client.start_demo().await.unwrap();
    assert!(demo.demo && !demo.paired);
    assert_eq!(a.client.start_demo().await.unwrap(), demo);
    let call = a.client.pair(demo.id.to_string()).await.unwrap();
    assert!(a.comparing().await.demo);
    a.client.answer_pairing(call, true).await.unwrap();
    assert!(matches!(a.outcome(call).await, PairingStage::Paired { .. }));
    assert_eq!(
        a.state()
            .peers
            .iter()
            .map(|peer| (peer.paired, peer.demo))
            .collect::<Vec<_>>(),
        [(true, true)]
    );
    assert_eq!(a.restart().await.state().peers, []);
}
