use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::net::UnixStream;

use super::earlier;
use super::error::{Error, ErrorCode, Result};
use super::socket::{Endpoint, MAX_REQUEST, Request, Response, write_line};
use super::topic::Topic;

/// A shell's handle on a node. Each command in [`api`](crate::api) is a method here.
#[derive(Debug, Clone)]
pub struct Client(Arc<Endpoint>);

impl Client {
    /// Reaches the node that runs in `state_dir`.
    pub async fn attach(state_dir: &Path) -> Result<Self> {
        let client = Self::new(state_dir)?;
        client.connect().await?;
        Ok(client)
    }

    /// Sends a [`Command`](crate::api::Command), or JSON of the same shape.
    pub async fn call<T: DeserializeOwned>(&self, command: &impl Serialize) -> Result<T> {
        let request = serde_json::to_vec(&Request::<_, ()>::Call(command))?;
        self.request(request).await?.next().await
    }

    pub async fn subscribe<T: DeserializeOwned>(&self, topic: &Topic) -> Result<Subscription<T>> {
        self.request(serde_json::to_vec(&Request::<(), _>::Subscribe(topic))?)
            .await
    }

    pub(crate) fn new(state_dir: &Path) -> Result<Self> {
        Ok(Self(Arc::new(
            Endpoint::open(state_dir).map_err(not_running)?,
        )))
    }

    async fn connect(&self) -> Result<UnixStream> {
        UnixStream::connect(self.0.path())
            .await
            .map_err(not_running)
    }

    async fn request<T>(&self, line: Vec<u8>) -> Result<Subscription<T>> {
        if line.len() >= MAX_REQUEST {
            let limit = MAX_REQUEST >> 20;
            let message = format!(
                "That is over the limit of {limit} MiB for one request. Send it as a file or folder."
            );
            return Err(Error::new(ErrorCode::Limit, message));
        }
        let mut stream = self.connect().await?;
        write_line(&mut stream, line).await.map_err(not_running)?;
        Ok(Subscription {
            lines: BufReader::new(stream).lines(),
            item: PhantomData,
        })
    }
}

/// The items of a [`Topic`]. Dropping it unsubscribes.
#[derive(Debug)]
pub struct Subscription<T> {
    lines: Lines<BufReader<UnixStream>>,
    item: PhantomData<fn() -> T>,
}

impl<T: DeserializeOwned> Subscription<T> {
    /// Cancel safe. Fails with [`ErrorCode::NotRunning`] once the node has stopped.
    pub async fn next(&mut self) -> Result<T> {
        let line = self.lines.next_line().await.map_err(not_running)?;
        let line = line.ok_or_else(|| not_running("it has stopped"))?;
        match serde_json::from_str(&earlier::completed(&line)).map_err(other_release)? {
            Response::Ok(item) => Ok(item),
            Response::Error(error) => Err(error),
        }
    }
}

fn not_running(cause: impl std::fmt::Display) -> Error {
    let message = format!("The Nearwave node cannot be reached: {cause}. Start it again.");
    Error::new(ErrorCode::NotRunning, message)
}

pub(super) fn other_release(cause: impl std::fmt::Display) -> Error {
    let message = format!(
        "The running node's answer was not understood ({cause}). If it is another release, restart it."
    );
    Error::new(ErrorCode::Internal, message)
}
