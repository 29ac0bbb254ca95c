//! The node's end of the local socket.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use serde::Serialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::net::unix::OwnedWriteHalf;
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;

use super::state::StateFeed;
use super::wiring::Parts;
use super::{commands, subject};
use crate::api::socket::{Endpoint, MAX_REQUEST, Request, Response, write_line};
use crate::api::{Command, Error, ErrorCode, Result, Topic, Update};
use crate::base::state_dir::unusable;
use crate::base::tasks::Tasks;
use crate::links::ACCEPT_BACKOFF;
use crate::services::summons::invite_while_cut_off;

/// The least time between two deltas of the state.
const BATCH: Duration = Duration::from_millis(100);

pub(super) struct Server {
    socket: UnixListener,
    callers: watch::Sender<usize>,
}

impl Server {
    /// The caller holds the state folder's lock, so a socket that is there already is a dead one.
    pub(super) fn bind(state_dir: &Path) -> Result<Self> {
        let bind = || {
            let endpoint = Endpoint::open(state_dir)?;
            match fs::remove_file(endpoint.path()) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => {}
            }
            let socket = UnixListener::bind(endpoint.path())?;
            fs::set_permissions(endpoint.path(), Permissions::from_mode(0o600))?;
            Ok(socket)
        };
        let socket = bind().map_err(|error| unusable(state_dir, error))?;
        Ok(Self {
            socket,
            callers: watch::Sender::new(0),
        })
    }

    /// How many requests of other processes are being served.
    pub(super) fn callers(&self) -> watch::Receiver<usize> {
        self.callers.subscribe()
    }

    pub(super) async fn run(self, parts: Arc<Parts>, tasks: Tasks) {
        loop {
            let Ok((stream, _)) = self.socket.accept().await else {
                sleep(ACCEPT_BACKOFF).await;
                continue;
            };
            let Ok(caller) = stream.peer_cred() else {
                continue;
            };
            if ![0, rustix::process::geteuid().as_raw()].contains(&caller.uid()) {
                continue;
            }
            let other = usize::from(caller.pid() != Some(std::process::id().cast_signed()));
            let (served, callers) = (serve(parts.clone(), stream), self.callers.clone());
            callers.send_modify(|count| *count += other);
            tasks.spawn(async move {
                served.await;
                callers.send_modify(|count| *count -= other);
            });
        }
    }
}

async fn serve(parts: Arc<Parts>, stream: UnixStream) {
    let (input, output) = stream.into_split();
    let mut input = BufReader::new(input.take(MAX_REQUEST as u64));
    let mut output = Output(output);
    let mut line = Vec::new();
    if !matches!(input.read_until(b'\n', &mut line).await, Ok(1..)) {
        return;
    }
    let outcome = tokio::select! {
        biased;
        outcome = answer(&parts, &line, &mut output) => outcome,
        _hung_up = input.read_u8() => return,
    };
    if let Err(error) = outcome {
        _ = output.send(Response::<()>::Error(error)).await;
    }
}

async fn answer(parts: &Parts, line: &[u8], output: &mut Output) -> Result<()> {
    let request: Request<Command, Topic> = serde_json::from_slice(line).map_err(|_| {
        let message =
            "The running node does not know that request. If it is an older release, restart it.";
        Error::new(ErrorCode::Invalid, message)
    })?;
    match request {
        Request::Call(command) => {
            output
                .send(Response::Ok(commands::run(command, parts).await?))
                .await
        }
        Request::Subscribe(Topic::State) => stream_state(parts.state.clone(), output).await,
        Request::Subscribe(Topic::Direct { search }) => {
            let _looking = search.then(|| (parts.bluetooth.look(), parts.finder.look()));
            tokio::select! {
                ended = output.relay(|updates| parts.direct.subscribe(search, updates)) => ended,
                never = invite_while_cut_off(&parts.direct, &parts.bluetooth), if search => match never {},
            }
        }
        Request::Subscribe(Topic::Listen) => {
            let statuses = output.relay(|updates| parts.direct.subscribe(false, updates));
            parts.direct.listen_during(statuses).await
        }
        Request::Subscribe(Topic::Invite) => output.hold(parts.bluetooth.invite()).await,
        Request::Subscribe(Topic::TakeCalls) => {
            output.hold(parts.bluetooth.take_calls().await).await
        }
        Request::Subscribe(Topic::LendCard) => output.hold(parts.direct.lend_out().await?).await,
        Request::Subscribe(Topic::Tap { reader }) => {
            output
                .relay(|updates| parts.taps.subscribe(reader, updates))
                .await
        }
        Request::Subscribe(Topic::FindPhone) => {
            output
                .relay(|updates| parts.finder.show_code(updates))
                .await
        }
        Request::Subscribe(Topic::Link { paths, seconds }) => {
            output
                .relay(|updates| parts.browser.share(paths, seconds, updates))
                .await
        }
        Request::Subscribe(Topic::Health { target }) => {
            stream_health(parts, target, true, output).await
        }
        Request::Subscribe(Topic::Radio { target }) => {
            stream_health(parts, target, false, output).await
        }
    }
}

async fn stream_health(
    parts: &Parts,
    target: Option<String>,
    with_path: bool,
    output: &mut Output,
) -> Result<()> {
    let subject = subject::find(&parts.resolver, target).await?;
    output
        .relay(|updates| parts.health.subscribe(subject, with_path, updates).map(Ok))
        .await
}

async fn stream_state(mut feed: StateFeed, output: &mut Output) -> Result<()> {
    let mut sent = feed.snapshot();
    let state = sent.clone();
    output
        .send(Response::Ok(Update::Snapshot { state }))
        .await?;
    loop {
        feed.changed().await;
        let now = feed.snapshot();
        if now != sent {
            output.send(Response::Ok(sent.delta(&now))).await?;
            sent = now;
            sleep(BATCH).await;
        }
    }
}

struct Output(OwnedWriteHalf);

impl Output {
    async fn send(&mut self, response: Response<impl Serialize>) -> Result<()> {
        let line = serde_json::to_vec(&response)?;
        let written = write_line(&mut self.0, line).await;
        written.map_err(|error| Error::new(ErrorCode::Cancelled, error.to_string()))
    }

    /// Says so, and keeps `held` until the caller hangs up.
    async fn hold(&mut self, _held: impl Send) -> Result<()> {
        self.send(Response::Ok(())).await?;
        std::future::pending().await
    }

    /// Passes on what `produce` sends, until it ends.
    async fn relay<T: Serialize, F: Future<Output = Result<()>>>(
        &mut self,
        produce: impl FnOnce(mpsc::Sender<T>) -> F,
    ) -> Result<()> {
        let (sender, mut items) = mpsc::channel(4);
        let forward = async move {
            while let Some(item) = items.recv().await {
                self.send(Response::Ok(item)).await?;
            }
            Ok(())
        };
        let (produced, forwarded) = tokio::join!(produce(sender), forward);
        produced.and(forwarded)
    }
}
