//! Both ends over in-memory streams, with real files.

mod batch;
mod changes;
mod choosing;
mod codec;
mod delivery;
mod filters;
mod lies;
mod misbehaviour;
mod model;
mod names;
mod resume;
mod sparse;
mod update;

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use tokio::io::{AsyncReadExt, DuplexStream, copy, duplex, split};

use crate::{
    Control, Copies, Destination, Id, Incoming, Offer, Outcome, Placement, Received, Request,
    Result, Selection, Source, Tally, listen, offer, offer_update,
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
    /// What the sender heard of the plan.
    tally: Option<Tally>,
    placement: Placement,
}

/// How a connection is used.
struct Terms {
    /// It breaks after this many of the sender's bytes.
    cut: u64,
    update: bool,
    selection: Selection,
    copies: Copies,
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

    fn beside(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    fn terms(&self, update: bool) -> Terms {
        Terms {
            cut: u64::MAX,
            update,
            selection: Selection::default(),
            copies: Copies::new(self.beside("index"), self.beside("Trash")),
        }
    }

    /// Runs a plain connection that breaks after the sender's first `cut` bytes.
    async fn connect(&self, source: &Source, cut: u64) -> Ends {
        self.connect_on(
            source,
            Terms {
                cut,
                ..self.terms(false)
            },
        )
        .await
    }

    /// Brings the copy up to date with the source folder as it is now.
    async fn update(&self) -> Ends {
        let ends = self.connect_on(&self.list().await, self.terms(true)).await;
        assert_eq!(
            ends.sent.as_ref().unwrap(),
            &ends.received.as_ref().unwrap().outcome
        );
        ends
    }

    async fn connect_on(&self, source: &Source, terms: Terms) -> Ends {
        let ((sender, near), (far, receiver)) = (duplex(PIPE), duplex(PIPE));
        let link = async move {
            let ((near_in, mut near_out), (mut far_in, mut far_out)) = (split(near), split(far));
            let mut near_in = near_in.take(terms.cut);
            tokio::select! {
                _ = copy(&mut near_in, &mut far_out) => {}
                _ = copy(&mut far_in, &mut near_out) => {}
            }
        };
        let (sending, receiving) = (Control::default(), Control::default());
        let (mut tally, mut placement) = Default::default();
        let send = async {
            let accepted = match terms.update {
                true => offer_update(sender, ID, source, false, &sending, || ()).await?,
                false => offer(sender, ID, source, false, &sending).await?,
            };
            tally = accepted.outline().map(|it| it.tally(&Selection::default()));
            accepted.send().await
        };
        let receive = async {
            let (offer, mut incoming) = offered(receiver).await?;
            incoming.remember_in(terms.copies);
            incoming.choose(terms.selection);
            self.take(&offer, incoming, &receiving, &mut placement)
                .await
        };
        let (sent, received, ()) = tokio::join!(send, receive, link);
        Ends {
            sent,
            received,
            moved: receiving.progress().moved,
            tally,
            placement,
        }
    }

    async fn deliver(&self, source: &Source) -> Outcome {
        let ends = self.connect(source, u64::MAX).await;
        let outcome = ends.received.unwrap().outcome;
        assert_eq!(ends.sent.unwrap(), outcome);
        outcome
    }

    async fn receive(&self, stream: DuplexStream, control: &Control) -> Result<Received> {
        let (offer, incoming) = offered(stream).await?;
        self.take(&offer, incoming, control, &mut Placement::default())
            .await
    }

    async fn take(
        &self,
        offer: &Offer,
        mut incoming: Incoming<DuplexStream>,
        control: &Control,
        placement: &mut Placement,
    ) -> Result<Received> {
        let received = incoming
            .accept(offer, &self.saved(""), KEY, control)
            .await?;
        placement.clone_from(incoming.placement());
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
        let mut around = self::names(self.0.path());
        around.retain(|name| name != Path::new("index"));
        assert_eq!(around, ["from", "to"].map(PathBuf::from));
    }
}

impl Ends {
    /// The notes that both sides got.
    fn notes(&self) -> Vec<(&str, crate::Remark)> {
        let notes = self.sent.as_ref().unwrap().notes.iter();
        notes.map(|it| (&it.path[..], it.remark.clone())).collect()
    }

    /// How many files were new, changed, in conflict and unchanged.
    fn counts(&self) -> [u64; 4] {
        let tally = self.tally.unwrap();
        [tally.new, tally.changed, tally.conflicts, tally.unchanged]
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

/// Writes into a file so that only its status-change time shows it.
fn edit_by_stealth(path: &Path, offset: u64, data: &[u8]) {
    let file = fs::File::options().write(true).open(path).unwrap();
    let changed = |it: &fs::Metadata| (it.ctime(), it.ctime_nsec());
    let before = file.metadata().unwrap();
    // Older kernels' clocks tick only every few milliseconds.
    while changed(&file.metadata().unwrap()) == changed(&before) {
        file.write_all_at(data, offset).unwrap();
        file.set_modified(before.modified().unwrap()).unwrap();
    }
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
