mod link;
mod neighbours;
mod path;
mod published;
mod synthetic;

use super::*;
use crate::model::{FindingId, Severity};

/// A busy, healthy link sampled every 250 ms, with `change` applied to each sample by its index.
fn history(seconds: usize, mut change: impl FnMut(usize, &mut Sample)) -> Vec<Sample> {
    (0..seconds * 4)
        .map(|index| {
            let mut sample = Sample {
                time_ms: index as u64 * 250,
                rssi_dbm: Some(-52),
                link_speed_bps: Some(144_000_000),
                retries: Some(8),
                transmitted: Some(200),
                fcs_errors: None,
                received: Some(300),
                channel_busy: None,
            };
            change(index, &mut sample);
            sample
        })
        .collect()
}

/// A signal that holds the rate down.
fn weaken(sample: &mut Sample, dbm: i32) {
    let mbit = if dbm < BAD_SIGNAL_DBM { 6 } else { 26 };
    (sample.rssi_dbm, sample.link_speed_bps) = (Some(dbm), Some(mbit * 1_000_000));
}

fn disconnect(sample: &mut Sample) {
    *sample = Sample {
        time_ms: sample.time_ms,
        ..Sample::default()
    };
}

fn found(diagnosis: &Diagnosis) -> Vec<(FindingId, Severity)> {
    diagnosis
        .findings
        .iter()
        .map(|finding| (finding.id, finding.severity))
        .collect()
}
