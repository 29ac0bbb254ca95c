//! Gets staged data onto the disk, starting while more is still arriving.
//!
//! Merely starting write-back is not enough: a drive with a large cache, or a virtual one, then
//! leaves its own work for the final sync. So real syncs run beside the writes, one at a time.

use std::fs::File;
use std::io;
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use rustix::fs::OFlags;

use super::{FileSystem, journal, names_in, remove};

/// A sync is due after this many bytes, or this many files.
const BYTES: u64 = 8 << 20;
const FILES: u64 = 512;
/// Up to this many entries are synced one by one. For more, one sync of the file system is quicker.
const FEW_ENTRIES: u64 = 16;
/// A sync of the file system that takes longer may be waiting for other programs' data.
const WHOLESALE_WAIT: Duration = Duration::from_secs(1);

pub(super) struct Flusher {
    whole_file_system: bool,
    running: BackgroundSync,
    /// The position and the number of files at which the next sync is due.
    due: (u64, u64),
}

impl Flusher {
    pub(super) fn new(file_system: FileSystem, entries: u64) -> Self {
        Self {
            whole_file_system: entries > FEW_ENTRIES && !file_system.fuse,
            running: BackgroundSync(None),
            due: (BYTES, FILES),
        }
    }

    /// Lets the disk catch up with this many bytes and files, without waiting for it.
    pub(super) fn keep_up(
        &mut self,
        staging: &File,
        current: Option<&File>,
        position: u64,
        files: u64,
    ) -> io::Result<()> {
        if position < self.due.0 && files < self.due.1 || !self.running.is_over()? {
            return Ok(());
        }
        self.due = (position.saturating_add(BYTES), files + FILES);
        if self.whole_file_system {
            self.running = BackgroundSync::whole_file_system(staging)?;
        } else if let Some(current) = current {
            let file = current.try_clone()?;
            self.running = BackgroundSync::start(staging, move |_| file.sync_data())?;
        }
        Ok(())
    }

    /// Waits for the sync that is under way.
    pub(super) fn settle(&mut self) -> io::Result<()> {
        self.running.wait(Duration::MAX)
    }

    /// Returns once `staging` and everything in it is on the disk.
    pub(super) fn finish(&mut self, staging: &File) -> io::Result<()> {
        let synced = if self.whole_file_system {
            let deadline = Instant::now() + WHOLESALE_WAIT;
            let mut last = BackgroundSync::whole_file_system(staging)?;
            for sync in [&mut self.running, &mut last] {
                sync.wait(deadline.saturating_duration_since(Instant::now()))?;
            }
            // From here on both ways run, and the first to finish counts.
            sync_each(staging, &mut || {
                Ok(self.running.is_over()? && last.is_over()?)
            })
        } else {
            self.settle()?;
            sync_each(staging, &mut || Ok(false))
        };
        synced.inspect_err(|_| drop_journal(staging))
    }
}

/// A sync on another thread. Its outcome matters, since the kernel reports a failed write once.
struct BackgroundSync(Option<Receiver<io::Result<()>>>);

impl BackgroundSync {
    fn whole_file_system(staging: &File) -> io::Result<Self> {
        Self::start(staging, |staging| Ok(rustix::fs::syncfs(staging)?))
    }

    fn start(
        staging: &File,
        sync: impl FnOnce(&File) -> io::Result<()> + Send + 'static,
    ) -> io::Result<Self> {
        let (staging, (done, outcome)) = (staging.try_clone()?, mpsc::channel());
        let work = move || done.send(sync(&staging).inspect_err(|_| drop_journal(&staging)));
        thread::Builder::new().name("flush".into()).spawn(work)?;
        Ok(Self(Some(outcome)))
    }

    fn wait(&mut self, patience: Duration) -> io::Result<()> {
        if let Some(Ok(outcome)) = self.0.as_ref().map(|it| it.recv_timeout(patience)) {
            self.0 = None;
            outcome?;
        }
        Ok(())
    }

    fn is_over(&mut self) -> io::Result<bool> {
        self.wait(Duration::ZERO)?;
        Ok(self.0.is_none())
    }
}

/// Syncs `entry` and all below it, unless that proves `needless` on the way.
fn sync_each(entry: &File, needless: &mut dyn FnMut() -> io::Result<bool>) -> io::Result<()> {
    if entry.metadata()?.is_dir() {
        for name in names_in(entry)? {
            if needless()? {
                return Ok(());
            }
            sync_each(&super::open(entry, &name, OFlags::NONBLOCK, 0)?, needless)?;
        }
    }
    entry.sync_all()
}

/// After a failed sync the kernel's cache can show data that the disk does not have, which would
/// pass every check. Without its journal, partial data is sent again.
fn drop_journal(staging: &File) {
    if let Err(error) = remove(staging, journal::NAME) {
        tracing::debug!(%error, "the journal was not removed");
    }
}
