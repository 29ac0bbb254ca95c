//! Asks a device for its readings: once, or for as long as someone watches.

use nearwave_health::history::LOCAL;
use nearwave_proto::qwave::Scope;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};

use super::path_feed::PathFeed;
use super::probe::{Probe, Subject};
use super::recorder::Recorder;
use super::report::Reporter;
use super::schedule::{POLL_INTERVAL, REOPEN_INTERVAL, RETRY_INTERVAL, Schedule, is_quiet};
use crate::api::{HealthReport, HealthSource, HealthUpdate, Link, Result};

/// A sink may begin to sample only when first asked (MS-QDP 3.2.5.2), so a single measurement
/// asks up to this many times more.
const WARM_UP_POLLS: usize = 4;

/// The scan comes first, since it would spoil the probes.
pub(super) async fn measure(probe: &mut Probe, with_path: bool) -> Result<Reporter> {
    let mut reporter = Reporter::new(probe.overview());
    let first = probe.query(Scope::Scan).await?;
    reporter.over_bluetooth = probe.link == Some(Link::Bluetooth);
    reporter.answered(first);
    if probe.finish_scan().await {
        reporter.answered(probe.query(Scope::Networks).await?);
    }
    if with_path
        && may_have_path(reporter.report())
        && let Some(mut feed) = probe.follow_path(0)
    {
        feed.settle().await;
        let news = feed.news();
        if news.setup.is_some() {
            reporter.hear(news);
            reporter.answered(probe.query(Scope::Networks).await?);
        }
    }
    for _ in 0..WARM_UP_POLLS {
        if !reporter.is_warming_up() {
            break;
        }
        sleep(POLL_INTERVAL).await;
        let Ok(answer) = probe.query(Scope::Samples).await else {
            break;
        };
        reporter.answered(answer);
    }
    Ok(reporter)
}

pub(super) async fn watch(
    mut probe: Probe,
    with_path: bool,
    recorder: &Recorder,
    updates: &mpsc::Sender<HealthUpdate>,
) {
    let (mut reporter, key) = (Reporter::new(probe.overview()), probe.key());
    let report = reporter.report().clone();
    _ = updates.send(HealthUpdate::Snapshot { report }).await;
    let (mut schedule, mut gives_readings) = (Schedule::new(Instant::now()), false);
    reporter.expects_path = with_path && !matches!(probe.subject, Subject::Sink { .. });
    let (mut feed, mut reopen) = (None::<PathFeed>, Instant::now());
    loop {
        // A simulated scan disturbs nothing, and whoever names a sink has asked for its scan.
        let report = reporter.report();
        let may_scan = report.overview.simulated
            || matches!(probe.subject, Subject::Sink { .. })
            || is_quiet(report) && feed.as_ref().is_none_or(PathFeed::is_settled);
        let scope = match gives_readings {
            true => schedule.next(Instant::now(), may_scan),
            false => Scope::Samples,
        };
        let outcome = probe.query(scope).await;
        gives_readings = matches!(&outcome, Ok(Some(answer)) if answer.statistics.is_some());
        if let Some(feed) = &mut feed {
            reporter.hear(feed.news());
            reporter.expects_path &= !feed.has_ended();
        }
        reporter.over_bluetooth = probe.link == Some(Link::Bluetooth);
        let has_answered = outcome.is_ok();
        let update = match outcome {
            Ok(answer) => reporter.answered(answer),
            Err(error) => reporter.failed(error),
        };
        let report = reporter.report();
        let is_due = feed.as_ref().is_none_or(PathFeed::has_ended) && Instant::now() >= reopen;
        if with_path && has_answered && is_due && may_have_path(report) {
            feed = probe.follow_path(report.path.last().map_or(0, |it| it.time_ms));
            reopen = Instant::now() + REOPEN_INTERVAL;
        }
        if let Some(update) = update {
            // This machine's own link is recorded whether or not it is watched.
            if let HealthUpdate::Delta {
                samples,
                marks,
                path,
                events,
                ..
            } = &update
                && key != LOCAL
            {
                recorder.record(&key, samples, marks);
                recorder.record_path(&key, path, events);
            }
            _ = updates.send(update).await;
        }
        sleep(if gives_readings {
            POLL_INTERVAL
        } else {
            RETRY_INTERVAL
        })
        .await;
    }
}

/// This machine's card also tells why it is on no network.
fn may_have_path(report: &HealthReport) -> bool {
    report.overview.wireless || report.overview.source == HealthSource::Local
}
