use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::net::unix::OwnedWriteHalf;
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;

use super::{Endpoint, MAX_REQUEST, Request, Response, write_line};
use crate::api::{Command, Error, ErrorCode, Result, Topic, Update};
use crate::core::Core;
use crate::listener::ACCEPT_BACKOFF;
use crate::store::unusable;
use crate::{direct, health};

/// The least time between two deltas of the state.
const BATCH: Duration = Duration::from_millis(100);

pub(crate) struct Server {
    socket: UnixListener,
    callers: watch::Sender<usize>,
}

impl Server {
    /// The caller holds the state folder's lock, so a socket that is there already is a dead one.
    pub(crate) fn bind(state_dir: &Path) -> Result<Self> {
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
    pub(crate) fn callers(&self) -> watch::Receiver<usize> {
        self.callers.subscribe()
    }

    pub(crate) async fn run(self, core: Arc<Core>) {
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
            let (served, callers) = (serve(core.clone(), stream), self.callers.clone());
            callers.send_modify(|count| *count += other);
            core.spawn(async move {
                served.await;
                callers.send_modify(|count| *count -= other);
            });
        }
    }
}

async fn serve(core: Arc<Core>, stream: UnixStream) {
    let (input, output) = stream.into_split();
    let mut input = BufReader::new(input.take(MAX_REQUEST as u64));
    let mut output = Output(output);
    let mut line = Vec::new();
    if !matches!(input.read_until(b'\n', &mut line).await, Ok(1..)) {
        return;
    }
    let outcome = tokio::select! {
        biased;
        outcome = answer(&core, &line, &mut output) => outcome,
        _hung_up = input.read_u8() => return,
    };
    if let Err(error) = outcome {
        _ = output.send(Response::<()>::Error(error)).await;
    }
}

async fn answer(core: &Arc<Core>, line: &[u8], output: &mut Output) -> Result<()> {
    let request: Request<Command, Topic> = serde_json::from_slice(line).map_err(|_| {
        let message =
            "The running node does not know that request. If it is an older release, restart it.";
        Error::new(ErrorCode::Invalid, message)
    })?;
    match request {
        Request::Call(command) => output.send(Response::Ok(command.run(core).await?)).await,
        Request::Subscribe(Topic::State) => stream_state(core, output).await,
        Request::Subscribe(Topic::Direct { search }) => {
            output
                .relay(|updates| direct::subscribe(core, search, updates))
                .await
        }
        Request::Subscribe(Topic::Link { paths, seconds }) => {
            output
                .relay(|updates| crate::guests::share(core, paths, seconds, updates))
                .await
        }
        Request::Subscribe(Topic::Health { target }) => {
            output
                .relay(|updates| health::subscribe(core, target, updates))
                .await
        }
    }
}

async fn stream_state(core: &Core, output: &mut Output) -> Result<()> {
    let mut state = core.watch();
    let mut sent = state.borrow_and_update().clone();
    output
        .send(Response::Ok(Update::Snapshot {
            state: sent.clone(),
        }))
        .await?;
    while state.changed().await.is_ok() {
        let delta = {
            let now = state.borrow_and_update();
            (*now != sent).then(|| sent.delta(&now))
        };
        if let Some(delta) = delta {
            output.send(Response::Ok(&delta)).await?;
            sent.apply(delta);
            sleep(BATCH).await;
        }
    }
    Ok(())
}

struct Output(OwnedWriteHalf);

impl Output {
    async fn send(&mut self, response: Response<impl Serialize>) -> Result<()> {
        let line = serde_json::to_vec(&response)?;
        let written = write_line(&mut self.0, line).await;
        written.map_err(|error| Error::new(ErrorCode::Cancelled, error.to_string()))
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
