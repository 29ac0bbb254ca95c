use std::sync::Arc;

use rustls::sign::CertifiedKey;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::node::{TestNode, paired};
use crate::api::{ErrorCode, Result};
use crate::base::identity::Identity;
use crate::base::wire::{self, Purpose};
use crate::links::Tcp;
use crate::trust::tls::{self, Trust};
use crate::trust::{Session, service};

async fn connect(from: &TestNode, to: &TestNode, service: &'static str) -> Result<Session> {
    from.node
        .parts
        .sessions
        .connect(&to.id(), service, None)
        .await
}

/// Runs a TLS handshake as `identity` and returns how the node ended it.
async fn refusal(node: &TestNode, identity: &Identity) -> std::io::Error {
    let mut tcp = Tcp::new(0)
        .connect(node.address().parse().unwrap())
        .await
        .unwrap();
    wire::announce(&mut tcp, Purpose::Session).await.unwrap();
    let (mut stream, _) = tls::connect(identity, Trust::Anyone, tcp).await.unwrap();
    stream.read_u8().await.unwrap_err()
}

#[tokio::test]
async fn a_strangers_key_is_refused_in_the_handshake() {
    let ((_a, b), stranger) = (paired().await, TestNode::start("C").await);
    assert!(tls::was_refused(
        &refusal(&b, &stranger.node.parts.sessions.key.get()).await
    ));
}

#[tokio::test]
async fn a_paired_certificate_without_its_key_is_refused() {
    let ((a, b), stranger) = (paired().await, TestNode::start("C").await);
    let (victim, own) = (
        a.node.parts.sessions.key.get(),
        stranger.node.parts.sessions.key.get(),
    );
    let certified = Arc::new(CertifiedKey::new(
        victim.certified.cert.clone(),
        own.certified.key.clone(),
    ));
    let forged = Identity {
        key: victim.key,
        tag_key: own.tag_key.clone(),
        certified,
    };
    let error = refusal(&b, &forged).await;
    assert!(error.to_string().contains("DecryptError"), "{error}");
}

#[tokio::test]
async fn unpairing_ends_live_connections_and_refuses_new_ones() {
    let (a, b) = paired().await;
    let mut session = connect(&a, &b, service::TRANSFER).await.unwrap();
    let mut reverse = connect(&b, &a, service::TRANSFER).await.unwrap();
    b.client.unpair("a".to_owned()).await.unwrap();
    assert!(
        reverse
            .write_all(b"x")
            .await
            .and(reverse.flush().await)
            .is_err()
    );
    _ = session.read_to_end(&mut Vec::new()).await;
    let again = connect(&a, &b, service::TRANSFER).await;
    assert_eq!(again.err().unwrap().code, ErrorCode::NotPaired);
    assert!(b.restart().await.state().peers.is_empty());
}

#[tokio::test]
async fn a_service_from_a_later_release_is_refused_in_plain_words() {
    let (a, b) = paired().await;
    let error = connect(&a, &b, "teleport").await.err().unwrap();
    assert_eq!(
        error.message,
        "B runs a Nearwave that cannot do this. Update it there."
    );
}

#[tokio::test]
async fn bad_connections_end_alone() {
    let (a, b) = (TestNode::start("A").await, TestNode::start("B").await);
    let oversized_record = b"NEARWV\x01\x02\xc3\x01\xff\xff\xff\xffx";
    for (sent, status) in [
        (&b"GET / HT"[..], None),
        (b"NEARWV\x02\x03", Some(1)),
        (b"NEARWV\x01\x77", Some(1)),
        (b"NEARWV\x01\x03not a TLS record", Some(0)),
        (oversized_record, Some(0)),
    ] {
        let mut tcp = TcpStream::connect(b.address()).await.unwrap();
        tcp.write_all(sent).await.unwrap();
        let mut answer = Vec::new();
        _ = tcp.read_to_end(&mut answer).await;
        assert_eq!(answer.first().copied(), status, "{}", sent.escape_ascii());
    }
    assert_eq!(b.state().pairings, []);
    a.pair_with(&b).await;
}

#[tokio::test]
async fn the_speed_test_measures_both_ways_and_only_between_paired_devices() {
    let ((a, _b), stranger) = (paired().await, TestNode::start("C").await);
    let result = a.client.speed_test("b".to_owned(), None).await.unwrap();
    assert!(result.send_bps > 0 && result.receive_bps > 0, "{result:?}");
    assert!(
        0.0 < result.latency_ms && result.latency_ms <= result.worst_latency_ms,
        "{result:?}"
    );
    let refused = stranger
        .client
        .speed_test(a.address(), None)
        .await
        .unwrap_err();
    assert_eq!(refused.code, ErrorCode::NotPaired);
}
