//! The link speed and latency test between paired devices.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout};

use crate::api::{Link, Peer, PeerId, Result, SpeedResult};
use crate::base::wire::Fault;
use crate::trust::{Service, Session, Sessions, service};

const PINGS: usize = 20;
const BURST: Duration = Duration::from_secs(2);
/// For a whole test, on either side. A slow link needs time to drain what was queued in a burst.
const TIME_LIMIT: Duration = Duration::from_secs(40);
/// Round trips are timed from this far into a burst, and with this pause between them.
const QUEUE_FILLING: Duration = Duration::from_millis(500);
const PING_PAUSE: Duration = Duration::from_millis(50);
const BLOCK: usize = 32 << 10;

/// What the tester asks for, one byte each.
const PING: u8 = 0;
const TAKE: u8 = 1;
const GIVE: u8 = 2;

/// Answers other devices' tests.
pub(crate) struct SpeedTests;

impl Service for SpeedTests {
    fn name(&self) -> &'static str {
        service::SPEED_TEST
    }

    fn serve(&self, session: Session) -> BoxFuture<'_, ()> {
        Box::pin(async {
            if let Err(fault) = answer(session).await {
                tracing::debug!("a speed test ended: {fault}");
            }
        })
    }
}

pub(crate) async fn run(
    sessions: &Sessions,
    peer: &Peer,
    via: Option<Link>,
) -> Result<SpeedResult> {
    let mut session = sessions.connect(&peer.id, service::SPEED_TEST, via).await?;
    let test = async {
        let mut trips = Vec::new();
        for _ in 0..PINGS {
            let asked = ask(&mut session, PING).await?;
            session.read_u8().await?;
            trips.push(asked.elapsed().as_secs_f64() * 1000.0);
        }
        trips.sort_by(f64::total_cmp);
        // A second connection waits in the network's queues, and not in the burst's own buffers.
        let link = session.route.link();
        let beside = sessions
            .connect(&peer.id, service::SPEED_TEST, Some(link))
            .await;
        let mut beside = beside.ok().map(Pinger::new);
        let (send_bps, sending_latency_ms) = loaded(sending(&mut session), &mut beside).await?;
        let (receive_bps, receiving_latency_ms) =
            loaded(receiving(&mut session), &mut beside).await?;
        Ok(SpeedResult {
            peer: peer.name.clone(),
            demo: peer.demo,
            link,
            latency_ms: trips[PINGS / 2],
            worst_latency_ms: trips[PINGS - 1],
            send_bps,
            receive_bps,
            sending_latency_ms,
            receiving_latency_ms,
        })
    };
    limited(test)
        .await
        .map_err(|fault| fault.explain(&peer.name))
}

/// How many bits a second this device can send to `peer` over that link.
pub(super) async fn sending_rate(sessions: &Sessions, peer: &PeerId, via: Link) -> Result<u64> {
    let mut session = sessions
        .connect(peer, service::SPEED_TEST, Some(via))
        .await?;
    limited(sending(&mut session))
        .await
        .map_err(|fault| fault.explain(&session.peer.name))
}

/// Times round trips on a session of its own.
struct Pinger {
    session: Session,
    /// Whether an answer is still owed, since a burst may end at any moment.
    is_waiting: bool,
}

impl Pinger {
    fn new(session: Session) -> Self {
        Self {
            session,
            is_waiting: false,
        }
    }

    async fn ping(&mut self, trips: &mut Vec<f64>) -> io::Result<Infallible> {
        sleep(QUEUE_FILLING).await;
        loop {
            let mut asked = None;
            if !std::mem::replace(&mut self.is_waiting, true) {
                asked = Some(ask(&mut self.session, PING).await?);
            }
            self.session.read_u8().await?;
            self.is_waiting = false;
            trips.extend(asked.map(|it| it.elapsed().as_secs_f64() * 1000.0));
            sleep(PING_PAUSE).await;
        }
    }
}

/// A burst's rate, and the median round trip meanwhile.
async fn loaded(
    burst: impl Future<Output = io::Result<u64>>,
    pinger: &mut Option<Pinger>,
) -> io::Result<(u64, Option<f64>)> {
    let mut trips = Vec::new();
    let pinging = async { pinger.as_mut()?.ping(&mut trips).await.ok() };
    let bps = tokio::select! {
        bps = burst => bps?,
        Some(never) = pinging => match never {},
    };
    trips.sort_by(f64::total_cmp);
    Ok((bps, trips.get(trips.len() / 2).copied()))
}

async fn answer(mut session: Session) -> Result<(), Fault> {
    limited(async {
        while let Ok(request) = session.read_u8().await {
            match request {
                PING => session.write_u8(PING).await?,
                TAKE => {
                    drain(&mut session).await?;
                    session.write_u8(TAKE).await?;
                }
                GIVE => _ = pour(&mut session).await?,
                _ => break,
            }
            session.flush().await?;
        }
        Ok(())
    })
    .await
}

async fn limited<T>(test: impl Future<Output = io::Result<T>>) -> Result<T, Fault> {
    Ok(timeout(TIME_LIMIT, test)
        .await
        .map_err(|_| Fault::Stalled)??)
}

async fn ask(session: &mut Session, request: u8) -> io::Result<Instant> {
    let asked = Instant::now();
    session.write_u8(request).await?;
    session.flush().await?;
    Ok(asked)
}

/// Timed until the other side has it all, and not until the kernel has.
async fn sending(session: &mut Session) -> io::Result<u64> {
    let asked = ask(session, TAKE).await?;
    let bytes = pour(session).await?;
    session.read_u8().await?;
    Ok(rate(bytes, asked))
}

async fn receiving(session: &mut Session) -> io::Result<u64> {
    let asked = ask(session, GIVE).await?;
    Ok(rate(drain(session).await?, asked))
}

/// Sends blocks for one burst. A block's first byte is 1 in the last one.
async fn pour(session: &mut Session) -> io::Result<usize> {
    let (mut block, end, mut bytes) = (vec![0; BLOCK], Instant::now() + BURST, 0);
    while block[0] == 0 {
        block[0] = u8::from(Instant::now() >= end);
        session.write_all(&block).await?;
        bytes += BLOCK;
    }
    session.flush().await?;
    Ok(bytes)
}

async fn drain(session: &mut Session) -> io::Result<usize> {
    let (mut block, mut bytes) = (vec![0; BLOCK], 0);
    while block[0] == 0 {
        bytes += session.read_exact(&mut block).await?;
    }
    Ok(bytes)
}

fn rate(bytes: usize, since: Instant) -> u64 {
    (bytes as f64 * 8.0 / since.elapsed().as_secs_f64()) as u64
}
