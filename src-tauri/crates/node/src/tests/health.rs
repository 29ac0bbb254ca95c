use super::node::{TestNode, paired};
use crate::api::{HealthSource, HealthStatus, HealthUpdate, Topic};

#[tokio::test]
async fn a_paired_device_is_known_by_name_and_by_address() {
    let (a, b) = paired().await;
    for target in ["b".to_owned(), b.address(), "127.0.0.1".to_owned()] {
        let overview = a.client.health(Some(target)).await.unwrap().overview;
        assert_eq!(overview.device, "B");
        assert_eq!(
            (overview.source, overview.status),
            (HealthSource::Paired, HealthStatus::Wired)
        );
    }
}

#[tokio::test]
async fn a_simulated_device_streams_labelled_readings_inside_tls() {
    let user = TestNode::start("User").await;
    let demo = user.client.start_demo().await.unwrap();
    let pairing = user.client.pair(demo.id.to_string()).await.unwrap();
    user.comparing().await;
    user.client.answer_pairing(pairing, true).await.unwrap();
    user.outcome(pairing).await;

    let topic = Topic::Health {
        target: Some(demo.name),
    };
    let mut updates = user.client.subscribe(&topic).await.unwrap();
    let HealthUpdate::Snapshot { mut report } = updates.next().await.unwrap() else {
        panic!("a snapshot comes first");
    };
    assert_eq!(report.overview.status, HealthStatus::Connecting);
    while report.samples.len() < 4 || report.networks.is_empty() {
        assert!(report.overview.simulated);
        report.apply(updates.next().await.unwrap());
    }
    assert_eq!(report.overview.status, HealthStatus::Live);
    assert_eq!(report.overview.ssid.as_deref(), Some("Demo Home"));
    assert!(report.networks[0].joined);
    assert!(report.samples.is_sorted_by(|a, b| a.time_ms < b.time_ms));
    assert!(report.samples.last().unwrap().channel_busy.is_some());
}
