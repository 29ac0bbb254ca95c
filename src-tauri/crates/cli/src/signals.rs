//! The signals that end a command.

use std::sync::Arc;
use std::{fs, io};

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Notify, watch};

/// Counts SIGINT and SIGTERM.
pub(crate) fn count() -> io::Result<watch::Receiver<u32>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let (sender, receiver) = watch::channel(0);
    tokio::spawn(async move {
        loop {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
            sender.send_modify(|count| *count += 1);
        }
    });
    Ok(receiver)
}

/// Turns SIGHUP into a notification, unless `nohup` has had it ignored.
pub(crate) fn catch_hangup(notify: Arc<Notify>) {
    if !is_ignored(SignalKind::hangup())
        && let Ok(mut hangup) = signal(SignalKind::hangup())
    {
        tokio::spawn(async move {
            hangup.recv().await;
            notify.notify_one();
        });
    }
}

fn is_ignored(kind: SignalKind) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|hex| u64::from_str_radix(hex.trim(), 16).ok());
    mask.is_none_or(|mask| mask & (1 << (kind.as_raw_value() - 1)) != 0)
}
