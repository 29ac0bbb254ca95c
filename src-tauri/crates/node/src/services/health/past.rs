//! Keeps the stored history: of this machine always, and of other devices while they are watched.

use std::sync::Arc;
use std::time::Duration;

use nearwave_health::Timeline;
use nearwave_health::history::{History, LOCAL, MIGRATIONS, Period};
use nearwave_proto::qwave::Scope;
use parking_lot::Mutex;

use super::report::now_ms;
use crate::api::{Error, ErrorCode, Mark, Result, Sample, TimeRange};
use crate::core::Core;
use crate::store;

/// Well within the half minute that the monitor remembers.
const COLLECT_EVERY: Duration = Duration::from_secs(20);

#[derive(Default)]
pub(super) struct Past {
    /// Opened when there is first something to keep or to ask. A failure stays, and is shown once.
    history: Mutex<Option<Result<History>>>,
    local: Mutex<Timeline>,
}

pub(super) async fn keep(core: Arc<Core>) {
    loop {
        let stopping = tokio::time::timeout(COLLECT_EVERY, core.stopping())
            .await
            .is_ok();
        collect(&core);
        if core.health.past.history.lock().is_some()
            && let Err(error) = blocking(&core, |history| history.flush(now_ms())).await
        {
            core.notify(
                crate::api::CheckId::StateFolder,
                format!("Wi-Fi history is not being kept. {error}"),
            );
        }
        if stopping {
            break;
        }
    }
}

pub(super) fn record(core: &Core, device: &str, samples: &[Sample], marks: &[Mark]) {
    if samples
        .iter()
        .any(|sample| sample.rssi_dbm.is_some() || sample.transmitted.is_some())
        || !marks.is_empty()
    {
        // The next flush reports a history that cannot be opened.
        _ = with_history(core, |history| {
            history.record(device, samples, marks);
            Ok(())
        });
    }
}

pub(super) async fn period(core: &Arc<Core>, device: String, range: TimeRange) -> Result<Period> {
    collect(core);
    blocking(core, move |history| {
        history.period(&device, range.from_ms..range.to_ms, now_ms())
    })
    .await
}

pub(crate) async fn erase_health_history(core: &Arc<Core>) -> Result<()> {
    collect(core);
    blocking(core, History::erase).await
}

fn collect(core: &Core) {
    // A node that stops at once may not have had its first reading, and never will.
    let query = core.health.monitor.query(None, Scope::Samples);
    if let Some(Some(answer)) = futures_util::FutureExt::now_or_never(query) {
        let (samples, marks) = core.health.past.local.lock().join(&answer, now_ms());
        record(core, LOCAL, &samples, &marks);
    }
}

async fn blocking<T: Send + 'static>(
    core: &Arc<Core>,
    work: impl FnOnce(&mut History) -> rusqlite::Result<T> + Send + 'static,
) -> Result<T> {
    let core = core.clone();
    let done = tokio::task::spawn_blocking(move || with_history(&core, work)).await;
    done.map_err(|error| Error::new(ErrorCode::Internal, error.to_string()))?
}

fn with_history<T>(
    core: &Core,
    work: impl FnOnce(&mut History) -> rusqlite::Result<T>,
) -> Result<T> {
    let open = || {
        Ok(History::new(store::open(
            &core.config.state_dir.join("health.db"),
            MIGRATIONS,
        )?)?)
    };
    match core.health.past.history.lock().get_or_insert_with(open) {
        Ok(history) => Ok(work(history)?),
        Err(error) => Err(error.clone()),
    }
}
