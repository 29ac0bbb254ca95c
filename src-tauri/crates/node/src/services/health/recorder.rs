//! Keeps the stored history: of this machine always, and of other devices while they are watched.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use nearwave_health::history::{History, LOCAL, MIGRATIONS, Period};
use nearwave_health::path::Cursor;
use nearwave_health::{Timeline, now_ms};
use nearwave_proto::qwave::Scope;
use parking_lot::Mutex;
use tokio::time::timeout;

use super::path_feed::OwnPath;
use crate::api::{CheckId, Error, ErrorCode, Event, Mark, PathSample, Result, Sample, TimeRange};
use crate::base::database;
use crate::base::notices::Notices;
use crate::base::tasks::Tasks;

/// Well within the half minute that the monitor remembers.
const COLLECT_EVERY: Duration = Duration::from_secs(20);

pub(super) struct Recorder {
    path: Option<PathBuf>,
    own: OwnPath,
    /// Opened when there is first something to keep or to ask. A failure stays, and is shown once.
    history: Mutex<Option<Result<History>>>,
    local: Mutex<(Timeline, Cursor)>,
}

impl Recorder {
    /// With no folder it keeps what it is given in memory, as befits simulated readings.
    pub(super) fn new(state_dir: Option<&Path>, own: OwnPath) -> Arc<Self> {
        Arc::new(Self {
            path: state_dir.map(|folder| folder.join("health.db")),
            own,
            history: Mutex::default(),
            local: Mutex::default(),
        })
    }

    pub(super) async fn run(self: Arc<Self>, notices: Notices, tasks: Tasks) {
        loop {
            let stopping = timeout(COLLECT_EVERY, tasks.stopping()).await.is_ok();
            self.collect();
            if self.history.lock().is_some()
                && let Err(error) = self.on_thread(|history| history.flush(now_ms())).await
            {
                notices.show(
                    CheckId::StateFolder,
                    format!("Wi-Fi history is not being kept. {error}"),
                );
            }
            if stopping {
                break;
            }
        }
    }

    pub(super) fn record(&self, device: &str, samples: &[Sample], marks: &[Mark]) {
        let is_reading =
            |sample: &Sample| sample.rssi_dbm.is_some() || sample.transmitted.is_some();
        if samples.iter().any(is_reading) || !marks.is_empty() {
            // The next flush reports a history that cannot be opened.
            _ = self.with_history(|history| {
                history.record(device, samples, marks);
                Ok(())
            });
        }
    }

    pub(super) fn record_path(&self, device: &str, path: &[PathSample], events: &[Event]) {
        if !path.is_empty() || !events.is_empty() {
            _ = self.with_history(|history| {
                history.record_path(device, path, events);
                match self.path {
                    Some(_) => Ok(()),
                    None => history.flush(now_ms()),
                }
            });
        }
    }

    pub(super) async fn period(
        self: &Arc<Self>,
        device: String,
        range: TimeRange,
    ) -> Result<Period> {
        self.collect();
        self.on_thread(move |history| history.period(&device, range.from_ms..range.to_ms, now_ms()))
            .await
    }

    pub(super) async fn erase(self: &Arc<Self>) -> Result<()> {
        self.collect();
        self.on_thread(History::erase).await
    }

    fn collect(&self) {
        // A node that stops at once may not have had its first reading, and never will.
        if self.path.is_some()
            && let Some(Some(answer)) = self.own.monitor.query(None, Scope::Samples).now_or_never()
        {
            let (samples, marks) = self.local.lock().0.join(&answer, now_ms());
            self.record(LOCAL, &samples, &marks);
            let news = self.own.path.news(&mut self.local.lock().1);
            self.record_path(LOCAL, &news.samples, &news.events);
        }
    }

    async fn on_thread<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&mut History) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        let recorder = self.clone();
        let done = tokio::task::spawn_blocking(move || recorder.with_history(work)).await;
        done.map_err(|error| Error::new(ErrorCode::Internal, error.to_string()))?
    }

    fn with_history<T>(&self, work: impl FnOnce(&mut History) -> rusqlite::Result<T>) -> Result<T> {
        let open = || {
            Ok(History::new(match &self.path {
                Some(path) => database::open(path, MIGRATIONS)?,
                None => database::in_memory(MIGRATIONS)?,
            })?)
        };
        match self.history.lock().get_or_insert_with(open) {
            Ok(history) => Ok(work(history)?),
            Err(error) => Err(error.clone()),
        }
    }
}
