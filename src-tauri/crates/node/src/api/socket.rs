//! The Unix socket between a node and its shells.
//!
//! A connection carries one request, as a line of JSON. The node answers with lines of
//! `{"ok": VALUE}` or `{"error": ERROR}`: one for a call, many for a subscription.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tokio::io::{AsyncWrite, AsyncWriteExt};

use super::error::Error;

pub(crate) const MAX_REQUEST: usize = 16 << 20;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Request<C, T> {
    Call(C),
    Subscribe(T),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Response<T> {
    Ok(T),
    Error(Error),
}

/// The socket's place, named through an open folder: a socket's path may be only 107 bytes long,
/// and a state folder's may be longer.
#[derive(Debug)]
pub(crate) struct Endpoint(File);

impl Endpoint {
    pub(crate) fn open(state_dir: &Path) -> io::Result<Self> {
        File::open(state_dir).map(Self)
    }

    pub(crate) fn path(&self) -> PathBuf {
        format!("/proc/self/fd/{}/node.sock", self.0.as_raw_fd()).into()
    }
}

pub(crate) async fn write_line(
    out: &mut (impl AsyncWrite + Unpin),
    mut line: Vec<u8>,
) -> io::Result<()> {
    line.push(b'\n');
    out.write_all(&line).await
}
