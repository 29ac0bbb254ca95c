//! The node's tasks, which all end when it stops.

use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::api::{Error, ErrorCode, Result};

/// How long tasks get to tidy up once the node is stopping.
pub(crate) const GRACE: Duration = Duration::from_secs(5);

#[derive(Clone, Default)]
pub(crate) struct Tasks {
    tracker: TaskTracker,
    stop: CancellationToken,
}

impl Tasks {
    /// Runs a task that is dropped when the node stops.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tracker
            .spawn(self.stop.clone().run_until_cancelled_owned(task));
    }

    /// Runs a task that watches [`Self::stopping`] and tidies up by itself.
    pub(crate) fn spawn_graceful(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tracker.spawn(task);
    }

    /// Runs `work` to its end even if its caller goes away, as a shell may at any moment.
    pub(crate) async fn see_through<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let task = self
            .tracker
            .spawn(self.stop.clone().run_until_cancelled_owned(work));
        task.await.ok().flatten().unwrap_or_else(|| Err(stopping()))
    }

    pub(crate) async fn stopping(&self) {
        self.stop.cancelled().await;
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.stop.is_cancelled()
    }

    pub(crate) fn stop(&self) {
        self.stop.cancel();
        self.tracker.close();
    }

    pub(crate) async fn stopped(&self) {
        if tokio::time::timeout(GRACE, self.tracker.wait())
            .await
            .is_err()
        {
            tracing::warn!("some tasks did not end within {GRACE:?}");
        }
    }
}

pub(crate) fn stopping() -> Error {
    Error::new(ErrorCode::NotRunning, "Nearwave is stopping.")
}
