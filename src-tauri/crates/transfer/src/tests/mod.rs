//! Both ends over in-memory streams, with real files.

mod batch;
mod changes;
mod codec;
mod delivery;
mod misbehaviour;
mod names;
mod resume;

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use tokio::io::{AsyncReadExt, DuplexStream, copy, duplex, split};

use crate::{
    Control, Destination, Id, Incoming, Offer, Outcome, Received, Request, Result, Source, listen,
    offer,
};

const ID: Id = Id([7; 16]);
const KEY: &str = "test";
const PIPE: usize = 64 << 10;

/// A folder to send from and one to receive in.
struct Scene(TempDir);

/// One connection, as each end saw it.
struct Ends {
    sent: Result<Outcome>,
    received: Result<Received>,
    /// File data that the receiver wrote.
    moved: u64,
}

impl Scene {
    fn new() -> Self {
        let scene = Self(tempfile::tempdir().unwrap());
        fs::create_dir(scene.source("")).unwrap();
        fs::create_dir(scene.saved("")).unwrap();
        scene
    }

    fn source(&self, path: impl AsRef<Path>) -> PathBuf {
        self.0.path().join("from").join(path)
    }

    fn saved(&self, path: impl AsRef<Path>) -> PathBuf {
        self.0.path().join("to").join(path)
    }

    fn staged(&self, path: &str) -> PathBuf {
        self.saved(format!(".nearwave-{KEY}/{path}"))
    }

    fn put(&self, path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.source(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    /// Lists everything in the source folder.
    async fn list(&self) -> Source {
        let paths = names(&self.source(""))
            .into_iter()
            .map(|name| self.source(name));
        Source::files(paths.collect(), &Control::default())
            .await
            .unwrap()
    }

    /// Runs a connection that breaks after the sender's first `cut` bytes.
    async fn connect(&self, source: &Source, cut: u64) -> Ends {
        let ((sender, near), (far, receiver)) = (duplex(PIPE), duplex(PIPE));
        let link = async move {
            let ((near_in, mut near_out), (mut far_in, mut far_out)) = (split(near), split(far));
            let mut near_in = near_in.take(cut);
            tokio::select! {
                _ = copy(&mut near_in, &mut far_out) => {}
                _ = copy(&mut far_in, &mut near_out) => {}
            }
        };
        let (sending, receiving) = (Control::default(), Control::default());
        let (sent, received, ()) = tokio::join!(
            send(sender, source, &sending),
            self.receive(receiver, &receiving),
            link
        );
        Ends {
            sent,
            received,
            moved: receiving.progress().moved,
        }
    }

    async fn deliver(&self, source: &Source) -> Outcome {
        let ends = self.connect(source, u64::MAX).await;
        let outcome = ends.received.unwrap().outcome;
        assert_eq!(ends.sent.unwrap(), outcome);
        outcome
    }

    async fn receive(&self, stream: DuplexStream, control: &Control) -> Result<Received> {
        let (offer, mut incoming) = offered(stream).await?;
        let received = incoming
            .accept(&offer, &self.saved(""), KEY, control)
            .await?;
        Destination::discard(&self.saved(""), KEY)?;
        incoming.confirm(received.outcome.clone()).await;
        Ok(received)
    }

    fn assert_identical(&self) {
        assert_eq!(snapshot(&self.saved("")), snapshot(&self.source("")));
    }

    fn assert_nothing_published(&self) {
        let mut names = names(&self.saved(""));
        names.retain(|name| self.saved(name) != self.staged(""));
        assert_eq!(names, [] as [PathBuf; 0]);
        assert_eq!(
            self::names(self.0.path()),
            ["from", "to"].map(PathBuf::from)
        );
    }
}

async fn send(stream: DuplexStream, source: &Source, control: &Control) -> Result<Outcome> {
    offer(stream, ID, source, false, control)
        .await?
        .send()
        .await
}

async fn offered(stream: DuplexStream) -> Result<(Offer, Incoming<DuplexStream>)> {
    match listen(stream).await? {
        (Request::Offer(offer), incoming) => Ok((offer, incoming)),
        (request, _) => panic!("{request:?} is no offer"),
    }
}

/// Bytes that do not compress.
fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    blake3::Hasher::new()
        .update(&seed.to_le_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    bytes
}

fn names(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().file_name().into())
        .collect();
    names.sort();
    names
}

/// Each entry's date, run bit and contents.
fn snapshot(root: &Path) -> BTreeMap<PathBuf, (i64, i64, bool, Option<blake3::Hash>)> {
    let (mut all, mut pending) = (BTreeMap::new(), names(root));
    while let Some(relative) = pending.pop() {
        let path = root.join(&relative);
        let found = path.symlink_metadata().unwrap();
        if found.is_dir() {
            pending.extend(names(&path).iter().map(|name| relative.join(name)));
        }
        let contents = found
            .is_file()
            .then(|| blake3::hash(&fs::read(&path).unwrap()));
        let runs = found.mode() & 0o100 != 0;
        all.insert(
            relative,
            (found.mtime(), found.mtime_nsec(), runs, contents),
        );
    }
    all
}
