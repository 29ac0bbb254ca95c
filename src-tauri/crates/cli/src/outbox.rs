//! Hands the node what this process was asked to send.
//!
//! The node reads files by their paths, in a process of its own. What it could not find there, such
//! as standard input or the pipe behind `<(...)`, is read here into a file in the state folder.

use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use nearwave_node::api::{Error, ErrorCode, LocalPath, Result};
use nearwave_node::text::harmless;
use nearwave_node::{Client, paths};
use tempfile::TempDir;
use tokio::task::spawn_blocking;

use crate::path_argument::{Meaning, PathArgument, STDIN};

/// One byte more than the node takes as text, so that it can say why it will not.
const TEXT_BYTES: u64 = (1 << 20) + 1;

/// Paths for the node. Dropping it removes the copies among them.
pub(crate) struct Outbox {
    paths: Vec<PathBuf>,
    folder: PathBuf,
    /// Each with a lock that tells other commands that it is in use.
    copies: Vec<(TempDir, File)>,
}

impl Outbox {
    /// `name` is for what has no name of its own. This comes before the node is reached, since what
    /// writes to the pipe may be a command that stays on for as long as this one uses its node.
    pub(crate) async fn gather(
        state_dir: &Path,
        named: &[PathArgument],
        name: Option<&OsStr>,
    ) -> Result<Self> {
        let mut outbox = Self {
            paths: Vec::new(),
            folder: paths::outbox(state_dir),
            copies: Vec::new(),
        };
        for path in named {
            let found = match &path.meaning {
                Ok(Meaning::Shared(shared)) if !path.is_stdin() => Ok(shared.clone()),
                Ok(_) => outbox.copy(&path.typed, name).await,
                Err(cause) => Err(io::Error::other(cause.clone())),
            };
            outbox
                .paths
                .push(found.map_err(|error| unreadable(&path.typed, &error))?);
        }
        if name.is_some() && outbox.copies.is_empty() {
            let message = "--name is for standard input and pipes. A file keeps its own name.";
            return Err(Error::new(ErrorCode::Invalid, message));
        }
        Ok(outbox)
    }

    /// Gives the paths, after copying what the node sees differently, as from outside a sandbox.
    pub(crate) async fn paths_for(&mut self, client: &Client) -> Result<Vec<LocalPath>> {
        let local = |paths: &[PathBuf]| paths.iter().cloned().map(Into::into).collect();
        // A node from an earlier release cannot tell.
        let seen = client
            .file_ids(local(&self.paths))
            .await
            .unwrap_or_default();
        for (index, (path, seen)) in self.paths.clone().iter().zip(seen).enumerate() {
            if seen != paths::file_id(path) {
                let copied = self.copy(path, None).await;
                self.paths[index] = copied.map_err(|error| unreadable(path, &error))?;
            }
        }
        Ok(local(&self.paths))
    }

    async fn copy(&mut self, path: &Path, name: Option<&OsStr>) -> io::Result<PathBuf> {
        let own_name = path.file_name().filter(|name| *name != STDIN);
        let copy = self
            .new_folder()?
            .join(name.or(own_name).unwrap_or(OsStr::new("stdin")));
        let (source, target) = (path.to_owned(), File::create(&copy)?);
        spawn_blocking(move || pour(&source, target)).await??;
        Ok(copy)
    }

    fn new_folder(&mut self) -> io::Result<PathBuf> {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&self.folder)?;
        // Held until the new folder is locked, so that no other command takes it for abandoned.
        let sweeping = File::open(&self.folder)?;
        sweeping.lock()?;
        remove_abandoned(&self.folder)?;
        let folder = TempDir::new_in(&self.folder)?;
        let (lock, path) = (File::open(folder.path())?, folder.path().to_owned());
        lock.lock()?;
        self.copies.push((folder, lock));
        Ok(path)
    }
}

fn pour(source: &Path, mut target: File) -> io::Result<()> {
    let mut source = match source == Path::new(STDIN) {
        true => File::from(io::stdin().as_fd().try_clone_to_owned()?),
        false => File::open(source)?,
    };
    let found = source.metadata()?;
    if found.is_dir() {
        return Err(io::Error::other(
            "the running Nearwave sees another folder there, or none. Move it, or send it as an archive",
        ));
    }
    if found.is_file() {
        target.set_permissions(found.permissions())?;
    }
    io::copy(&mut source, &mut target).map(drop)
}

pub(crate) async fn text_from_stdin() -> Result<String> {
    let read = spawn_blocking(|| {
        let mut bytes = Vec::new();
        io::stdin().take(TEXT_BYTES).read_to_end(&mut bytes)?;
        io::Result::Ok(bytes)
    });
    let read = read.await.unwrap_or_else(|error| Err(error.into()));
    let bytes = read.map_err(|error| unreadable(Path::new(STDIN), &error))?;
    if bytes.len() as u64 == TEXT_BYTES {
        return Ok(String::from_utf8_lossy(&bytes).into_owned());
    }
    String::from_utf8(bytes).map_err(|_| {
        let message = "Standard input is not UTF-8 text. Send it as a file: `send - --name NAME`.";
        Error::new(ErrorCode::Invalid, message)
    })
}

/// What a command that was killed has left.
fn remove_abandoned(root: &Path) -> io::Result<()> {
    for folder in fs::read_dir(root)?.flatten().map(|entry| entry.path()) {
        if File::open(&folder).is_ok_and(|it| it.try_lock().is_ok()) {
            _ = fs::remove_dir_all(folder);
        }
    }
    Ok(())
}

fn unreadable(path: &Path, error: &io::Error) -> Error {
    let what = match path.as_os_str() == STDIN {
        true => "Standard input".to_owned(),
        false => harmless(&path.to_string_lossy()),
    };
    let (code, remedy) = match error.kind() {
        io::ErrorKind::StorageFull => (
            ErrorCode::DiskFull,
            " It is kept in the state folder while it is sent, so make room there.",
        ),
        _ => (ErrorCode::Invalid, ""),
    };
    Error::new(code, format!("{what} cannot be read: {error}.{remedy}"))
}
