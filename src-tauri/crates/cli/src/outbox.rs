//! Hands the node what this process was asked to send.
//!
//! The node reads files by their paths, in a process of its own. What it could not find there, such
//! as standard input or the pipe behind `<(...)`, is read here into a file in the state folder.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use nearwave_node::api::{Error, ErrorCode, LocalPath, Result};
use nearwave_node::text::harmless;
use nearwave_node::{Client, paths};
use tempfile::TempDir;
use tokio::task::spawn_blocking;

/// One byte more than the node takes as text, so that it can say why it will not.
const TEXT_BYTES: u64 = (1 << 20) + 1;
pub(crate) const STDIN: &str = "-";

/// Paths for the node. Dropping it removes the copies among them.
pub(crate) struct Outbox {
    pub(crate) paths: Vec<LocalPath>,
    state_dir: PathBuf,
    /// Each with a lock that tells other commands that it is in use.
    copies: Vec<(TempDir, File)>,
}

impl Outbox {
    /// `name` is for what has no name of its own.
    pub(crate) async fn gather(
        client: &Client,
        state_dir: PathBuf,
        named: &[PathBuf],
        name: Option<&OsStr>,
    ) -> Result<Self> {
        let shareable = |path: &PathBuf| match path.as_os_str() == STDIN {
            true => Ok(None),
            false => paths::shareable(path).map_err(|error| unreadable(path, &error)),
        };
        let shared = named.iter().map(shareable).collect::<Result<Vec<_>>>()?;
        let asked = shared
            .iter()
            .map(|it| it.clone().unwrap_or_default().into());
        // A node from an earlier release cannot tell.
        let seen = client.file_ids(asked.collect()).await.ok();

        let mut outbox = Self {
            paths: Vec::new(),
            state_dir,
            copies: Vec::new(),
        };
        for (index, (path, shared)) in named.iter().zip(shared).enumerate() {
            let is_same = |it: &PathBuf| {
                seen.as_ref()
                    .is_none_or(|seen| seen[index] == paths::file_id(it))
            };
            let path = match shared.filter(is_same) {
                Some(shared) => shared,
                None => outbox
                    .copy(path, name)
                    .await
                    .map_err(|error| unreadable(path, &error))?,
            };
            outbox.paths.push(path.into());
        }
        Ok(outbox)
    }

    /// Whether the paths still lead to the files once this command has ended.
    pub(crate) fn is_lasting(&self) -> bool {
        self.copies.is_empty()
    }

    async fn copy(&mut self, path: &Path, name: Option<&OsStr>) -> io::Result<PathBuf> {
        if path.is_dir() && path.as_os_str() != STDIN {
            return Err(io::Error::other(
                "the running Nearwave sees another folder there, or none. Move it, or send it as an archive",
            ));
        }
        let root = self.state_dir.join("outbox");
        fs::create_dir_all(&root)?;
        // Held until the new folder is locked, so that no other command takes it for abandoned.
        let sweeping = File::open(&root)?;
        sweeping.lock()?;
        remove_abandoned(&root)?;
        let folder = TempDir::new_in(&root)?;
        let lock = File::open(folder.path())?;
        lock.lock()?;
        drop(sweeping);

        let own_name = path.file_name().filter(|name| *name != STDIN);
        let copy = folder
            .path()
            .join(name.or(own_name).unwrap_or(OsStr::new("stdin")));
        let (source, mut target) = (path.to_owned(), File::create(&copy)?);
        self.copies.push((folder, lock));
        spawn_blocking(move || match source.as_os_str() == STDIN {
            true => io::copy(&mut io::stdin(), &mut target),
            false => {
                let mut file = File::open(source)?;
                if file.metadata()?.is_file() {
                    target.set_permissions(file.metadata()?.permissions())?;
                }
                io::copy(&mut file, &mut target)
            }
        })
        .await??;
        Ok(copy)
    }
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
