//! The initiator and the sink over in-memory streams, on a paused clock.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, join_all, ready};
use nearwave_proto::qwave::{self, Answer, BssDesc, Dialect, Request, Scope, SupportLevel};
use tokio::io::{AsyncWriteExt, DuplexStream, duplex};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use super::link;
use crate::radio::{Card, Radio};
use crate::{Error, Initiator, Monitor, Sink, Timeline};

const HANDSHAKE: [u8; 4] = [0x96, 0, 0, 3];
const COLLECT_DATA: [u8; 8] = [0, 8, 0, 0x0b, 0, 0, 0, 0];

/// Sends 100 frames between readings, and takes ten seconds to scan.
#[derive(Default)]
struct SlowScanner {
    frames: AtomicU32,
    scans: Arc<AtomicU32>,
}

impl Radio for SlowScanner {
    fn support(&self) -> SupportLevel {
        SupportLevel::Runtime
    }

    fn cards(&self) -> BoxFuture<'_, Vec<Card>> {
        let link = Some(link(1, self.frames.fetch_add(100, Relaxed)));
        ready(vec![Card {
            is_station: true,
            interface: "wlan0".to_owned(),
            link,
        }])
        .boxed()
    }

    fn scan<'a>(&'a self, _: &'a str) -> BoxFuture<'a, io::Result<Vec<BssDesc>>> {
        self.scans.fetch_add(1, Relaxed);
        sleep(seconds(10))
            .map(|()| Ok(vec![BssDesc::default()]))
            .boxed()
    }
}

struct Device {
    sink: Arc<Sink>,
    scans: Arc<AtomicU32>,
}

impl Device {
    fn start() -> Self {
        let radio = SlowScanner::default();
        let scans = radio.scans.clone();
        let monitor = Monitor::new(radio);
        tokio::spawn(monitor.clone().run());
        Self {
            sink: Arc::new(Sink::new(monitor, Dialect::Extended)),
            scans,
        }
    }

    fn connect(&self, on: &'static str) -> (DuplexStream, JoinHandle<Result<(), Error>>) {
        let ((near, far), sink) = (duplex(1024), self.sink.clone());
        let served = async move { sink.serve(far, [192, 0, 2, 1].into(), Some(on)).await };
        (near, tokio::spawn(served))
    }

    async fn query(&self, on: &'static str, dialect: Dialect, scope: Scope) -> Answer {
        let initiator = Initiator::new(self.connect(on).0, dialect);
        initiator.query(scope).await.unwrap().0
    }

    async fn networks_after_scan(&self) -> usize {
        let answer = self.query("wlan0", Dialect::Standard, Scope::Scan).await;
        answer.networks.unwrap().len()
    }
}

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

#[tokio::test(start_paused = true)]
async fn neither_dialect_invents_a_count_that_the_driver_lacks() {
    let device = Device::start();
    sleep(Duration::from_millis(2100)).await;
    for (dialect, speed) in [
        (Dialect::Standard, u32::MAX.into()),
        (Dialect::Extended, 5_800_000_000),
    ] {
        let answer = device.query("wlan0", dialect, Scope::Samples).await;
        let (samples, _) = Timeline::default().join(&answer, 1_000_000);
        assert_eq!(samples.len(), 9);
        assert_eq!(samples[8].link_speed_bps, Some(speed));
        assert_eq!(
            (samples[8].received, samples[8].fcs_errors),
            (Some(100), None)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_query_on_a_wired_interface_learns_nothing_of_the_card() {
    let answer = Device::start()
        .query("eth0", Dialect::Standard, Scope::Scan)
        .await;
    assert_eq!((answer.profile.association, answer.networks), (None, None));
}

#[tokio::test(start_paused = true)]
async fn two_hundred_initiators_share_one_scan_and_are_answered_in_time() {
    let device = Device::start();
    assert_eq!(
        join_all((0..200).map(|_| device.networks_after_scan())).await,
        [0; 200]
    );
    sleep(seconds(50)).await;
    assert_eq!(device.networks_after_scan().await, 1);
    assert_eq!(device.scans.load(Relaxed), 1);
    sleep(seconds(10)).await;
    assert_eq!(device.networks_after_scan().await, 1);
    assert_eq!(device.scans.load(Relaxed), 2);
}

#[tokio::test(start_paused = true)]
async fn silent_clients_do_not_lock_others_out() {
    let device = Device::start();
    let mut silent: Vec<_> = (0..256).map(|_| device.connect("wlan0")).collect();
    let answer = device
        .query("wlan0", Dialect::Standard, Scope::Samples)
        .await;
    assert!(answer.statistics.is_some());
    assert!(matches!(
        (&mut silent[0].1).await.unwrap(),
        Err(Error::Displaced)
    ));
}

#[tokio::test(start_paused = true)]
async fn a_client_that_is_idle_silent_or_not_reading_is_dropped() {
    let device = Device::start();
    let deaf = [HANDSHAKE.to_vec(), COLLECT_DATA.repeat(100)].concat();
    for (sent, stalled, after) in [
        (&HANDSHAKE[..], false, 30),
        (&[], true, 5),
        (&deaf, true, 5),
    ] {
        let (start, (mut stream, served)) = (Instant::now(), device.connect("wlan0"));
        stream.write_all(sent).await.unwrap();
        assert_eq!(
            matches!(served.await.unwrap(), Err(Error::Stalled)),
            stalled
        );
        assert_eq!(start.elapsed().as_secs(), after);
    }
}

#[tokio::test(start_paused = true)]
async fn trickling_a_request_does_not_put_off_its_deadline() {
    let (mut stream, served) = Device::start().connect("wlan0");
    stream.write_all(&HANDSHAKE).await.unwrap();
    for byte in &COLLECT_DATA[..3] {
        stream.write_u8(*byte).await.unwrap();
        sleep(seconds(2)).await;
    }
    assert!(matches!(
        served.now_or_never(),
        Some(Ok(Err(Error::Stalled)))
    ));
}

#[tokio::test(start_paused = true)]
async fn an_initiator_gives_up_on_a_silent_sink_after_five_seconds() {
    let (start, (near, _far)) = (Instant::now(), duplex(64));
    let outcome = Initiator::new(near, Dialect::Standard)
        .query(Scope::Scan)
        .await;
    assert!(matches!(
        outcome,
        Err(Error::Protocol(qwave::Error::TimedOut(Request::Connect)))
    ));
    assert_eq!(start.elapsed().as_secs(), 5);
}
